#include "store/value.h"

#include "base/memory.h"
#include "base/number.h"
#include "store/key.h"

enum { EMBSTR_LIMIT_BYTES = 44 };

const struct collection *value_collection(enum value_type type)
{
    static const struct collection *const collections[TYPE_ANY] = {[TYPE_LIST] = &list_collection,
                                                                   [TYPE_SET] = &set_collection,
                                                                   [TYPE_ZSET] = &zset_collection,
                                                                   [TYPE_HASH] = &hash_collection};
    return collections[type];
}

const char *value_type_name(enum value_type type)
{
    static const char *const names[] = {
        [TYPE_STRING] = "string", [TYPE_LIST] = "list", [TYPE_SET] = "set",
        [TYPE_ZSET] = "zset",     [TYPE_HASH] = "hash", [TYPE_ANY] = "none"};
    return names[type];
}

/* Strings have one encoding here. Clients know Redis's names, which follow from the contents. */
const char *value_encoding(const struct entry *entry)
{
    if (entry->type != TYPE_STRING)
        return value_collection(entry->type)->encoding(entry);
    int64_t number;
    if (entry_bytes(entry).size > EMBSTR_LIMIT_BYTES)
        return "raw";
    return number_parse(entry_bytes(entry), &number) ? "int" : "embstr";
}

size_t value_length(const struct entry *entry)
{
    return entry->type == TYPE_STRING ? 1 : value_collection(entry->type)->length(entry);
}

void value_visit_all(const struct entry *entry, element_visit_fn *visit, void *context)
{
    uint64_t cursor = 0;
    do
        cursor = value_collection(entry->type)->visit(entry, cursor, visit, context);
    while (cursor);
}

size_t value_memory_bytes(const struct entry *entry)
{
    size_t size = memory_block_size(entry);
    if (entry->form == FORM_BLOB)
        size += memory_block_size(entry_pointer(entry));
    else if (entry->form == FORM_OBJECT)
        size += value_collection(entry->type)->object_memory_bytes(entry_pointer(entry));
    return size;
}

struct copying {
    const struct collection *collection;
    struct open_key *to;
};

static void copy_element(void *context, const struct element *element)
{
    struct copying *copying = context;
    copying->collection->add(copying->to, element);
}

void value_copy(struct open_key *to, const struct entry *from)
{
    ASSERT(!to->entry);
    if (from->form == FORM_OBJECT) {
        value_visit_all(from, copy_element, &(struct copying){value_collection(from->type), to});
        return;
    }
    struct bytes value = entry_bytes(from);
    bytes_put(key_resize(to, from->type, value.size), value);
}

void value_free(struct entry *entry)
{
    if (entry->form == FORM_BLOB)
        memory_free(entry_pointer(entry));
    else if (entry->form == FORM_OBJECT)
        value_collection(entry->type)->object_free(entry_pointer(entry));
    memory_free(entry);
}
