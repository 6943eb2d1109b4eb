/* The snapshot walk: a point-in-time pass over a dataset that goes on changing, without a fork.
 *
 * The walk scans the keys in short slices between commands and hands each to a sink, such as the
 * RDB writer; that is called taking the key. A write to a key that the scan has not reached has the
 * key taken first. A large value is not taken at once but frozen (store/frozen.h), and read in
 * parts later. So the sink sees the data as it was at the start, no write waits, and only what a
 * write replaces is held twice, where a fork would copy whole pages of unrelated keys. */
#pragma once

#include "base/buffer.h"
#include "base/pointer_stack.h"
#include "store/frozen.h"
#include "store/garbage.h"
#include "store/old_deadlines.h"

/* A value of more than this is taken in parts. */
#define WALK_LARGE_BYTES (64 * KIB)

/* Gets each key once, as it was when the walk began. */
struct walk_sink {
    void *context;

    /* Takes a small value. It may be called between two parts of a large one. */
    void (*take)(void *context, int db, const struct entry *entry);

    /* Reads the next part of a large value and returns true after the last. `key` has the name,
     * type and deadline, but no value. Large values come one after another. */
    bool (*take_part)(void *context, int db, const struct entry *key, struct frozen *value);
};

/* All zeroes is no walk. */
struct walk {
    bool active;
    struct walk_sink sink;
    struct garbage *garbage;
    struct dataset dataset; /* the keyspaces as they were numbered at the start */
    int db;
    uint64_t cursor;
    size_t buckets_per_step;
    struct fifo large;            /* values to be taken in parts, the current one first */
    struct pointer_stack deleted; /* small entries that were deleted before they were taken */
    struct pointer_stack joined;  /* younger keyspaces, to which a frozen value was moved */
    struct old_deadlines old_deadlines;
    size_t total_keys;
    size_t taken_keys;

    /* What has left the store, and stays in memory only for the walk: */
    size_t kept_bytes;              /* small deleted keys, and the replaced parts of large values */
    size_t inherited_bytes;         /* large deleted values */
    size_t largest_inherited_bytes; /* of one of those, at any time during the walk */
    size_t dropped_bytes;           /* flushed keyspaces */

    /* A walk can last long, so the estimated sizes of those keyspaces are made exact: */
    struct fifo unmeasured; /* of pointers */
    uint64_t measure_cursor;
    size_t measured_bytes;
};

/* What leaves the store during the walk ends up in `garbage`. */
void walk_start(struct walk *walk, const struct dataset *dataset, struct walk_sink sink,
                struct garbage *garbage);

/* Does some tens of microseconds of work. The walk is over when `active` is false. */
void walk_step(struct walk *walk);

/* Gives the sink nothing more. The walk must still be stepped to its end, to reset the marks. */
void walk_detach_sink(struct walk *walk);

/* Ends the walk at once and leaves the marks mixed: only for a store that is being destroyed. */
void walk_destroy(struct walk *walk);

/* Takes over a keyspace that is in the walk and has left the store, as after FLUSHDB. */
void walk_adopt(struct walk *walk, struct keyspace *space);

static inline bool walk_is_measuring(const struct walk *walk)
{
    return fifo_size(&walk->unmeasured) > 0;
}

/* Measures the adopted keyspaces for some tens of microseconds. */
void walk_measure(struct walk *walk);

static inline bool walk_has_sink(const struct walk *walk)
{
    return walk->sink.take != NULL;
}

static inline bool walk_wants(const struct keyspace *space, const struct entry *entry)
{
    return entry->mark != space->mark;
}

/* Takes or freezes an entry that walk_wants, so that it may change. */
void walk_take(struct walk *walk, const struct keyspace *space, struct entry *entry);

/* Lets an entry that walk_wants be given this deadline. */
void walk_keep_deadline(struct walk *walk, const struct keyspace *space, struct entry *entry,
                        int64_t new_deadline_ms);

/* The entry has left its keyspace. Returns true if the walk keeps it, to free it later. Keeping
 * costs no time and no new memory, so a deletion never has a reason to wait. */
bool walk_inherit(struct walk *walk, const struct keyspace *space, struct entry *entry);

/* A frozen value has moved to `space`, which must then outlast the walk even if it is flushed. */
void walk_include(struct walk *walk, struct keyspace *space);
