/* The replica's connection to its master: the handshake, a full sync if one is needed, and then the
 * replication stream. No step blocks the event loop, so the replica answers clients throughout. If
 * a command cannot be applied, replication stops rather than let the data diverge, at the price of
 * needing an operator.
 *
 *     WAITING <------------- an error or a timeout, in any state but STOPPED
 *        | after a backoff
 *        v
 *     GREETING ---> INTRODUCING ---> ASKING -------- +CONTINUE --------> STREAMING
 *      (PING)       (REPLCONF)       (PSYNC)                              ^     |
 *                                       | +FULLRESYNC                     |     | a command that
 *                                       v                                 |     | cannot be applied
 *                               AWAITING_SNAPSHOT --> RECEIVING --> SETTLING    |
 *                                       |                                       v
 *                                       '--- another history, refused -----> STOPPED
 *
 * 1. The node's replication offset is always that of its data, so it can resume after any break.
 * 2. The old data is served until the new data is whole, unless old_data.h drops it sooner. If it
 * is
 *    of another history, it is saved to a file first.
 * 3. With appendonly yes, SETTLING waits up to a second for the AOF to have the new data.
 * 4. Only REPLICAOF or a restart leaves STOPPED. */
#pragma once

#include "replica/sync_loader.h"
#include "server/exec/repl_apply.h"

enum link_state {
    LINK_WAITING,
    LINK_GREETING,
    LINK_INTRODUCING,
    LINK_ASKING,
    LINK_AWAITING_SNAPSHOT,
    LINK_RECEIVING,
    LINK_SETTLING,
    LINK_STREAMING,
    LINK_STOPPED,
};

#define LINK_ACK_PERIOD_US US_PER_S

/* What the node knows about how complete its data is. This survives a change of master. */
struct link_record {
    bool has_synced;         /* since the node became a replica, or before it started as one */
    bool lacks_masters_data; /* a master was reached, but refused a resume or the login */
    int64_t master_offset;   /* the latest that the clock connection has heard */
    int64_t missed_offset;   /* how far the master got while this node was stuck */
};

struct link {
    struct node *node;
    char *host;
    int port;
    char *name; /* "host:port", for the server log */
    enum link_state state;
    struct client *client; /* NULL while WAITING or STOPPED */

    int64_t retry_at_us;
    int64_t backoff_us;
    int64_t up_since_us;
    int64_t down_since_us; /* 0 if it was never up */
    int64_t acked_at_us;
    int64_t acked_offset;
    int64_t acked_synced_offset;
    enum health_fault reported_fault; /* to the master, on this connection */
    struct buffer error;              /* why it is down */
    bool has_refused_snapshot;        /* cleared by a successful sync, or if the master is gone */
    struct link_record record;
    bool input_is_waiting;  /* input has arrived, but this node cannot apply it yet */
    int64_t progress_at_us; /* when the offset last moved, or no input was waiting */
    int64_t progress_offset;
    int64_t stuck_since_us; /* 0 unless the disk or a pause keeps this node from applying */
    bool last_sync_was_full;
    struct buffer last_sync_reason; /* of the sync that ended at `up_since_us` */

    bool awaits_login;
    int replies_left;       /* replies to AUTH and REPLCONF still to come */
    struct history offered; /* the master's history; only its id if the master is Redis */
    bool master_is_ebb;
    bool needs_backup;
    int64_t offered_offset;
    struct sync_loader *sync_loader;
    struct applier applier;
};

void link_init(struct link *link, struct node *node);
void link_destroy(struct link *link);

void link_work(struct link *link);
void link_tick(struct link *link);

/* The faults on this side that keep the master's writes from being applied. */
struct health link_stoppage(const struct link *link);

/* The master's replication stream ends at `offset`. */
void link_note_master_offset(struct link *link, int64_t offset);

/* For acks.c, handshake.c and clock_conn.c: */

/* Opens a connection to the master, with TLS if that is set. */
struct client *link_dial(const struct link *link, const struct client_driver *driver, void *owner);

/* Fills `args` with the AUTH command that the settings call for, and returns its length or 0. */
size_t link_auth_command(const struct link *link, struct bytes args[3]);

/* The first word of an error reply. The rest of one to AUTH could quote the password. */
static inline struct bytes link_error_code(struct bytes line)
{
    const char *space = line.size > 0 ? memchr(line.data, ' ', line.size) : NULL;
    return bytes_prefix(line, space ? (size_t)(space - line.data) : line.size);
}

void link_send(struct link *link, const struct bytes *args, size_t count);
PRINTF_LIKE(2) void link_fail(struct link *link, const char *format, ...);
void link_start_streaming(struct link *link);

/* Enters STOPPED. link->error must say why, and `advice` what the operator can do. */
void link_stop(struct link *link, const char *advice);
