/* The connections to this node's replicas. A master and a replica in the middle of a chain serve
 * them in the same way.
 *
 *     PSYNC, and the backlog has the rest ------------------------------------.
 *     PSYNC or SYNC --> AWAITING_SNAPSHOT --> SENDING_SNAPSHOT --> AWAITING_ACK --> ONLINE
 *
 * A connection has no copy of the replication stream, only an offset into the shared backlog, in
 * memory or on disk. Its snapshot is shared too: it is either a diskless sync (diskless_sync.h) or
 * the file of a save or an AOF rewrite, which is read as it grows.
 *
 * AWAITING_ACK is only for a snapshot that ends with an EOF mark: Redis finds the mark only if
 * nothing follows it, so the replication stream waits for the first REPLCONF ACK. */
#pragma once

#include "base/list.h"
#include "history/history.h"
#include "io/file_reader.h"

struct node;
struct client;
struct rdb_position;

enum replica_conn_state {
    REPLICA_CONN_AWAITING_SNAPSHOT,
    REPLICA_CONN_SENDING_SNAPSHOT,
    REPLICA_CONN_AWAITING_ACK,
    REPLICA_CONN_ONLINE
};

struct replica_conn {
    struct client *client;
    struct list link;
    enum replica_conn_state state;
    bool used_psync; /* a replica that used SYNC never acknowledges */
    char *ip;
    char *name;     /* "ip:port", for the server log */
    int64_t offset; /* sent so far; set once it has a snapshot */
    int64_t acked_offset;
    int64_t synced_offset; /* fsynced in the replica's AOF; -1 if it has not said */
    int64_t safe_offset;   /* the replica has at least this, once its snapshot is loaded */
    bool is_superseded;    /* the same replica has connected again */
    int64_t superseded_at_us;
    bool has_synced;                  /* it has resumed, or acknowledged since its snapshot */
    struct file_reader *backlog_disk; /* set while the replica is served from the disk backlog */
    int64_t created_at_us;
    int64_t heard_at_us; /* time of the latest ACK, or of progress in sending the snapshot */
    int64_t keepalive_at_us;

    struct diskless_sync *diskless; /* NULL unless it is being sent one */
    int64_t snapshot_offset;        /* how much of that has been sent */
    struct file_reader *snapshot;   /* reads a saved snapshot, or a diskless one's overflow */
    uint64_t snapshot_number;       /* of a saved snapshot; 0 if that has no name on the disk */
    bool has_header;
    bool uses_mark;
    struct history_id mark;
};

struct replica_conns {
    struct list all;
    size_t count;
    bool wants_acks;                   /* send REPLCONF GETACK at the end of this turn */
    int64_t released_offset;           /* see replica_conns_published_offset */
    const char *last_full_sync_reason; /* of the latest one given or taken; or NULL */
};

void replica_conns_init(struct replica_conns *conns);

/* After the data was replaced: drops the backlog, and restarts the replication stream at `offset`
 * of `history`. */
void replication_restart_at(struct node *node, const struct history *history, int64_t offset,
                            int db);

/* Turn a client into a replica. `id` and `next_offset` are PSYNC's arguments. */
void replica_conn_start_psync(struct client *client, struct bytes id, int64_t next_offset);
void replica_conn_start_sync(struct client *client);

void replica_conn_acknowledge(struct replica_conn *conn, int64_t offset, int64_t synced_offset);

/* For client_close. */
void replica_conn_end(struct replica_conn *conn, const char *reason);

size_t replica_conn_unsent_bytes(const struct replica_conn *conn);

/* Whether the replica could resume with PSYNC: it was sent a whole snapshot, or needed none. It may
 * have loaded that snapshot even if no ACK came before the connection broke. */
bool replica_conn_may_resume(const struct replica_conn *conn);

/* The lowest offset that the replica might resume from if its connection broke now. */
int64_t replica_conn_needed_offset(const struct replica_conn *conn);

/* The offset up to which replicas may be sent the replication stream: as far as the AOF has it, or
 * further once FAILOVER has had to bypass a failing disk. */
int64_t replica_conns_published_offset(const struct node *node);

/* Whether a replica that loads a snapshot of this position could then be sent the rest. */
bool replica_conns_can_follow(const struct node *node, const struct rdb_position *position);

/* Sends each online replica what it lacks of the replication stream. */
void replica_conns_flush(struct node *node);
void replica_conns_work(struct node *node);
void replica_conns_tick(struct node *node);
void replica_conns_close_all(struct node *node, const char *reason);

/* In replica_conn_acks.c: */

/* Only a master can ask; replicas acknowledge each second anyway. */
void replica_conns_request_acks_if_wanted(struct node *node);
bool replica_conns_can_request_acks(const struct node *node);

/* Online replicas that could acknowledge `offset` and have not. */
size_t replica_conns_count_behind(const struct node *node, int64_t offset);

/* Counts the replicas that have applied `offset` or, if `synced`, have fsynced it to their AOF. */
size_t replica_conns_count_at(const struct node *node, int64_t offset, bool synced);

/* The highest offset that `count` replicas have acknowledged, or 0. */
int64_t replica_conns_acked_by(const struct node *node, size_t count);

/* Replicas that have acknowledged within min-replicas-max-lag. */
size_t replica_conns_count_good(const struct node *node);

static inline struct replica_conn *replica_conn_in_all(const struct list *link)
{
    return CONTAINER_OF(link, struct replica_conn, link);
}
