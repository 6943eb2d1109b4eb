/* One server. All its state hangs off this struct, and all its contact with the world goes through
 * `io`, so many nodes can run in one thread. */
#pragma once

#include "base/log.h"
#include "history/repl_stream.h"
#include "server/client/client.h"
#include "server/client/client_acl.h"
#include "server/client/pause.h"
#include "server/client/pubsub.h"
#include "server/client/slowlog.h"
#include "server/daemon/listener.h"
#include "server/daemon/shutdown.h"
#include "server/exec/blocking.h"
#include "server/exec/busy_script.h"
#include "server/load/loader.h"
#include "server/memory/defrag.h"
#include "server/memory/lazyfree.h"
#include "server/node/command.h"
#include "server/node/latency.h"
#include "server/node/role.h"
#include "server/node/stats.h"
#include "server/observe/behind_mark.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/discarded_rdb.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/sync_file.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"
#include "server/replication/reply_holds.h"

/* The parts that common/ cannot name itself. */
struct product {
    const struct command_family *const *families;
    const struct role *master;
    const struct role *replica;
};

/* How long one kind of background work runs before clients are served again, and how long clients
 * are served before it runs again. */
#define SLICE_MIN_US INT64_C(80)
#define SLICE_MAX_US INT64_C(250)
#define TURN_US INT64_C(1000)

struct node {
    struct io *io;
    int64_t wall_us; /* as of the latest node_read_clock */
    int64_t monotonic_us;
    int64_t turn_ends_us;
    int64_t slice_us; /* for each kind of background work in this turn */
    int64_t wake_us;  /* when the next turn is needed, whatever happens */
    bool has_events_left;
    int64_t hz;
    int64_t next_tick_us;
    struct health_clock health_clock;
    bool is_stopped;
    int exit_status;

    struct product product;
    const struct role *role;
    void *role_state;
    struct config config;
    struct log log;

    struct store store;
    uint64_t changes;          /* ever, to keys */
    int64_t nothing_due_at_us; /* wall time, as far as active expiry has seen */
    bool active_expiry_is_off; /* by DEBUG */
    bool eviction_is_behind;   /* so commands that add data wait for it */
    struct repl_stream repl_stream;

    struct acl acl;
    struct clients clients;
    struct batch batch;
    struct words scratch_keys;
    struct timers timers;
    struct registry watches;
    struct blocking blocking;
    struct pubsub pubsub;
    struct list monitors;
    struct pause pause;
    struct busy_script busy;
    struct scripts *scripts;                 /* NULL until one is needed */
    void (*free_scripts)(struct node *node); /* set with it */
    struct list repl_waiters;
    struct reply_holds reply_holds;
    struct failover failover;
    struct replica_conns replica_conns;
    struct backlog_retention backlog_retention;
    struct aof aof;
    struct discarded_rdb discarded_rdb;
    struct behind_mark behind_mark;
    struct snapshot snapshot;
    struct repl_digest *repl_digest; /* the latest, or NULL */
    struct bgsave bgsave;
    struct sync_file sync_file;
    struct loader loader;
    struct lazyfree lazyfree;
    struct defrag defrag;
    struct shutdown shutdown;
    struct listeners listeners;

    struct history_id run_id;
    int64_t started_at_us;
    size_t startup_memory_bytes;
    struct slowlog slowlog;
    struct latency latency;
    struct stats stats;
    struct command_table commands;
};

/* Takes over `config`, binds the ports and starts loading. Returns NULL, with the cause in `error`,
 * if it cannot. */
struct node *node_create(struct io *io, const struct product *product, struct config *config,
                         struct buffer *error);

/* Whether node_create would accept `config`, without taking a port or a file. */
bool node_check_config(struct io *io, const struct product *product, const struct config *config,
                       struct buffer *error);

/* Waits for events, until node->wake_us at the latest, and handles them. Call it until
 * node->is_stopped. */
void node_turn(struct node *node);

/* Closes sockets and files and waits for jobs. After it, only node_destroy may follow. */
void node_close(struct node *node);
void node_destroy(struct node *node);

void node_stop(struct node *node, int exit_status);

/* Leaves the current role and enters the one that config.replicaof calls for. */
void node_take_role(struct node *node);

/* Puts the node, whose data was replaced, at that place in that stream. */
void replication_restart_at(struct node *node, const struct history *history, int64_t offset,
                            int db);

/* To be called after settings have changed. */
void node_apply_config(struct node *node);

/* Starts a new instant. Never call it inside a command. */
void node_read_clock(struct node *node);

/* Only moves node->monotonic_us, and returns it. */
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
