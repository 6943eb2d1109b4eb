/* FAILOVER: a master passes its role to a replica and loses no write.
 *
 *     NONE --FAILOVER--> AWAITING_REPLICA --it has it all--> SWITCHING --it answers PSYNC--> NONE
 *       ^--- ABORT, a timeout, or a refusal: master again ---'--------'          (a replica)
 *
 * Writes are paused throughout, so nothing expires or is evicted either, and the target can catch
 * up with an offset that stands still. The price is that writers wait for as long as that takes.
 * While SWITCHING the node is a replica already, and its PSYNC FAILOVER tells the target to take
 * over. */
#pragma once

#include "base/bytes.h"

struct node;

struct failover {
    enum { FAILOVER_NONE, FAILOVER_AWAITING_REPLICA, FAILOVER_SWITCHING } state;
    char *host; /* NULL for whichever replica is ready first */
    int port;
    int64_t gives_up_at_us; /* 0 for never */
    bool forces;
    /* PSYNC FAILOVER was sent, so the target may have taken over. Only its answer or ABORT can end
     * the failover now. */
    bool was_offered;
    /* Why to abort. The link (replica/link.c) cannot change the node's role from inside its own
     * callbacks, so failover_work does the abort. */
    const char *refusal;
};

/* `host` may be NULL, and `timeout_ms` 0. Returns NULL, or the error. */
const char *failover_begin(struct node *node, const struct bytes *host, int port,
                           int64_t timeout_ms, bool forces);

/* These do nothing if no failover is in progress. */
void failover_abort(struct node *node, const char *reason);
void failover_complete(struct node *node);

/* Whether replicas are sent writes that the AOF does not have. Otherwise no replica could catch up
 * with a master whose disk has failed. It is safe: if this node restarts with less data, it takes a
 * new replication id, so a replica that is ahead gets a full sync. */
bool failover_bypasses_aof(const struct node *node);

void failover_work(struct node *node);
void failover_destroy(struct node *node);

const char *failover_state_name(const struct failover *failover);
