/* Which replication stream a node's data came from: its replication id, and the earlier ids that
 * led up to it.
 *
 * A node that starts to write on its own, as after a promotion, takes a new id and keeps the old
 * one as an ancestor, with the offset at which the two part. A replica can resynchronize partially
 * if its id and offset lie on that line of descent. Redis remembers one earlier id (replid2).
 * Remembering several lets a replica that missed more than one failover avoid a full sync.
 *
 * An offset counts the bytes of the replication stream so far. PSYNC and INFO name the next byte,
 * which is one more. */
#pragma once

#include "base/buffer.h"

enum { HISTORY_ID_BYTES = 40, HISTORY_ANCESTORS = 32 };

struct history_id {
    char text[HISTORY_ID_BYTES + 1];
};

struct ancestor {
    struct history_id id;
    int64_t last_offset; /* up to this offset, the ancestor's bytes are also ours */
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

/* Continues from `offset` under a new id. The present id becomes the newest ancestor. */
void history_branch(struct history *history, struct history_id id, int64_t offset);

/* Whether the replication stream named `id`, up to `offset`, is a prefix of this node's, which has
 * reached `our_offset`. */
bool history_contains(const struct history *history, int64_t our_offset,
                      const struct history_id *id, int64_t offset);

/* Returns an id under which the other node, whose history is `theirs`, knows our position `offset`.
 * That is our current id, or an ancestor that covers all of our data. Returns NULL if there is
 * none. */
const struct history_id *history_shared_id(const struct history *ours, int64_t offset,
                                           const struct history *theirs, int64_t their_offset);

/* The ancestors as text, "id:offset,id:offset". */
void history_format_ancestors(const struct history *history, struct buffer *out);
bool history_parse_ancestors(struct history *history, struct bytes text);
