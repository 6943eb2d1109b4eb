/* A pack floats in its chunk: an edit at its front moves the two bytes of its count and not the
 * items after it, so a queue copies each element about once. */
#include "store/types/list_chunks.h"

#include "base/memory.h"
#include "store/types/frozen_list.h"

enum {
    SMALLEST_LIMIT_BYTES = 4096,
    LIMIT_DOUBLINGS = 4,
    COUNTED_LIMIT_BYTES = 8192, /* when the setting counts elements */
    SHRINK_ABOVE_BYTES = 512,
};

static size_t pack_limit_bytes(int64_t list_size)
{
    return list_size >= 0 ? COUNTED_LIMIT_BYTES
                          : (size_t)SMALLEST_LIMIT_BYTES << MIN(-list_size - 1, LIMIT_DOUBLINGS);
}

bool list_chunks_allows(int64_t list_size, size_t count, size_t pack_size)
{
    return pack_size <= pack_limit_bytes(list_size) &&
           (list_size < 0 || count <= (size_t)MAX(list_size, 1));
}

static size_t count_of(const struct list_chunk *chunk)
{
    return chunk->count;
}

static void set_count(struct list_chunk *chunk, size_t count)
{
    chunk->count = (uint16_t)count;
    memcpy(chunk->data + chunk->start, &chunk->count, PACK_START);
}

/* Links an empty chunk in before `next`. */
static struct list_chunk *add_chunk(struct list_chunks *chunks, struct list *next, size_t capacity)
{
    struct list_chunk *chunk = memory_alloc(sizeof *chunk);
    *chunk = (struct list_chunk){
        .data = memory_alloc(capacity), .size = PACK_START, .mark = chunks->mark};
    chunk->capacity = memory_block_size(chunk->data);
    set_count(chunk, 0);
    ASSERT(next->previous);
    frozen_list_note_link(chunks, next->previous);
    list_append(next, &chunk->link);
    chunks->memory_bytes += list_chunk_memory_bytes(chunk);
    return chunk;
}

static void drop_chunk(struct list_chunks *chunks, struct list_chunk *chunk)
{
    chunks->memory_bytes -= list_chunk_memory_bytes(chunk);
    frozen_list_note_link(chunks, chunk->link.previous);
    frozen_list_note_link(chunks, &chunk->link);
    list_remove(&chunk->link);
    if (UNLIKELY(frozen_list_shares(chunks, chunk)))
        frozen_list_take_removed(chunks, chunk);
    else
        list_chunk_free(chunk);
}

static void append_items(struct list_chunk *chunk, struct bytes items, size_t count)
{
    bytes_put(chunk->data + chunk->start + chunk->size, items);
    chunk->size += items.size;
    set_count(chunk, count_of(chunk) + count);
}

/* Puts the pack in a chunk of at least `capacity`, with all the free room on one side. */
static struct list_chunk *rehouse(struct list_chunks *chunks, struct list_chunk *chunk,
                                  size_t capacity, bool room_in_front)
{
    struct list_chunk *home = add_chunk(chunks, &chunk->link, capacity);
    home->size = chunk->size;
    home->count = chunk->count;
    home->start = room_in_front ? home->capacity - home->size : 0;
    bytes_put(home->data + home->start, list_chunk_pack(chunk));
    drop_chunk(chunks, chunk);
    return home;
}

/* Returns the chunk, or a copy in its place if a snapshot shares it. Every edit needs this first.
 */
static struct list_chunk *unshare(struct list_chunks *chunks, struct list_chunk *chunk)
{
    return UNLIKELY(frozen_list_shares(chunks, chunk))
               ? rehouse(chunks, chunk, chunk->capacity, false)
               : chunk;
}

