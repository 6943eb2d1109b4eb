/* Holds a running topology to the model and to the product's promises.
 *
 * The judge stands in front of every command of every node, and looks at a node whenever it is
 * about to touch the world. From that it keeps the ledger, and knows each node's point in it. A
 * failure starts with the name of its check:
 *
 *     stream      A master writes only effects, and a transaction or script as one unit.
 *     deletion    What a master deletes unasked was overdue, or evictable.
 *     command     A master's reply, and what it does to its keys, are the model's.
 *     read        A replica's reply is the model's at the replica's point.
 *     position    A node is always between two units, and goes back only by a restart or full sync.
 *     data        A node holds what the model does at its point, overdue keys too.
 *     bytes       Every backlog has the master's bytes.
 *     instant     A unit sees one time, and a master's is its clock's.
 *     clock       A replica's time is never before its master's, nor later than it admits.
 *     staleness   A read under replica-max-staleness-ms is that fresh.
 *     token       REPLWAIT says OK just when the node has the token's writes.
 *     acks        WAIT and min-replicas-to-ack count only replicas that have the write.
 *     durability  The AOF has a write first, and a node comes back with all that it promised.
 *     resync      There is no full sync where a partial one was due.
 *     handover    A handover that is not forced loses nothing.
 *     timeliness  A master does not sleep past a deadline.
 *     loop        Background work keeps to its slice, and the loop does not wait for the disk.
 *     digest      A digest is that of the data at its offset.
 *     progress    A node that looks healthy gets on within PROGRESS_BOUND_US, if its network works.
 *     promotion   A replica that is knowingly behind has priority 0, and is not promoted.
 *     quorum      A replica that is stuck on its disk counts for no quorum.
 *     extras      Neither the backlog on disk nor a backup makes a write or a save fail. */
#pragma once

#include "client.h"
#include "model/ledger.h"
#include "random/tally.h"
#include "server/replication/repl_digest.h"

struct call;

/* The two seconds for which a node may wait before it calls that a fault, and one for slow turns.
 */
#define PROGRESS_BOUND_US (3 * US_PER_S)

/* A point that a host must come back with. */
struct promise {
    const struct point *point; /* NULL for none */
    size_t first_offer;        /* a snapshot that it was offered since may have replaced it */
};

/* How a node really fares, whatever it says. Each `since` is 0 while that does not hold. */
struct vitals {
    int64_t offset;
    int64_t starved_since_us;   /* a replica's offset stands, though its master has more for it */
    int64_t unlogged_since_us;  /* its AOF has failed to take what it has applied */
    int64_t shunned_since_us;   /* a replica is stuck on its disk, and can tell its master so */
    int64_t unwritten_since_us; /* a master has taken no write of the canary's, and said PONG */
    int64_t fit_at_us;          /* when a replica was last not knowingly behind */
    bool owes_full_sync;        /* it was told that it cannot resume, and has no new data yet */
    bool has_pong;              /* as its latest answer to a client's PING */

    bool aof_refuses, save_has_failed;
    uint64_t faults_before_aof, faults_before_save; /* of its disk, less the backlog's */
    uint64_t backlog_faults;
    int64_t bypassed_offset; /* to which FAILOVER may have sent what the AOF lacks */
};

/* What the judge knows of one host. */
struct dossier {
    struct point *at;              /* NULL while its data is at no point */
    struct line *line;             /* that it writes, as a master */
    const struct point *ended_at;  /* in its last run */
    const struct point *adrift_at; /* where its data is, if it has that and not its history */
    size_t histories_lost;
    bool is_serving;
    bool has_lost_power;
    bool reloads;   /* DEBUG LOADAOF may hold the loop */
    uint64_t epoch; /* moves when its data is replaced */
    const struct model_state *compared_state;
    uint64_t compared_outline;
    uint64_t compared_audit; /* the start of its id */

    const struct point **offers; /* of full syncs, over all its runs */
    size_t offer_count;
    bool is_syncing;
    bool has_log;
    uint64_t log_epoch; /* moves when that does */
    struct promise through_kill, through_power_cut;
    struct promise ripening; /* under appendfsync everysec */
    int64_t ripening_since_us;

    int64_t holds_from;          /* the offset from which it has seen the stream */
    int64_t log_holds_from;      /* the same of its log, or -1 if that is not sure */
    int64_t kept_for[SIM_HOSTS]; /* past what that host last acknowledged, or 0 */
    uint64_t disk_faults_before; /* this run */

    struct vitals vitals; /* of this run */

    int64_t step_began_us;
    int64_t earliest_ms; /* of its wall clock, for the next unit */
    struct progress {
        uint64_t count;
        int64_t since_us;
    } expired, walked;
};

/* What the judge saw of one connection's latest pipeline, for judge_replies. A client's `owner` is
 * one of these, or NULL. */
