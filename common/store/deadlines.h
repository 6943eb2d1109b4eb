/* Keys ordered by deadline. Setting, changing and clearing one take constant time. Time may jump
 * either way between calls. */
#pragma once

#include "store/deadline_slots.h"

enum { WHEEL_LEVELS = 5, WHEEL_CHANGES = DEADLINE_BATCH_LIMIT };

struct deadlines {
    int64_t cursor_ms;
    size_t count;
    size_t past_count;
    __int128 sum_ms;
    struct wheel *wheel; /* NULL until the first deadline */
    struct list past;
    struct list unsorted[WHEEL_LEVELS];
    struct deadline_slots pool;
    size_t change_count; /* deadlines that have changed, and whose entries may have to move */
};

void deadlines_init(struct deadlines *index, int64_t now_ms);

/* Leaves the entries alone. */
void deadlines_destroy(struct deadlines *index);

/* Stores the deadline, which may be NO_DEADLINE, in the entry and indexes it. */
void deadlines_set(struct deadlines *index, struct entry *entry, int64_t deadline_ms);

/* Indexes or forgets an entry under the deadline that it holds, if any. */
void deadlines_add(struct deadlines *index, struct entry *entry);
void deadlines_remove(struct deadlines *index, const struct entry *entry);

/* Fetches what deadlines_remove will touch for these entries: at most DEADLINE_BATCH_LIMIT. */
void deadlines_prefetch_removal(const struct deadlines *index, void *const *entries, size_t count);

/* To be called when an entry has a new address. */
void deadlines_moved(struct deadlines *index, struct entry *entry);

/* Sorts about `entries` entries whose time is near. Returns whether more are waiting. */
bool deadlines_cascade(struct deadlines *index, int64_t now_ms, size_t entries);

/* Copies out up to `limit` entries whose deadline is before now_ms, oldest first within the
 * index's precision, and returns how many. They stay indexed. Once deadlines_cascade has returned
 * false, 0 means that there are none. */
size_t deadlines_due(struct deadlines *index, int64_t now_ms, struct entry **out, size_t limit);

/* The entries that may be due and that cascading has yet to reach: none, unless it is behind. */
size_t deadlines_count_unsorted(struct deadlines *index, int64_t now_ms);

/* Reads up to `looks` of those entries. It is exact if that is all of them, or else an estimate. */
size_t deadlines_count_due(struct deadlines *index, int64_t now_ms, size_t looks);

/* When deadlines_cascade should next be called: at most 256 ms after the latest call, and as soon
 * as one more key is due. */
int64_t deadlines_wake_ms(const struct deadlines *index);

/* Uniform choices, with their cache misses overlapping. The index must not be empty. */
void deadlines_sample(const struct deadlines *index, struct random *random, void **entries,
                      size_t count);

/* These return NULL if the index is empty. */
struct entry *deadlines_random(const struct deadlines *index, struct random *random);

/* The best of a sample of the nearest slot. That is exact for deadlines in the next 256 ms, if no
 * key is overdue and deadlines_cascade has returned false. */
struct entry *deadlines_soonest(struct deadlines *index);

/* The mean time left, or 0. */
int64_t deadlines_mean_ttl_ms(const struct deadlines *index, int64_t now_ms);
