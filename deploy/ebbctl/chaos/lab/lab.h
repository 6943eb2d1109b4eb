/* The state of one run of `ebbctl chaos`: its nodes, and all that it has seen of them.
 *
 * A run starts real nodes on loopback, makes faults by a plan, and checks that the nodes keep their
 * promises (plan/promises.h). Each replica reaches its master through a proxy, where the faults of
 * the network are made. Clients connect directly.
 *
 *     workload, observer --> master <-- link proxy <-- replica <-- workload, observer
 *
 *     plan/      what happens when, from a seed or a scenario file
 *     host/      processes, ports, proxies and disk faults
 *     lab/       this state, and the helpers that all the following use
 *     workload/  writes and reads, and the check of each read
 *     watch/     PING and INFO, the checks of health and syncs, and a stand-in for Sentinel
 *     director/  starts the nodes and plays the plan
 *     results/   the summary, the JSON and the HTML report
 *
 * One thread does everything. The director is straight-line code that waits by running the event
 * loop; the proxies, the disk gates, the observer, the supervisor and the workload run from that
 * loop. Times are milliseconds of the monotonic clock. Those named at_ms count from the start of
 * the plan, and deadlines are on the clock `awake_ms`.
 *
 * A "reign" is a stretch of time with one master process. A check that spans two reigns cannot
 * assume that the same master answered. */
#pragma once

#include "base/fields.h"
#include "base/histogram.h"
#include "chaos/host/channel.h"
#include "chaos/host/child.h"
#include "chaos/host/disk_gate.h"
#include "chaos/host/proxy.h"
#include "chaos/host/scratch.h"
#include "chaos/lab/journal.h"
#include "chaos/lab/series.h"
#include "chaos/plan/plan.h"
#include "chaos/plan/promises.h"
#include "core/address.h"

enum { OFFSET_MARKS = 2048, SYNCS_KEPT = 1000 };

struct lab_options {
    int64_t seed, first_port, rate, patience_s;
    const char *server;
    bool has_no_workload, keeps_folder, prints_json;
};

/* A node's latest answer to INFO. */
struct sample {
    struct buffer info;
    int64_t asked_ms, answered_ms, answered_awake_ms;
    int64_t offset;
};

/* The health judge's evidence about one process. The durations grow only while it answers. */
struct evidence {
    int64_t reign, answered_ms, offset; /* at its previous answer */
    int64_t owed_offset;                /* the master's offset when `stalled_ms` began */
    int64_t stalled_ms;                 /* it has applied nothing, though it could have */
    int64_t falsely_healthy_ms;         /* it has looked healthy, and made no progress */
    int64_t awaiting_snapshot_ms;       /* since it was sent +FULLRESYNC */
    int64_t missed_offset;              /* it knows that the master got this far */
    int64_t losses;          /* `missed_offset` is void once lab->losses differs from this */
    const char *sign;        /* how it knows, in words */
    int64_t paused_until_ms; /* by a scenario's CLIENT PAUSE */
    bool has_followed;
};

struct usage {
    struct series resident_bytes, descriptors;
};

struct lab_node {
    struct lab *lab;
    int index, port, port_holder;
    char name[16];
    pid_t pid; /* 0 while it is down */
    bool is_frozen;
    int starts;
    int64_t started_ms;
    struct proxy link;      /* what it dials as a replica; leads to whichever node is master */
    struct proxy announced; /* the port it announces, which the master dials in a FAILOVER */
    struct channel control; /* for the director's commands */
    bool was_refused;       /* the latest reply on `control` was an error */
    struct channel watch;   /* for the observer's PING and INFO */
    struct sample sample;
    int64_t asking_ms;
    struct buffer ping_reply; /* the latest; empty if the connection was lost */
    bool is_ping_unanswered;  /* by a reply that Sentinel takes as valid */
    int64_t pinged_awake_ms;  /* when the unanswered PING was sent */
    int64_t staleness_bound_ms;
    struct disk_gate disk;

    struct channel orders; /* for the supervisor's REPLICAOF */
    int64_t ordered_ms;
    bool is_down;    /* as the supervisor judges */
    bool is_deposed; /* it was replaced as the master, and has not been told */

    struct evidence evidence;
    struct channel trials;     /* for writes that show whether a master makes progress */
    struct buffer trial_reply; /* the latest, if that was a refusal */