struct witness {
    const struct line *line; /* NULL until the pipeline has written */
    int64_t written_offset;  /* the last write is in the first unit that reaches this far */
    int64_t acks_needed;
    int64_t log_policy; /* appendfsync, or -1 with no log */
    uint64_t write_epoch, log_epoch;

    const struct point *saved; /* by SAVE */
    uint64_t save_epoch;

    const struct point *token;
    uint64_t epoch;
    bool token_was_awaited, read_lacked_token;
};

struct judge {
    struct observer observer;
    struct sim *sim;
    struct tally *tally;
    struct ledger ledger;
    struct dossier dossiers[SIM_HOSTS];

    /* Of all the clocks that masters have had, over the world's: */
    int64_t least_lead_us, most_lead_us;
    bool clocks_drift;

    struct issued_token {
        char text[48];
        const struct point *point;
    } * tokens;
    size_t token_count;

    struct started_audit {
        char id[REPL_DIGEST_ID_BYTES + 1];
        struct digest digest;
    } * audits;
    size_t repl_digest_count;

    /* While a command runs: */
    int depth;
    bool is_in_multi; /* from the first command of a transaction or script */
    bool unit_has_changes;
    bool is_in_modelled_command;
    int64_t unit_now_ms;
    size_t unit_writes; /* points that a transaction or script has made */
    uint64_t touched;   /* a bit for each slot that the last command should have changed */
};

void judge_start(struct judge *judge, struct sim *sim, struct tally *tally);
void judge_free(struct judge *judge);

/* A client has the last reply of its pipeline. `first` and `last` are the replies to `opening` and
 * `closing`, each of which is a command's name or NULL. */
struct pipeline_outcome {
    const char *opening, *closing;
    const char *first, *last;
    bool has_doubtful_write;
};

void judge_replies(struct host *host, const struct witness *witness,
                   const struct pipeline_outcome *outcome);

/* The operator has cut the host's log at a hole. That may lose only what was not synced, unless the
 * node could not know of the hole. Losing the whole disk counts as a hidden hole. */
void judge_forgive(const struct host *host, bool was_hidden);

/* A supervisor has picked the host, by an INFO that it asked for at that time. */
void judge_choice(struct host *host, int64_t info_from_us);

/* For the judge's own files: */

static inline struct judge *judge_of(const struct host *host)
{
    return CONTAINER_OF(host->sim->observer, struct judge, observer);
}

static inline struct dossier *dossier_of(const struct host *host)
{
    return &judge_of(host)->dossiers[host->index];
}

#define COUNT_PATH(host, path) (judge_of(host)->tally->counts[path]++)

#define DEMAND(condition, host, check, format, ...)                                                \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : sim_fail((host)->sim, "[" check "] %s: " format, (host)->address, ##__VA_ARGS__))

/* Brings the ledger and the host's dossier up to date. */
void judge_look(struct host *host);

enum model_type judge_type_of(const struct entry *entry);

void judge_follow_master(struct host *host);
void judge_compare_data(struct host *host);
bool judge_holds(struct host *host, const struct model_state *state);

/* Of a host that has just loaded its data. */
void judge_note_lost_history(struct host *host);

static inline const struct model_state *dossier_state(const struct dossier *dossier)
{
    static const struct model_state empty;
    const struct point *point = dossier->at ? dossier->at : dossier->adrift_at;
    return dossier->line ? &dossier->line->state : point ? point->state : &empty;
}
void judge_compare_bytes(struct host *host, const struct point *from);
void judge_compare_keys(struct host *host, const struct model_state *state, uint64_t slots,
                        int64_t now_ms, const char *after);

void judge_note_audit(struct host *host);
void judge_audit(struct host *host);

void judge_call(struct call *call);

/* `is_unwritten` if its effect has yet to enter the stream. `witness` may be NULL for a reply. */
void judge_note_write(struct host *host, struct witness *witness, bool is_unwritten);
void judge_note_reply(struct host *host, struct witness *witness, const struct call *call,
                      struct bytes reply);

void judge_note_clock(struct host *host);
void judge_time_of_unit(struct host *host, bool reads_data);
void judge_slices(struct host *host);
void judge_sleep(struct host *host);

/* `policy` is an appendfsync, by which the host has told someone that it has `point`. */
void judge_promise(struct host *host, const struct point *point, int64_t policy);
void judge_note_setting(struct host *host);
void judge_note_promises(struct host *host);
void judge_note_end(struct host *host, bool is_power_cut);
void judge_recovery(struct host *host);

void judge_note_new_backlog(struct host *host);
void judge_note_links(struct host *host);
void judge_psync(struct host *host, struct call *call);

void judge_note_vitals(struct host *host);
void judge_ping(struct host *host, struct bytes reply);
void judge_info(struct host *host, struct bytes info);
void judge_quorum(struct host *host);

/* Whether a replica that is stuck on its disk has the write in memory alone. */
bool judge_is_unlogged(const struct host *replica, const struct point *written);

void judge_note_start(struct host *host);
void judge_refusals(struct host *host);
