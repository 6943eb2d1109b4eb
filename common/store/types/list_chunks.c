/* A pack floats in its chunk: an edit at its front moves the two bytes of its count and not the
 * items after it, so a queue copies each element about once. */
#include "store/types/list_chunks.h"

#include "base/memory.h"

enum {
    SMALLEST_LIMIT_BYTES = 4096,
    LIMIT_DOUBLINGS = 4,
    COUNTED_LIMIT_BYTES = 8192, /* when the setting counts elements */
    SHRINK_ABOVE_BYTES = 512,
};

/* The header is counted, so that a full chunk fills a size class of the allocator. */
static size_t pack_limit_bytes(int64_t list_size)
{
    size_t limit = list_size >= 0
                       ? COUNTED_LIMIT_BYTES
                       : (size_t)SMALLEST_LIMIT_BYTES << MIN(-list_size - 1, LIMIT_DOUBLINGS);
    return limit - sizeof(struct chunk);
}

bool chain_allows(int64_t list_size, size_t count, size_t pack_size)
{
    return pack_size <= pack_limit_bytes(list_size) &&
           (list_size < 0 || count <= (size_t)MAX(list_size, 1));
}

static size_t count_of(const struct chunk *chunk)
{
    return pack_count(chunk_pack(chunk));
}

static void set_count(struct chunk *chunk, size_t count)
{
    memcpy(chunk->data + chunk->start, &(uint16_t){(uint16_t)count}, PACK_START);
}

/* Links an empty chunk in before `next`. */
static struct chunk *add_chunk(struct chain *chain, struct list *next, size_t capacity)
{
    struct chunk *chunk = memory_alloc(sizeof *chunk + capacity);
    size_t block_size = memory_block_size(chunk);
    *chunk = (struct chunk){.capacity = block_size - sizeof *chunk, .size = PACK_START};
    set_count(chunk, 0);
    ASSERT(next->previous);
    list_append(next, &chunk->link);
    chain->memory_bytes += block_size;
    return chunk;
}

static void drop_chunk(struct chain *chain, struct chunk *chunk)
{
    chain->memory_bytes -= sizeof *chunk + chunk->capacity;
    list_remove(&chunk->link);
    memory_free(chunk);
}

static void append_items(struct chunk *chunk, struct bytes items, size_t count)
{
    bytes_put(chunk->data + chunk->start + chunk->size, items);
    chunk->size += items.size;
    set_count(chunk, count_of(chunk) + count);
}

/* Puts the pack in a chunk of at least `capacity`, with all the free room on one side. */
static struct chunk *rehouse(struct chain *chain, struct chunk *chunk, size_t capacity,
                             bool room_in_front)
{
    struct chunk *home = add_chunk(chain, &chunk->link, capacity);
    home->size = chunk->size;
    home->start = room_in_front ? home->capacity - home->size : 0;
    bytes_put(home->data + home->start, chunk_pack(chunk));
    drop_chunk(chain, chunk);
    return home;
}

/* Lets the pack grow to `size` on one side. */
static struct chunk *make_room(struct chain *chain, int64_t list_size, struct chunk *chunk,
                               size_t size, bool in_front)
{
    if (LIKELY(size <= (in_front ? chunk->start + chunk->size : chunk->capacity - chunk->start)))
        return chunk;
    size_t ample = MAX(size, MIN(size + size / 4, pack_limit_bytes(list_size)));
    if (ample > chunk->capacity)
        return rehouse(chain, chunk, ample, in_front);
    size_t start = in_front ? chunk->capacity - chunk->size : 0;
    memmove(chunk->data + start, chunk->data + chunk->start, chunk->size);
    chunk->start = start;
    return chunk;
}

/* `size` is the pack's size afterwards. The chunk may move. */
static struct chunk *apply(struct chain *chain, int64_t list_size, struct chunk *chunk,
                           const struct pack_edit *edit, size_t size)
{
    bool in_front = edit->start == PACK_START && edit->end < chunk->size;
    chunk = make_room(chain, list_size, chunk, size, in_front);
    if (in_front) {
        size_t count = count_of(chunk) - edit->removed + edit->count;
        chunk->start = chunk->start + chunk->size - size;
        if (edit->count > 0)
            pack_apply(chunk->data + chunk->start, 0,
                       &(struct pack_edit){PACK_START, PACK_START, 0, edit->items, edit->count});
        set_count(chunk, count);
    } else {
        pack_apply(chunk->data + chunk->start, chunk->size, edit);
    }
    chunk->size = size;
    chain->length = chain->length - edit->removed + edit->count;
    return chunk;
}