    int64_t following_ms;    /* when it was last seen following, beyond `forgot_offset` */
    bool may_hold_lost_data; /* writes lost in a failover, or in a crash as the settings allow */
    int64_t shared_offset;   /* after a failover, its history is the master's up to here */
    const char *full_sync_excuse; /* why it may need a full sync, or NULL */
    int64_t excused_ms;
    int64_t snapshot_offset; /* of its latest full sync */
    int64_t oldest_offset;   /* where its backlog must start at the latest; -1 if not known */
    int64_t full_syncs, partial_syncs; /* since the plan started */

    int64_t lag_ms;
    struct series lag;
    struct usage usage;
};

/* What the nodes say that their settings are. */
struct lab_settings {
    bool survives_kill, evicts, awaits_acks, ignores_disk_errors;
    int64_t backlog_bytes, backlog_disk_bytes, backlog_ttl_s, rewrite_min_bytes;
};

/* A fault as it really went. */
struct episode {
    struct step step;
    int64_t at_ms, end_at_ms;
    bool was_master, is_over;
    int64_t refused_calls; /* by a disk fault */
};

/* A node's time as the master, which lasts until the next one's. */
struct term {
    int node;
    int64_t at_ms;
};

struct supervisor {
    struct lab_node *candidate; /* it was sent REPLICAOF NO ONE, and has not replied */
    bool is_held;               /* the director needs the master to stay */
    bool has_found_nobody;
    int64_t retry_awake_ms, failovers;
    struct journal decisions;
};

struct sync_record {
    int64_t at_ms;
    int node, master;
    struct proxy_sync sync;
    const char *reason; /* for a full sync; NULL if there was none */
};

struct lab {
    struct lab_options options;
    const struct plan *plan;
    struct buffer master_program, replica_program, version;
    bool is_ebb;
    struct lab_settings settings;
    struct scratch scratch;
    bool has_disk_gates;
    struct buffer disk_obstacle; /* why the plan's disk faults are left out */

    uv_loop_t loop;
    uv_timer_t timer;
    uv_signal_t signals[3];
    int64_t ticked_ms, observed_ms, reported_ms;
    int64_t awake_ms;  /* a clock for timeouts, which stops while ebbctl itself does not run */
    int64_t origin_ms; /* 0 until the plan starts */
    int64_t length_ms;
    bool is_settling, is_stopped, is_interrupted, has_status_line;
    struct buffer failure; /* why the run could not be made */

    struct lab_node nodes[MOST_NODES];
    int node_count;
    struct lab_node *master;
    struct lab_node *successor; /* during a handover */
    int64_t reign;              /* changes whenever the master may have */
    int64_t reign_ms;
    struct term *terms;
    size_t term_count;
    struct situation situation;
    struct supervisor supervisor;
    int64_t losses; /* changes whenever acknowledged writes may rightly be lost */
    /* The master keeps a longer backlog for replicas that it knows to be away. These are when it
     * last had cause to forget them, and the first offset that it showed after that. */
    int64_t forgot_ms, forgot_offset;
    struct offset_mark {
        int64_t seen_ms, offset;
    } marks[OFFSET_MARKS]; /* a ring of the master's progress */
    size_t mark_count;
    struct workload *workload; /* or NULL */

    struct promise promises[PROMISE_COUNT];
    struct episode *episodes;
    size_t episode_count;
    struct journal skipped; /* faults of the plan that were not made */
    struct sync_record syncs[SYNCS_KEPT];
    size_t sync_count;
    int64_t reads, writes, refusals;
    struct histogram lateness_ms;
    struct series lateness;
    struct usage own_usage;
};

/* NOLINTNEXTLINE(bugprone-macro-parentheses): `node` is a name being declared */
#define EACH_NODE(node, lab)                                                                       \
    for (__auto_type node = (lab)->nodes; node < (lab)->nodes + (lab)->node_count; node++)

/* The time since the plan began to be played, or 0 before that. */
int64_t lab_at_ms(const struct lab *lab);

/* Stops a run that cannot be made, and keeps the first reason in `failure`. Returns false. */
PRINTF_LIKE(2) bool lab_fail(struct lab *lab, const char *format, ...);

/* Turns the loop once. False if the run is stopped, or `awake_ms` has reached the deadline. */
bool lab_wait(struct lab *lab, int64_t deadline);

/* The deadline for what only a broken node fails to do. */
int64_t lab_patience(const struct lab *lab);

/* Waits for the reply to one command and describes it in `answer`. False if none came. */
PRINTF_LIKE(3) bool lab_ask(struct lab_node *node, struct buffer *answer, const char *format, ...);

/* Counts a check. If it failed, the format gives the details. Returns `held`. */
PRINTF_LIKE(4)
bool lab_check(struct lab *lab, enum promise_id id, bool held, const char *format, ...);
