/* Freezing flips the list's mark, which makes every chunk shared at no cost. Reading a chunk gives
 * it the new mark, and new chunks are born with it. The snapshot follows the live links, except
 * where one has changed: there the chunk remembers its old successor in `frozen_next`. */
#include "store/types/frozen_list.h"

#include "base/memory.h"

struct frozen_list {
    struct frozen frozen;
    struct list *next; /* the first chunk that is still shared */
    bool is_lent;      /* its long element has been visited, and is in use */
};

static bool read_chunk(struct frozen *frozen, element_visit_fn *visit, void *context)
{
    struct frozen_list *list = CONTAINER_OF(frozen, struct frozen_list, frozen);
    const struct list_chunks *chunks = frozen->value;
    struct list_chunk *chunk = list_chunks_at_link(chunks, list->next);
    ASSERT(chunk && frozen_list_shares(chunks, chunk));
    if (visit && !list->is_lent)
        list_chunks_visit_pack(list_chunk_pack(chunk), visit, context);
    list->is_lent = !list->is_lent && chunk->size > FROZEN_LONG_BYTES;
    if (list->is_lent)
        return true;
    list->next = chunk->frozen_next ? chunk->frozen_next : chunk->link.next;
    chunk->frozen_next = NULL;
    chunk->mark = chunks->mark;
    if (!list_is_linked(&chunk->link)) {
        *frozen->kept_bytes -= list_chunk_memory_bytes(chunk);
        list_chunk_free(chunk);
    }
    return list->next != &chunks->head;
}

struct frozen *frozen_list_create(struct list_chunks *chunks)
{
    struct frozen_list *list = memory_alloc(sizeof *list);
    *list = (struct frozen_list){{.read = read_chunk, .length = chunks->length}, chunks->head.next};
    chunks->mark = !chunks->mark;
    return &list->frozen;
}

void frozen_list_take_removed(const struct list_chunks *chunks, const struct list_chunk *chunk)
{
    ASSERT(chunk->frozen_next);
    *chunks->object.frozen->kept_bytes += list_chunk_memory_bytes(chunk);
}