static struct chunk *shrink_if_sparse(struct chain *chain, struct chunk *chunk)
{
    if (chunk->capacity > SHRINK_ABOVE_BYTES && chunk->size < chunk->capacity / 3)
        return rehouse(chain, chunk, chunk->size, false);
    return chunk;
}

/* Joins two neighbours if both exist and one chunk can hold them. Returns that chunk, or NULL. */
static struct chunk *join(struct chain *chain, int64_t list_size, struct chunk *first,
                          struct chunk *second)
{
    if (!first || !second)
        return NULL;
    size_t size = first->size + second->size - PACK_START;
    if (!chain_allows(list_size, count_of(first) + count_of(second), size))
        return NULL;
    first = make_room(chain, list_size, first, size, false);
    append_items(first, bytes_skip(chunk_pack(second), PACK_START), count_of(second));
    drop_chunk(chain, second);
    return first;
}

/* For a chunk that has lost elements. Joins it to the one before or after it, or shrinks it. */
static struct chunk *settle(struct chain *chain, int64_t list_size, struct chunk *chunk,
                            bool towards_tail)
{
    struct chunk *joined =
        towards_tail ? join(chain, list_size, chunk, chain_chunk(chain, chunk->link.next))
                     : join(chain, list_size, chain_chunk(chain, chunk->link.previous), chunk);
    return shrink_if_sparse(chain, joined ? joined : chunk);
}

struct chain *chain_create(struct bytes pack)
{
    struct chain *chain = memory_alloc(sizeof *chain);
    *chain = (struct chain){.length = pack_count(pack), .memory_bytes = memory_block_size(chain)};
    list_init(&chain->chunks);
    if (chain->length > 0)
        append_items(add_chunk(chain, &chain->chunks, pack.size), bytes_skip(pack, PACK_START),
                     chain->length);
    return chain;
}

void chain_free(struct chain *chain)
{
    LIST_EACH (link, &chain->chunks)
        memory_free(CONTAINER_OF(link, struct chunk, link));
    memory_free(chain);
}

size_t chain_position_in_pack(struct bytes pack, size_t index)
{
    size_t count = pack_count(pack);
    return index <= count / 2 ? pack_skip(pack, PACK_START, index)
                              : pack_skip_back(pack, pack.size, count - index);
}

/* Makes `*index` relative to the chunk that it returns. */
static struct chunk *find_chunk(const struct chain *chain, size_t *index)
{
    if (*index < chain->length / 2) {
        struct chunk *chunk = CONTAINER_OF(chain->chunks.next, struct chunk, link);
        for (; *index >= count_of(chunk);
             chunk = CONTAINER_OF(chunk->link.next, struct chunk, link))
            *index -= count_of(chunk);
        return chunk;
    }
    size_t to_end = chain->length - *index;
    struct chunk *chunk = CONTAINER_OF(chain->chunks.previous, struct chunk, link);
    for (; to_end > count_of(chunk); chunk = CONTAINER_OF(chunk->link.previous, struct chunk, link))
        to_end -= count_of(chunk);
    *index = count_of(chunk) - to_end;
    return chunk;
}

struct chain_place chain_locate(const struct chain *chain, size_t index)
{
    struct chunk *chunk = find_chunk(chain, &index);
    return (struct chain_place){chunk, chain_position_in_pack(chunk_pack(chunk), index)};
}

/* Returns false if there is no chunk, or no room in it. An empty one takes anything. */
static bool try_insert(struct chain *chain, int64_t list_size, struct chunk *chunk, size_t position,
                       struct bytes text)
{
    if (!chunk)
        return false;
    size_t size = chunk->size + pack_item_size(text);
    if (count_of(chunk) > 0 && !chain_allows(list_size, count_of(chunk) + 1, size))
        return false;
    apply(chain, list_size, chunk, &(struct pack_edit){position, position, 0, &text, 1}, size);
    return true;
}

