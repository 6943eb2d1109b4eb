/* Freezes (store/frozen.h) a large list. The snapshot shares the chunks that it has not read yet.
 * A shared chunk never changes: the live list replaces it by a copy, and hands it over. */
#pragma once

#include "store/frozen.h"
#include "store/types/list_chunks.h"

struct frozen *frozen_list_create(struct list_chunks *chunks);

static inline bool frozen_list_shares(const struct list_chunks *chunks,
                                      const struct list_chunk *chunk)
{
    return chunk->mark != chunks->mark;
}

/* To be called before the link from `link` to the next chunk changes. */
static inline void frozen_list_note_link(const struct list_chunks *chunks, struct list *link)
{
    struct list_chunk *chunk = chunks->object.frozen ? list_chunks_at_link(chunks, link) : NULL;
    if (chunk && frozen_list_shares(chunks, chunk) && !chunk->frozen_next)
        chunk->frozen_next = link->next;
}

/* Takes a shared chunk that has left the live list, and frees it once it is read. */
void frozen_list_take_removed(const struct list_chunks *chunks, const struct list_chunk *chunk);
