/* Which stream a node's data came from: its replication id, and the ids that led up to it.
 *
 * An offset counts the bytes of the stream so far. PSYNC and INFO name the next byte, one more. */
#pragma once

#include "base/buffer.h"

enum { HISTORY_ID_BYTES = 40, HISTORY_ANCESTORS = 32 };

struct history_id {
    char text[HISTORY_ID_BYTES + 1];
};

struct ancestor {
    struct history_id id;
    int64_t last_offset; /* up to here, that stream and ours are the same */
};

struct history {
    struct history_id id;
    size_t ancestor_count;
    struct ancestor ancestors[HISTORY_ANCESTORS]; /* newest first; the oldest are forgotten */
};

struct history_id history_id_from_random(const unsigned char random[HISTORY_ID_BYTES / 2]);
bool history_id_parse(struct bytes text, struct history_id *id);

static inline bool history_id_equal(const struct history_id *a, const struct history_id *b)
{
    return strcmp(a->text, b->text) == 0;
}

/* Goes on from `offset` under a new id. */
void history_branch(struct history *history, struct history_id id, int64_t offset);

/* Whether the stream `id` up to `offset` is a prefix of ours, which has reached `our_offset`. */
bool history_contains(const struct history *history, int64_t our_offset,
                      const struct history_id *id, int64_t offset);

/* A name for our position, `offset`, that `theirs` knows: our id, or an earlier one under which we
 * had all that we have. NULL if there is none. */
const struct history_id *history_shared_id(const struct history *ours, int64_t offset,
                                           const struct history *theirs, int64_t their_offset);

/* The ancestors as text, "id:offset,id:offset". */
void history_format_ancestors(const struct history *history, struct buffer *out);
bool history_parse_ancestors(struct history *history, struct bytes text);
