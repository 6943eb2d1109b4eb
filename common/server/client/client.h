/* A connection: its buffers, and when it is read, run and written.
 *
 *     ACTIVE --client_postpone--> POSTPONED --clients_resume_postponed--> ACTIVE
 *     ACTIVE --client_block-----> BLOCKED   --client_unblock------------> ACTIVE
 *     any    --client_close-----> CLOSED, freed at the end of the turn
 *
 * A postponed client's request is still in its input, and is tried again. A blocked client's
 * request has run, and whoever unblocks it writes the reply. */
#pragma once

#include "base/timers.h"
#include "history/token.h"
#include "io/io.h"
#include "resp/holds.h"
#include "resp/parser.h"
#include "server/client/client_memory.h"
#include "server/client/registry.h"
#include "server/config/config.h"
#include "server/node/health.h"

struct node;
struct client;

enum client_state { CLIENT_ACTIVE, CLIENT_POSTPONED, CLIENT_BLOCKED, CLIENT_CLOSED };

/* Any of these modes takes a client's commands off the fast path in exec/dispatch.c. */
enum client_mode {
    MODE_MULTI = 1 << 0,
    MODE_SUBSCRIBED = 1 << 1,
    MODE_MONITOR = 1 << 2,
    MODE_REPLICA = 1 << 3, /* a replica, which is sent the replication stream */
    MODE_MASTER = 1 << 4,  /* its input is the replication stream */
    MODE_REPLY_OFF = 1 << 5,
    MODE_REPLY_SKIP = 1 << 6,
    MODE_REPLY_SKIP_NEXT = 1 << 7,
};

enum subscription_kind { SUB_CHANNEL, SUB_PATTERN, SUB_SHARD, SUB_KINDS };

/* Callbacks that interpret a connection's input, for example as requests or as a master's
 * replication stream. */
struct client_driver {
    /* Handles what it can and returns the bytes it is done with. If it stops with more to do, it
     * calls client_schedule. */
    size_t (*run)(struct client *client, struct bytes input);

    /* The rest may be NULL. They let this folder stay ignorant of replication and of blocking. */
    void (*closed)(struct client *client, const char *reason);
    void (*freed)(struct client *client); /* at the end of the turn in which it was closed */

    /* May keep the input that was just read, to run it later. Returns true if it has done so and
     * scheduled the client. */
    bool (*defer)(struct client *client, struct bytes input);

    /* What the client has yet to be sent, if that may be more than its own buffer holds. */
    size_t (*unsent_bytes)(const struct client *client);
};

/* What a replica says of itself before it syncs. */
struct replica_offer {
    int port;
    char *ip; /* or NULL */
    bool is_ebb;
    bool takes_eof_mark;
    bool takes_new_id;
    bool wants_snapshot_only;
    bool wants_no_keys;      /* in its snapshot */
    enum health_fault fault; /* why it sends no acknowledgements; it may say so later too */
};

/* What WAIT, WAITAOF or REPLWAIT waits for. */
enum wait_kind { WAIT_NONE, WAIT_FOR_ACKS, WAIT_FOR_SYNCS, WAIT_FOR_TOKEN };

struct repl_wait {
    enum wait_kind kind;
    struct token token; /* only WAIT_FOR_TOKEN uses more than the offset */
    int64_t replicas;
    bool local; /* this node's AOF counts too */
    bool is_silent;
};

struct client {
    struct node *node;
    struct io_socket *socket; /* NULL for an internal client */
    struct io_watcher watcher;
    const struct client_driver *driver;
    void *owner; /* for the driver's use */
    enum client_state state;
    unsigned modes;
    int db;
    bool input_ended;
    bool closes_after_reply;
    bool write_is_blocked;
    bool wait_is_silent; /* the command that blocked gets no reply */
    bool reply_waits;    /* nothing is sent until it is unblocked */
    bool is_congested;   /* it is not run until it has read some of its replies */
    bool is_retried;     /* it was postponed, and is scheduled to try again */
    unsigned interest;
    int64_t rests_until_paid_us; /* 0, unless it has run slow commands; see exec/fair_share.h */
    int64_t active_at_us;
    struct client_memory memory;
    const struct command *last_command;

    struct fifo input;
    struct parser parser;
    struct reply reply;
    struct holds holds;
    struct buffer later_pushes; /* messages to itself, which may not split its own reply */
    int64_t over_soft_limit_since_us;

    struct list link, sweep_link, run_link, write_link, wait_link, hold_link, monitor_link;
    struct timer timer; /* stopped when it is unblocked */

    struct user *user; /* NULL once it is deleted */
    bool is_logged_in;
    uint64_t id;
    int64_t created_at_us;
    char *name, *library_name, *library_version; /* each may be NULL */
    bool no_evict;
    bool asks_for_clock; /* it is a replica's second connection */
    bool ack_is_wanted;  /* this client is the master, and has asked for an ACK */

    struct transaction *transaction; /* from MULTI on */
    struct interests watched;
    bool watch_is_broken;
    struct key_wait *key_wait; /* while blocked on keys */
    size_t key_wait_bytes;
    struct repl_wait repl_wait;
    int64_t seen_offset; /* the replication offset after its latest command */
    struct interests subscriptions[SUB_KINDS];
    struct replica_offer offer;
    struct replica_conn *replica_conn;
};

struct clients {
    struct list all, sweep, runnable, writable, postponed, holding, closed;
    struct list due; /* runnable ones that go first; a long script serves them too */
    size_t count;
    uint64_t last_id;
    struct client *current; /* whose command is running */
    struct client *busy;    /* whose script has run for so long that the others get -BUSY */
    struct buffer shared_input;
    struct clients_memory memory;
    bool retry_postponed;  /* after this turn's work on the store */
    size_t prefetch_count; /* that were read, and have yet to run; see client_prefetch.h */
};

void clients_init(struct clients *clients);
void clients_destroy(struct node *node);

/* The parts of a turn. */
void clients_run_scheduled(struct node *node);
void clients_free_closed(struct node *node);

void clients_resume_postponed(struct node *node);

struct client *client_create(struct node *node, struct io_socket *socket,
                             const struct client_driver *driver);

/* Hides a connection that the node opened itself from CLIENT, timeout and maxclients. The code
 * that created the client must close it. */
void client_unlist(struct client *client);

/* Safe at any time: the client's subscriptions, watches and memory stay until it is freed at the
 * end of the turn. */
void client_close(struct client *client, const char *reason);
void client_close_after_reply(struct client *client);

/* Has the driver run again soon. */
void client_schedule(struct client *client);

/* Watches the socket for what the client's state calls for. */
void client_update_interest(struct client *client);

void client_postpone(struct client *client);

/* The client stays in `waiters` until it is unblocked or closed. */
void client_block(struct client *client, struct list *waiters);
void client_unblock(struct client *client);

/* Has client->timer fire if the client is still blocked by then. Only a positive time counts. */
void client_set_timeout(struct client *client, int64_t timeout_ms,
                        void (*fire)(struct timer *timer));

/* Unblocks every client in `waiters` with a reply such as "+OK" or "-ERR ...". With NULL, the
 * reply is the one that it wrote before it was blocked, and which waited with it. */
void clients_release(struct list *waiters, const char *reply);

static inline struct client *client_in_all(const struct list *link)
{
    return CONTAINER_OF(link, struct client, link);
}

static inline struct client *client_in_waiters(const struct list *link)
{
    return CONTAINER_OF(link, struct client, wait_link);
}
