/* Holds every snapshot to the data that its node had when it began, in a run with large values
 * (large_run.c). A failure starts with the name of its check:
 *
 *     snapshot    An RDB file or an AOF base has exactly the data at the offset that it names.
 *     data        A node that is at a snapshot's offset, as after a full sync, has that data too.
 *     digest      An online digest is that of the data at its mark.
 *
 * The model of judge.h copies a value for each command, and is too slow for these values. So this
 * judge takes a portrait of a node's live data only when a walk begins. The run has one history,
 * in which an offset alone names the data. */
#pragma once

#include "client.h"
#include "model/portrait.h"
#include "random/tally.h"
#include "store/types/digest.h"

struct call;

/* Large values have only these names, in each of the first databases. */
enum { LARGE_DBS = 3, LARGE_NAMES = 6, LARGE_SLOTS = LARGE_DBS * LARGE_NAMES };

const char *large_name(int slot);

static inline int large_db(int slot)
{
    return slot / LARGE_NAMES;
}

/* NULL if there is no such key. It may be overdue, or no longer large. */
const struct entry *large_find(const struct host *host, int slot);

bool large_is_large(const struct entry *entry);

/* In elements, or a string's bytes. 0 for NULL. */
size_t large_length(const struct entry *entry);

/* A walk that has begun, and the data that it must give. */
struct large_snapshot {
    struct portrait portrait;
    const struct host *host;
    enum large_event purpose; /* one of LARGE_IN_... */
    bool is_disturbed;        /* a large value changed before it had been read */
    bool follows_abandoned;   /* the walk before it was abandoned in the middle of a value */
    bool is_counted;
    unsigned compared_hosts; /* a bit for each whose live data was compared with it */
};

/* What the judge knows of one host's current run. */
struct large_dossier {
    struct large_snapshot *snapshot; /* of the walk that is active, or NULL */
    struct large_snapshot *digested; /* of a digest whose result has yet to be compared */
    struct digest digest;            /* that is due for it */
    bool has_abandoned;
    uint64_t full_syncs;

    bool (*take_part)(void *context, int db, const struct entry *key, struct frozen *value);
    const struct frozen *half_read; /* or NULL */

    /* Of changes during this walk: */
    const struct frozen *shrunk;       /* whose table has shrunk */
    const struct frozen *removed_from; /* the latest to lose a member */
    uint64_t removed_print;

    struct large_sight {
        enum large_stage stage; /* LARGE_STAGES if the walk has no need of the value */
        enum value_type type;
        int64_t deadline_ms;
    } mortal[LARGE_SLOTS]; /* at the last look, the values that have a deadline */
};

struct large_judge {
    struct observer observer;
    struct sim *sim;
    struct tally *tally;
    struct arena arena;
    struct large_dossier dossiers[SIM_HOSTS];

    struct large_snapshot **snapshots;
    size_t snapshot_count;
    uint64_t *checksums; /* of the files that have been compared */
    size_t checksum_count;
};

void large_judge_start(struct large_judge *judge, struct sim *sim, struct tally *tally);
void large_judge_free(struct large_judge *judge);

static inline struct large_judge *large_judge_of(const struct host *host)
{
    return CONTAINER_OF(host->sim->observer, struct large_judge, observer);
}

static inline struct large_dossier *large_dossier_of(const struct host *host)
{
    return &large_judge_of(host)->dossiers[host->index];
}

/* Fails unless the replica has the master's data. */
void large_judge_compare_nodes(struct host *replica, struct host *master);

/* In large_changes.c, which counts what happens to the values that a walk still needs: */

/* How far the host's walk is with the value. `entry` may be NULL. */
enum large_stage large_stage_of(const struct host *host, int db, const struct entry *entry);

void large_changes_run(struct host *host, struct call *call);
void large_changes_note_expiries(struct host *host);
