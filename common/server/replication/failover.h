/* FAILOVER: a master passes its role to a replica and loses no write.
 *
 *     NONE --FAILOVER--> AWAITING_REPLICA --it has it all--> SWITCHING --it answers PSYNC--> NONE
 *       ^--- ABORT, a timeout, or a refusal: master again ---'--------'          (a replica)
 *
 * Writes are held throughout, so nothing expires or is evicted either. While SWITCHING the node is
 * a replica already, and its PSYNC tells the target to take over. */
#pragma once

#include "base/bytes.h"

struct node;

struct failover {
    enum { FAILOVER_NONE, FAILOVER_AWAITING_REPLICA, FAILOVER_SWITCHING } state;
    char *host; /* NULL for whichever replica is ready first */
    int port;
    int64_t gives_up_at_us; /* 0 for never */
    bool forces;
    bool was_offered;    /* the target may have taken over, so only its answer or ABORT ends it */
    const char *refusal; /* set by the link, which cannot end its own role */
};

/* `host` may be NULL, and `timeout_ms` 0. Returns NULL, or the error. */
const char *failover_begin(struct node *node, const struct bytes *host, int port,
                           int64_t timeout_ms, bool forces);

/* These do nothing if there is none. */
void failover_abort(struct node *node, const char *reason);
void failover_complete(struct node *node);

/* Whether replicas get what the AOF cannot take. Without it none could catch up with a master whose
 * disk has failed. It is safe: should this node restart with less, it takes a new replication id,
 * and so a replica that is ahead gets a full sync. */
bool failover_bypasses_aof(const struct node *node);

void failover_work(struct node *node);
void failover_destroy(struct node *node);

const char *failover_state_name(const struct failover *failover);
