/* Commands that build large values, and that change them in every way. */
#pragma once

#include "client.h"

/* What one run's values are like. */
struct large_mix {
    unsigned types; /* a bit for each enum value_type */
    int64_t value_count;
    int64_t member_bytes;
    int64_t member_count; /* of a collection that is full */
    int64_t string_bytes;
    int64_t small_key_count; /* in each database */
    unsigned key_percent;    /* of the changes, those that concern the key and not its contents */
};

struct large_mix large_mix_draw(struct sim *sim);

/* Brings the master back to the mix's number of large values, and of small keys. Values that are
 * still large stay as they are, with whatever earlier snapshots have left in them. */
void large_writes_refill(struct sim_client *writer, const struct large_mix *mix);

/* Sends one change, of one or several commands. `entry` is what some node has in that slot. */
void large_writes_change(struct sim_client *writer, const struct large_mix *mix, int slot,
                         const struct entry *entry);
