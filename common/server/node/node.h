/* One server, master or replica. All its state hangs off struct node, and all its contact with
 * the world goes through `io`, so many nodes can run in one thread.
 *
 * A "turn" is one pass of the event loop (daemon/event_loop.h). A "slice" is the time that one
 * kind of background work gets in a turn. A "tick" comes hz times a second, like Redis's
 * serverCron. */
#pragma once

#include "base/list.h"
#include "base/log.h"
#include "base/timers.h"
#include "history/repl_stream.h"
#include "resp/parser.h"
#include "server/config/config.h"
#include "server/node/command.h"
#include "server/node/latency.h"
#include "server/node/role.h"
#include "server/node/stats.h"

/* What the executable supplies, because this folder may not depend on it: commands and roles. */
struct product {
    const struct command_family *const *families;
    const struct role *master;
    const struct role *replica;
};

/* A slice of background work lasts between SLICE_MIN_US and SLICE_MAX_US, unless slow commands have
 * starved it. Clients are served for up to TURN_US before background work runs again. */
#define SLICE_MIN_US INT64_C(80)
#define SLICE_MAX_US INT64_C(250)
#define TURN_US INT64_C(1000)

/* What the node is doing besides serving. This is no enum, since these overlap: SIGTERM may come
 * during a load or a FAILOVER. */
struct node_phase {
    bool is_loading; /* it has no data yet, and answers -LOADING */
    bool is_failing_over;
    bool is_shutting_down;
};

/* Explained in exec/fair_share.h. */
struct background {
    int64_t debt_us;
    int64_t paid_us;    /* the time of all slices so far */
    int64_t owed_us;    /* what `paid_us` must reach to make up for all slow commands so far */
    int64_t busy_at_us; /* when a slice last ended with work left */
    int64_t release_us; /* the `paid_us` at which a resting client may go on; 0 if none rests */
};

struct node {
    struct io *io;
    int64_t wall_us; /* as of the latest node_read_clock */
    int64_t monotonic_us;
    int64_t turn_ends_us;
    int64_t slice_us; /* for each kind of background work in this turn */
    int64_t wake_us;  /* when the next turn is needed, whatever happens */
    struct background background;
    bool has_events_left;
    int64_t hz;
    int64_t next_tick_us;
    struct health_clock health_clock;
    struct node_phase phase;
    bool is_stopped;
    int exit_status;

    struct product product;
    const struct role *role;
    void *role_state;
    struct config config;
    struct log log;

    struct store store;
    uint64_t changes;          /* changes to keys since the start */
    int64_t nothing_due_at_us; /* wall time, as far as active expiry has seen */
    bool active_expiry_is_off; /* by DEBUG */
    bool eviction_is_behind;   /* so commands that add data wait for it */
    struct repl_stream repl_stream;

    struct batch batch;
    struct timers timers;
    struct list monitors;     /* clients that ran MONITOR */
    struct list repl_waiters; /* clients in WAIT, WAITAOF or REPLWAIT */

    /* The parts, by the folder that declares them. A file includes the headers of those it uses. */
    struct node_parts *parts; /* the one allocation behind the pointers below */

    struct clients *clients;
    struct acl *acl;
    struct registry *watches;
    struct pubsub *pubsub;
    struct pause *pause;
    struct slowlog *slowlog;

    struct aof *aof;
    struct snapshot *snapshot;
    struct snapshot_buffer *snapshot_buffer;
    struct bgsave *bgsave;
    struct sync_file *sync_file;
    struct discarded_rdb *discarded_rdb;
    struct disk_room *disk_room;

    struct replica_conns *replica_conns;
    struct diskless_syncs *diskless_syncs;
    struct backlog_retention *backlog_retention;
    struct reply_holds *reply_holds;
    struct failover *failover;
    struct repl_digest *repl_digest; /* the latest, or NULL */

    struct lazyfree *lazyfree;
    struct defrag *defrag;

    struct blocking *blocking;
    struct busy_script *busy;

    struct loader *loader;
    struct behind_mark *behind_mark;
    struct http_endpoints *http_endpoints;
    struct listeners *listeners;
    struct shutdown *shutdown;

    struct scripts *scripts;                 /* NULL until one is needed */
    void (*free_scripts)(struct node *node); /* set together with `scripts` */

    struct history_id run_id;
    int64_t started_at_us;
    size_t startup_memory_bytes;
    struct latency latency;
    struct stats stats;
    struct command_table commands;
};

void node_stop(struct node *node, int exit_status);

/* Leaves the current role and enters the one that config.replicaof calls for. */
void node_take_role(struct node *node);

/* Reads the clocks, and moves the time against which keys expire. Never call it inside a
 * command: a command must see one time from start to end. */
void node_read_clock(struct node *node);

/* Updates and returns node->monotonic_us. No key expires by it, so it is safe inside a command. */
int64_t node_read_stopwatch(struct node *node);

struct history_id node_random_id(struct node *node);

static inline void node_wake_at(struct node *node, int64_t monotonic_us)
{
    node->wake_us = MIN(node->wake_us, monotonic_us);
}

static inline void node_wake_now(struct node *node)
{
    node->wake_us = 0;
}

static inline bool node_turn_is_spent(const struct node *node)
{
    return node->monotonic_us >= node->turn_ends_us;
}

/* Background work runs `do step while (!node_slice_is_over(node, start_us))`. If the slice is over,
 * the next turn comes at once. */
bool node_slice_is_over(struct node *node, int64_t started_at_us);
