#include "store/types/list_value.h"

#include "store/types/collection.h"
#include "store/types/digest_contents.h"
#include "store/types/frozen_list.h"

static struct list_chunks *chunks_of(const struct entry *entry)
{
    return entry && entry->form == FORM_OBJECT ? entry_pointer(entry) : NULL;
}

static int64_t list_size_of(const struct open_key *key)
{
    return key->store->limits.list_size;
}

size_t list_value_length(const struct entry *entry)
{
    const struct list_chunks *chunks = chunks_of(entry);
    return chunks ? chunks->length : pack_count(pack_of(entry));
}

void list_reader_start(struct list_reader *reader, const struct entry *entry, enum list_end from,
                       size_t skipped)
{
    size_t index = from == END_HEAD ? skipped : list_value_length(entry) - skipped;
    struct list_chunks_place place = {0};
    reader->chunks = chunks_of(entry);
    if (reader->chunks) {
        place = list_chunks_locate(reader->chunks, index);
        reader->pack = list_chunk_pack(place.chunk);
    } else {
        reader->pack = pack_of(entry);
        place.position = list_chunks_position_in_pack(reader->pack, index);
    }
    reader->chunk = place.chunk;
    reader->from = from;
    reader->item.start = reader->item.end = place.position;
}

struct bytes list_reader_next(struct list_reader *reader)
{
    struct pack_item *item = &reader->item;
    bool is_forward = reader->from == END_HEAD;
    while (UNLIKELY(!(is_forward ? pack_read(reader->pack, item->end, item)
                                 : pack_read_before(reader->pack, item->start, item)))) {
        ASSERT(reader->chunk);
        const struct list *link = &reader->chunk->link;
        reader->chunk =
            list_chunks_at_link(reader->chunks, is_forward ? link->next : link->previous);
        ASSERT(reader->chunk);
        reader->pack = list_chunk_pack(reader->chunk);
        item->start = item->end = is_forward ? PACK_START : reader->pack.size;
    }
    return item->text;
}

/* Puts `text` in place of `removed` elements of a packed list. If the result would be too large it
 * splits the list into chunks, unchanged, and returns false. Past the entry's own room a pack would
 * need a second allocation anyway, and the ends of chunks are cheaper. */
static bool put_packed(struct open_key *key, size_t index, size_t removed, struct bytes text)
{
    if (chunks_of(key->entry))
        return false;
    struct bytes pack = pack_of(key->entry);
    size_t start = list_chunks_position_in_pack(pack, index);
    struct pack_edit edit = {start, pack_skip(pack, start, removed), removed, &text, 1};
    size_t size = pack_size_after(pack, &edit);
    if (size > ENTRY_INLINE_LIMIT_BYTES ||
        !list_chunks_allows(list_size_of(key), pack_count(pack) - removed + 1, size)) {
        key_set_object(key, &list_ops, &list_chunks_create(pack)->object);
        return false;
    }
    pack_edit_key(key, TYPE_LIST, &edit);
    return true;
}

void list_value_insert(struct open_key *key, size_t index, struct bytes text)
{
    if (!put_packed(key, index, 0, text))
        list_chunks_insert(entry_pointer(key->entry), list_size_of(key), index, text);
}

void list_value_push(struct open_key *key, enum list_end end, struct bytes text)
{
    list_value_insert(key, end == END_HEAD ? 0 : list_value_length(key->entry), text);
}

void list_value_replace(struct open_key *key, size_t index, struct bytes text)
{
    if (!put_packed(key, index, 1, text))
        list_chunks_replace(entry_pointer(key->entry), list_size_of(key), index, text);
}

void list_value_drop(struct open_key *key, enum list_end end, size_t count)
{
    if (count == 0)
        return;
    size_t index = end == END_HEAD ? 0 : list_value_length(key->entry) - count;
    struct list_chunks *chunks = chunks_of(key->entry);
    if (chunks) {
        list_chunks_remove(chunks, list_size_of(key), index, count);
        return;
    }
    struct bytes pack = pack_of(key->entry);
    pack_edit_key(key, TYPE_LIST,
                  &(struct pack_edit){list_chunks_position_in_pack(pack, index),
                                      list_chunks_position_in_pack(pack, index + count), count});
}

size_t list_value_remove_equal(struct open_key *key, enum list_end from, struct bytes text,
                               size_t limit)
{
    struct list_chunks_filter filter = {text, limit, from == END_TAIL};
    struct list_chunks *chunks = chunks_of(key->entry);
    if (chunks) {
        list_chunks_filter(chunks, list_size_of(key), &filter);
    } else {
        size_t size = pack_of(key->entry).size;
        size = list_chunks_filter_pack(key_resize(key, TYPE_LIST, size), size, &filter);
        key_resize(key, TYPE_LIST, size);
    }
    return limit - filter.left;
}

/* A call takes one chunk. The cursor is the address of the next, so it is good only while the list
 * is unchanged, and must never come from a client. */
static uint64_t visit_some(const struct entry *entry, uint64_t cursor, element_visit_fn *visit,
                           void *context)
{
    const struct list_chunks *chunks = chunks_of(entry);
    if (!chunks) {
        list_chunks_visit_pack(pack_of(entry), visit, context);
        return 0;
    }
    const struct list_chunk *chunk = list_chunks_at_link(chunks, chunks->head.next);
    if (cursor)
        chunk =
            (const struct list_chunk *)(uintptr_t)cursor; /* NOLINT(performance-no-int-to-ptr) */
    if (!chunk)
        return 0;
    list_chunks_visit_pack(list_chunk_pack(chunk), visit, context);
    return (uintptr_t)list_chunks_at_link(chunks, chunk->link.next);
}

static void visit_range(const struct entry *entry, size_t skipped, size_t count, bool backwards,
                        element_visit_fn *visit, void *context)
{
    struct list_reader reader;
    list_reader_start(&reader, entry, backwards ? END_TAIL : END_HEAD, skipped);
    for (size_t i = 0; i < count; i++)
        visit(context, &(struct element){.member = list_reader_next(&reader)});
}

static bool add(struct open_key *key, const struct element *element)
{
    list_value_push(key, END_TAIL, element->member);
    return true;
}

/* Redis 7.0 has one name for lists of any size. */
static const char *encoding(const struct entry *entry)
{
    (void)entry;
    return "quicklist";
}

static size_t object_memory_bytes(const void *object)
{
    return ((const struct list_chunks *)object)->memory_bytes;
}

static struct frozen *object_freeze(void *object)
{
    return frozen_list_create(object);
}

static void object_free(void *object)
{
    list_chunks_free(object);
}

const struct value_ops list_ops = {
    .type = TYPE_LIST,
    .name = "list",
    .order_counts = true,
    .is_deleted_when_empty = true,
    .encoding = encoding,
    .length = list_value_length,
    .copy = collection_copy,
    .digest = digest_contents_of_elements,
    .digest_part = digest_contents_step_elements,
    .visit = visit_some,
    .visit_range = visit_range,
    .add = add,
    .object_memory_bytes = object_memory_bytes,
    .object_freeze = object_freeze,
    .object_free = object_free,
};
