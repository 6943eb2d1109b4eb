/* What differs between a master and a replica. master/ and replica/ each fill one of these. */
#pragma once

#include "resp/reply.h"
#include "server/node/command.h"
#include "server/node/health.h"
#include "store/store.h"

struct node;

/* What a node tells a replica that asks for the master's clock. */
struct clock_report {
    int64_t time_us;      /* the top master's clock is no later than this */
    int64_t width_us;     /* and no more than this much earlier; -1 if the node does not know it */
    int64_t staleness_us; /* of the node's data; -1 if it is not known */
    bool is_cut_off;      /* the top master's writes do not reach the node */
};

/* How a replica stands with its master. */
struct link_report {
    bool is_up;
    bool is_syncing;
    int64_t staleness_us;   /* -1 if it is not known */
    int64_t clock_us;       /* the master's, as in struct clock_report */
    int64_t clock_width_us; /* -1 if it is not known */
};

struct role {
    const char *name; /* as HELLO says it */
    char log_letter;
    bool is_master; /* it writes the replication stream, rather than relay it */

    command_flags paused_flags;   /* of the commands that wait while writes are paused */
    enum health_fault save_fault; /* what it means that the node cannot save its data */
    const char *aof_fault_effect; /* for the server log: what happens while the AOF fails */

    /* Whether the data goes on changing while the AOF fails. NULL if it never does. */
    bool (*ignores_disk_errors)(const struct node *node);

    /* How many replicas must acknowledge a write before its reply is sent. */
    size_t (*required_acks)(const struct node *node);

    /* Asks the replicas to acknowledge at once. NULL for a role that only relays such requests. */
    void (*request_acks)(struct node *node);

    /* `enter` sets node->role_state, and `leave` frees it. */
    void (*enter)(struct node *node);
    void (*leave)(struct node *node);

    /* Called when a replica changes master. NULL if `leave` and then `enter` will do. */
    void (*renew)(struct node *node);

    /* The time against which keys expire, as of the latest node_read_clock. */
    int64_t (*data_time_us)(struct node *node);

    /* For a replica that asks every `period_us`. */
    struct clock_report (*report_clock)(struct node *node, int64_t period_us);

    /* NULL for a role that follows no master. */
    struct link_report (*report_link)(struct node *node);

    /* A command met a key past its deadline: delete it, or leave it hidden. */
    void (*on_overdue)(struct node *node, struct open_key *key);

    /* A command that has one of guarded_flags runs only if `refusal` returns NULL for it. */
    command_flags (*guarded_flags)(const struct node *node);
    const char *(*refusal)(struct node *node, command_flags flags);

    /* Adds the role's own faults to the health verdict. */
    void (*add_faults)(struct node *node, struct health *health);

    /* Why a replica may not sync from this node now, or NULL. */
    const char *(*sync_refusal)(const struct node *node);

    /* Whether it has given up following its master until it is told to again. */
    bool (*is_stopped)(const struct node *node);

    /* Each turn, and hz times a second. Neither runs while data is loading. */
    void (*work)(struct node *node);
    void (*tick)(struct node *node);

    /* The first lines of INFO replication, and the reply to ROLE. */
    void (*describe)(struct node *node, struct buffer *out);
    void (*reply_role)(struct node *node, struct reply *reply);
};