/* Lets the pack be edited, and grow to `size` on one side. */
static struct list_chunk *make_room(struct list_chunks *chunks, int64_t list_size,
                                    struct list_chunk *chunk, size_t size, bool in_front)
{
    chunk = unshare(chunks, chunk);
    if (LIKELY(size <= (in_front ? chunk->start + chunk->size : chunk->capacity - chunk->start)))
        return chunk;
    size_t ample = MAX(size, MIN(size + size / 4, pack_limit_bytes(list_size)));
    if (ample > chunk->capacity)
        return rehouse(chunks, chunk, ample, in_front);
    size_t start = in_front ? chunk->capacity - chunk->size : 0;
    memmove(chunk->data + start, chunk->data + chunk->start, chunk->size);
    chunk->start = start;
    return chunk;
}

/* `size` is the pack's size afterwards. The chunk may move. */
static struct list_chunk *apply(struct list_chunks *chunks, int64_t list_size,
                                struct list_chunk *chunk, const struct pack_edit *edit, size_t size)
{
    bool in_front = edit->start == PACK_START && edit->end < chunk->size;
    chunk = make_room(chunks, list_size, chunk, size, in_front);
    if (in_front) {
        chunk->start = chunk->start + chunk->size - size;
        if (edit->count > 0)
            pack_apply(chunk->data + chunk->start, 0,
                       &(struct pack_edit){PACK_START, PACK_START, 0, edit->items, edit->count});
    } else {
        pack_apply(chunk->data + chunk->start, chunk->size, edit);
    }
    chunk->size = size;
    set_count(chunk, count_of(chunk) - edit->removed + edit->count);
    chunks->length = chunks->length - edit->removed + edit->count;
    return chunk;
}

static struct list_chunk *shrink_if_sparse(struct list_chunks *chunks, struct list_chunk *chunk)
{
    if (chunk->capacity > SHRINK_ABOVE_BYTES && chunk->size < chunk->capacity / 3)
        return rehouse(chunks, chunk, chunk->size, false);
    return chunk;
}

/* Joins two neighbours if both exist and one chunk can hold them. Returns that chunk, or NULL. */
static struct list_chunk *join(struct list_chunks *chunks, int64_t list_size,
                               struct list_chunk *first, struct list_chunk *second)
{
    if (!first || !second)
        return NULL;
    size_t size = first->size + second->size - PACK_START;
    if (!list_chunks_allows(list_size, count_of(first) + count_of(second), size))
        return NULL;
    first = make_room(chunks, list_size, first, size, false);
    append_items(first, bytes_skip(list_chunk_pack(second), PACK_START), count_of(second));
    drop_chunk(chunks, second);
    return first;
}

/* For a chunk that has lost elements. Joins it to the one before or after it, or shrinks it. */
static struct list_chunk *settle(struct list_chunks *chunks, int64_t list_size,
                                 struct list_chunk *chunk, bool towards_tail)
{
    struct list_chunk *joined =
        towards_tail
            ? join(chunks, list_size, chunk, list_chunks_at_link(chunks, chunk->link.next))
            : join(chunks, list_size, list_chunks_at_link(chunks, chunk->link.previous), chunk);
    return shrink_if_sparse(chunks, joined ? joined : chunk);
}

struct list_chunks *list_chunks_create(struct bytes pack)
{
    struct list_chunks *chunks = memory_alloc(sizeof *chunks);
    *chunks =
        (struct list_chunks){.length = pack_count(pack), .memory_bytes = memory_block_size(chunks)};
    list_init(&chunks->head);
    if (chunks->length > 0)
        append_items(add_chunk(chunks, &chunks->head, pack.size), bytes_skip(pack, PACK_START),
                     chunks->length);
    return chunks;
}

void list_chunks_free(struct list_chunks *chunks)
{
    LIST_EACH (link, &chunks->head)
        list_chunk_free(CONTAINER_OF(link, struct list_chunk, link));
    memory_free(chunks);
}

size_t list_chunks_position_in_pack(struct bytes pack, size_t index)
{
    size_t count = pack_count(pack);
    return index <= count / 2 ? pack_skip(pack, PACK_START, index)
                              : pack_skip_back(pack, pack.size, count - index);
}