/* Inserts between the chunk of `next` and the one before it. */
static void insert_between(struct chain *chain, int64_t list_size, struct list *next,
                           struct bytes text)
{
    struct chunk *before = chain_chunk(chain, next->previous);
    if (!try_insert(chain, list_size, before, before ? before->size : 0, text) &&
        !try_insert(chain, list_size, chain_chunk(chain, next), PACK_START, text))
        try_insert(chain, list_size, add_chunk(chain, next, PACK_START + pack_item_size(text)),
                   PACK_START, text);
}

/* Cuts a chunk before its element `index`. Returns the chunk that then starts with that element. */
static struct chunk *split(struct chain *chain, int64_t list_size, struct chunk *chunk,
                           size_t index, size_t position)
{
    struct bytes rest = bytes_skip(chunk_pack(chunk), position);
    struct chunk *second = add_chunk(chain, chunk->link.next, PACK_START + rest.size);
    append_items(second, rest, count_of(chunk) - index);
    chunk->size = position;
    set_count(chunk, index);
    settle(chain, list_size, chunk, false);
    return settle(chain, list_size, second, true);
}

void chain_insert(struct chain *chain, int64_t list_size, size_t index, struct bytes text)
{
    if (index == 0 || index == chain->length) {
        insert_between(chain, list_size, index == 0 ? chain->chunks.next : &chain->chunks, text);
        return;
    }
    struct chunk *chunk = find_chunk(chain, &index);
    size_t position = chain_position_in_pack(chunk_pack(chunk), index);
    if (try_insert(chain, list_size, chunk, position, text))
        return;
    if (index > 0)
        chunk = split(chain, list_size, chunk, index, position);
    insert_between(chain, list_size, &chunk->link, text);
}

void chain_replace(struct chain *chain, int64_t list_size, size_t index, struct bytes text)
{
    struct chain_place place = chain_locate(chain, index);
    struct bytes pack = chunk_pack(place.chunk);
    struct pack_edit edit = {place.position, pack_skip(pack, place.position, 1), 1, &text, 1};
    size_t size = pack_size_after(pack, &edit);
    if (chain_allows(list_size, pack_count(pack), size)) {
        shrink_if_sparse(chain, apply(chain, list_size, place.chunk, &edit, size));
        return;
    }
    chain_remove(chain, list_size, index, 1);
    chain_insert(chain, list_size, index, text);
}

/* Leaves some of the chunk's elements. */
static struct chunk *remove_part(struct chain *chain, int64_t list_size, struct chunk *chunk,
                                 size_t index, size_t count)
{
    struct bytes pack = chunk_pack(chunk);
    size_t start = chain_position_in_pack(pack, index);
    size_t end = index + count == pack_count(pack) ? pack.size : pack_skip(pack, start, count);
    return apply(chain, list_size, chunk, &(struct pack_edit){start, end, count},
                 pack.size - (end - start));
}

void chain_remove(struct chain *chain, int64_t list_size, size_t index, size_t count)
{
    /* Joining at an end would copy what a queue is about to drop, or has just had to split. */
    bool is_inside = index > 0 && index + count < chain->length;
    struct list *link = &find_chunk(chain, &index)->link;
    for (; count > 0; index = 0) {
        struct chunk *chunk = CONTAINER_OF(link, struct chunk, link);
        size_t part = MIN(count, count_of(chunk) - index);
        link = link->next;
        count -= part;
        if (part == count_of(chunk)) {
            chain->length -= part;
            drop_chunk(chain, chunk);
            continue;
        }
        chunk = remove_part(chain, list_size, chunk, index, part);
        if (is_inside)
            settle(chain, list_size, chunk, false);
        else
            shrink_if_sparse(chain, chunk);
    }
}

size_t chain_filter_pack(char *data, size_t size, struct chain_filter *filter)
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

void chain_filter(struct chain *chain, int64_t list_size, struct chain_filter *filter)
{
    struct list *link = filter->from_tail ? chain->chunks.previous : chain->chunks.next;
    for (struct chunk *chunk; filter->left > 0 && (chunk = chain_chunk(chain, link));) {
        size_t left_before = filter->left;
        link = filter->from_tail ? link->previous : link->next;
        chunk->size = chain_filter_pack(chunk->data + chunk->start, chunk->size, filter);
        chain->length -= left_before - filter->left;
        if (count_of(chunk) == 0)
            drop_chunk(chain, chunk);
        else if (filter->left < left_before)
            settle(chain, list_size, chunk, filter->from_tail); /* with one already filtered */
    }
}
