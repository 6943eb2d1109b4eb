#include "store/types/list_value.h"

#include "store/types/list_chunks.h"
#include "store/value.h"

static struct chain *chain_of(const struct entry *entry)
{
    return entry && entry->form == FORM_OBJECT ? entry_pointer(entry) : NULL;
}

static int64_t list_size_of(const struct open_key *key)
{
    return key->store->limits.list_size;
}

size_t list_value_length(const struct entry *entry)
{
    const struct chain *chain = chain_of(entry);
    return chain ? chain->length : pack_count(pack_of(entry));
}

void list_reader_start(struct list_reader *reader, const struct entry *entry, enum list_end from,
                       size_t skipped)
{
    size_t index = from == END_HEAD ? skipped : list_value_length(entry) - skipped;
    struct chain_place place = {0};
    reader->chain = chain_of(entry);
    if (reader->chain) {
        place = chain_locate(reader->chain, index);
        reader->pack = chunk_pack(place.chunk);
    } else {
        reader->pack = pack_of(entry);
        place.position = chain_position_in_pack(reader->pack, index);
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
        reader->chunk = chain_chunk(reader->chain, is_forward ? link->next : link->previous);
        ASSERT(reader->chunk);
        reader->pack = chunk_pack(reader->chunk);
        item->start = item->end = is_forward ? PACK_START : reader->pack.size;
    }
    return item->text;
}

/* Puts `text` in place of `removed` elements of a packed list. If the result would be too large it
 * makes the list a chain, unchanged, and returns false. Past the entry's own room a pack would
 * need a second allocation anyway, and a chain's ends are cheaper. */
static bool put_packed(struct open_key *key, size_t index, size_t removed, struct bytes text)
{
    if (chain_of(key->entry))
        return false;
    struct bytes pack = pack_of(key->entry);
    size_t start = chain_position_in_pack(pack, index);
    struct pack_edit edit = {start, pack_skip(pack, start, removed), removed, &text, 1};
    size_t size = pack_size_after(pack, &edit);
    if (size > ENTRY_INLINE_LIMIT_BYTES ||
        !chain_allows(list_size_of(key), pack_count(pack) - removed + 1, size)) {
        key_set_object(key, TYPE_LIST, chain_create(pack));
        return false;
    }
    pack_edit_key(key, TYPE_LIST, &edit);
    return true;
}

void list_value_insert(struct open_key *key, size_t index, struct bytes text)
{
    if (!put_packed(key, index, 0, text))
        chain_insert(entry_pointer(key->entry), list_size_of(key), index, text);
}

void list_value_push(struct open_key *key, enum list_end end, struct bytes text)
{
    list_value_insert(key, end == END_HEAD ? 0 : list_value_length(key->entry), text);
}

void list_value_replace(struct open_key *key, size_t index, struct bytes text)
{
    if (!put_packed(key, index, 1, text))
        chain_replace(entry_pointer(key->entry), list_size_of(key), index, text);
}

void list_value_drop(struct open_key *key, enum list_end end, size_t count)
{
    if (count == 0)
        return;
    size_t index = end == END_HEAD ? 0 : list_value_length(key->entry) - count;
    struct chain *chain = chain_of(key->entry);
    if (chain) {
        chain_remove(chain, list_size_of(key), index, count);
        return;
    }
    struct bytes pack = pack_of(key->entry);
    pack_edit_key(key, TYPE_LIST,
                  &(struct pack_edit){chain_position_in_pack(pack, index),
                                      chain_position_in_pack(pack, index + count), count});
}

size_t list_value_remove_equal(struct open_key *key, enum list_end from, struct bytes text,
                               size_t limit)
{
    struct chain_filter filter = {text, limit, from == END_TAIL};
    struct chain *chain = chain_of(key->entry);
    if (chain) {
        chain_filter(chain, list_size_of(key), &filter);
    } else {
        size_t size = pack_of(key->entry).size;
        size = chain_filter_pack(key_resize(key, TYPE_LIST, size), size, &filter);
        key_resize(key, TYPE_LIST, size);
    }
    return limit - filter.left;
}

static void visit_pack(struct bytes pack, element_visit_fn *visit, void *context)
{
    for (struct pack_item item = {.end = PACK_START}; pack_read(pack, item.end, &item);)
        visit(context, &(struct element){.member = item.text});
}

/* A call takes one chunk. The cursor is the address of the next, so it is good only while the list
 * is unchanged, and must never come from a client. */
static uint64_t visit_some(const struct entry *entry, uint64_t cursor, element_visit_fn *visit,
                           void *context)
{
    const struct chain *chain = chain_of(entry);
    if (!chain) {
        visit_pack(pack_of(entry), visit, context);
        return 0;
    }
    const struct chunk *chunk = chain_chunk(chain, chain->chunks.next);
    if (cursor)
        chunk = (const struct chunk *)(uintptr_t)cursor; /* NOLINT(performance-no-int-to-ptr) */
    if (!chunk)
        return 0;
    visit_pack(chunk_pack(chunk), visit, context);
    return (uintptr_t)chain_chunk(chain, chunk->link.next);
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
    return ((const struct chain *)object)->memory_bytes;
}

static void object_free(void *object)
{
    chain_free(object);
}

const struct collection list_collection = {
    .length = list_value_length,
    .visit = visit_some,
    .add = add,
    .encoding = encoding,
    .object_memory_bytes = object_memory_bytes,
    .object_free = object_free,
};