/* Makes `*index` relative to the chunk that it returns. */
static struct list_chunk *find_chunk(const struct list_chunks *chunks, size_t *index)
{
    if (*index < chunks->length / 2) {
        struct list_chunk *chunk = CONTAINER_OF(chunks->head.next, struct list_chunk, link);
        for (; *index >= count_of(chunk);
             chunk = CONTAINER_OF(chunk->link.next, struct list_chunk, link))
            *index -= count_of(chunk);
        return chunk;
    }
    size_t to_end = chunks->length - *index;
    struct list_chunk *chunk = CONTAINER_OF(chunks->head.previous, struct list_chunk, link);
    for (; to_end > count_of(chunk);
         chunk = CONTAINER_OF(chunk->link.previous, struct list_chunk, link))
        to_end -= count_of(chunk);
    *index = count_of(chunk) - to_end;
    return chunk;
}

struct list_chunks_place list_chunks_locate(const struct list_chunks *chunks, size_t index)
{
    struct list_chunk *chunk = find_chunk(chunks, &index);
    return (struct list_chunks_place){chunk,
                                      list_chunks_position_in_pack(list_chunk_pack(chunk), index)};
}

/* Returns false if there is no chunk, or no room in it. An empty one takes anything. */
static bool try_insert(struct list_chunks *chunks, int64_t list_size, struct list_chunk *chunk,
                       size_t position, struct bytes text)
{
    if (!chunk)
        return false;
    size_t size = chunk->size + pack_item_size(text);
    if (count_of(chunk) > 0 && !list_chunks_allows(list_size, count_of(chunk) + 1, size))
        return false;
    apply(chunks, list_size, chunk, &(struct pack_edit){position, position, 0, &text, 1}, size);
    return true;
}

/* Inserts between the chunk of `next` and the one before it. */
static void insert_between(struct list_chunks *chunks, int64_t list_size, struct list *next,
                           struct bytes text)
{
    struct list_chunk *before = list_chunks_at_link(chunks, next->previous);
    if (!try_insert(chunks, list_size, before, before ? before->size : 0, text) &&
        !try_insert(chunks, list_size, list_chunks_at_link(chunks, next), PACK_START, text))
        try_insert(chunks, list_size, add_chunk(chunks, next, PACK_START + pack_item_size(text)),
                   PACK_START, text);
}

/* Cuts a chunk before its element `index`. Returns the chunk that then starts with that element. */
static struct list_chunk *split(struct list_chunks *chunks, int64_t list_size,
                                struct list_chunk *chunk, size_t index, size_t position)
{
    chunk = unshare(chunks, chunk);
    struct bytes rest = bytes_skip(list_chunk_pack(chunk), position);
    struct list_chunk *second = add_chunk(chunks, chunk->link.next, PACK_START + rest.size);
    append_items(second, rest, count_of(chunk) - index);
    chunk->size = position;
    set_count(chunk, index);
    settle(chunks, list_size, chunk, false);
    return settle(chunks, list_size, second, true);
}

void list_chunks_insert(struct list_chunks *chunks, int64_t list_size, size_t index,
                        struct bytes text)
{
    if (index == 0 || index == chunks->length) {
        insert_between(chunks, list_size, index == 0 ? chunks->head.next : &chunks->head, text);
        return;
    }
    struct list_chunk *chunk = find_chunk(chunks, &index);
    size_t position = list_chunks_position_in_pack(list_chunk_pack(chunk), index);
    if (try_insert(chunks, list_size, chunk, position, text))
        return;
    if (index > 0)
        chunk = split(chunks, list_size, chunk, index, position);
    insert_between(chunks, list_size, &chunk->link, text);
}

void list_chunks_replace(struct list_chunks *chunks, int64_t list_size, size_t index,
                         struct bytes text)
{
    struct list_chunks_place place = list_chunks_locate(chunks, index);
    struct bytes pack = list_chunk_pack(place.chunk);
    struct pack_edit edit = {place.position, pack_skip(pack, place.position, 1), 1, &text, 1};
    size_t size = pack_size_after(pack, &edit);
    /* A lone element may be huge, and is not worth copying for a snapshot only to replace it. */
    bool is_kept_whole = pack_count(pack) == 1 && frozen_list_shares(chunks, place.chunk);
    if (list_chunks_allows(list_size, pack_count(pack), size) && !is_kept_whole) {
        shrink_if_sparse(chunks, apply(chunks, list_size, place.chunk, &edit, size));
        return;
    }
    list_chunks_remove(chunks, list_size, index, 1);
    list_chunks_insert(chunks, list_size, index, text);
}

/* Leaves some of the chunk's elements. */
static struct list_chunk *remove_part(struct list_chunks *chunks, int64_t list_size,
                                      struct list_chunk *chunk, size_t index, size_t count)
{
    struct bytes pack = list_chunk_pack(chunk);
    size_t start = list_chunks_position_in_pack(pack, index);
    size_t end = index + count == pack_count(pack) ? pack.size : pack_skip(pack, start, count);
    return apply(chunks, list_size, chunk, &(struct pack_edit){start, end, count},
                 pack.size - (end - start));
}

void list_chunks_remove(struct list_chunks *chunks, int64_t list_size, size_t index, size_t count)
{
    ASSERT(index + count <= chunks->length);
    /* Joining at an end would copy what a queue is about to drop, or has just had to split. */
    bool is_inside = index > 0 && index + count < chunks->length;
    struct list *link = &find_chunk(chunks, &index)->link;
    for (; count > 0; index = 0) {
        struct list_chunk *chunk = CONTAINER_OF(link, struct list_chunk, link);
        size_t part = MIN(count, count_of(chunk) - index);
        link = link->next;
        count -= part;
        if (part == count_of(chunk)) {
            chunks->length -= part;
            drop_chunk(chunks, chunk);
            continue;
        }
        chunk = remove_part(chunks, list_size, chunk, index, part);
        if (is_inside)
            settle(chunks, list_size, chunk, false);
        else
            shrink_if_sparse(chunks, chunk);
    }
}

size_t list_chunks_filter_pack(char *data, size_t size, struct list_chunks_filter *filter)
{
    struct bytes pack = {data, size};
    struct pack_item item = {.start = size, .end = PACK_START};
    while (filter->left > 0 && (filter->from_tail ? pack_read_before(pack, item.start, &item)
                                                  : pack_read(pack, item.end, &item))) {
        if (!bytes_equal(item.text, filter->text))
            continue;
        pack_apply(data, pack.size, &(struct pack_edit){item.start, item.end, 1});
        pack.size -= item.end - item.start;
        item.end = item.start;
        filter->left--;
    }
    return pack.size;
}

void list_chunks_filter(struct list_chunks *chunks, int64_t list_size,
                        struct list_chunks_filter *filter)
{
    struct list *link = filter->from_tail ? chunks->head.previous : chunks->head.next;
    for (struct list_chunk *chunk;
         filter->left > 0 && (chunk = list_chunks_at_link(chunks, link));) {
        size_t left_before = filter->left;
        link = filter->from_tail ? link->previous : link->next;
        if (UNLIKELY(frozen_list_shares(chunks, chunk)) &&
            pack_find(list_chunk_pack(chunk), filter->text, 1) == chunk->size)
            continue;
        chunk = unshare(chunks, chunk);
        chunk->size = list_chunks_filter_pack(chunk->data + chunk->start, chunk->size, filter);
        chunks->length -= left_before - filter->left;
        set_count(chunk, count_of(chunk) - (left_before - filter->left));
        if (count_of(chunk) == 0)
            drop_chunk(chunks, chunk);
        else if (filter->left < left_before)
            settle(chunks, list_size, chunk, filter->from_tail); /* with one already filtered */
    }
}
