/* An item is the member and, in a hash, the value. Each is a length and then the bytes; a length is
 * one byte, or LONG_TEXT and eight more. */
#include "store/types/members.h"

#include "base/memory.h"
#include "store/types/frozen_table.h"

enum { LONG_TEXT = UINT8_MAX };

static size_t text_size(struct bytes text)
{
    return 1 + (text.size < LONG_TEXT ? 0 : sizeof text.size) + text.size;
}

static char *put_text(char *to, struct bytes text)
{
    *to++ = (char)MIN(text.size, LONG_TEXT);
    if (UNLIKELY(text.size >= LONG_TEXT))
        to = bytes_put(to, (struct bytes){(const char *)&text.size, sizeof text.size});
    return bytes_put(to, text);
}

static inline struct bytes text_at(const void *start)
{
    const char *at = start;
    if (LIKELY((uint8_t)*at < LONG_TEXT))
        return (struct bytes){at + 1, (uint8_t)*at};
    return (struct bytes){at + 1 + sizeof(size_t), bytes_load_word(at + 1)};
}

static struct bytes text_after(struct bytes text)
{
    return text_at(text.data + text.size);
}

struct members *members_create(const struct hash_secret *secret, bool has_values)
{
    struct members *members = memory_alloc(sizeof *members);
    *members = (struct members){.has_values = has_values};
    table_init(&members->table, secret, text_at);
    return members;
}

size_t members_memory_bytes(const void *object)
{
    const struct members *members = object;
    return memory_block_size(members) + table_memory_bytes(&members->table) + members->item_bytes;
}

static struct element member_element(const void *item)
{
    return (struct element){.member = text_at(item)};
}

static struct element field_element(const void *item)
{
    return (struct element){.member = text_at(item), .value = text_after(text_at(item))};
}

struct frozen *members_freeze(void *object)
{
    const struct members *members = object;
    return frozen_table_create(&members->table,
                               members->has_values ? field_element : member_element);
}

static void free_item(void *context, void *item)
{
    (void)context;
    memory_free(item);
}

void members_free(void *object)
{
    struct members *members = object;
    table_destroy(&members->table, free_item, NULL);
    memory_free(members);
}

struct member_place members_find(const struct members *members, struct bytes member)
{
    uint64_t hash = table_hash(&members->table, member);
    return (struct member_place){member, hash, table_find(&members->table, hash, member, text_at)};
}

struct member_place members_choose(const struct members *members, struct random *random)
{
    char *item = table_random(&members->table, random);
    return (struct member_place){text_at(item), table_hash(&members->table, text_at(item)), item};
}

struct bytes members_value(const struct member_place *place)
{
    return text_after(text_at(place->item));
}

static char *create_item(struct members *members, struct bytes member, struct bytes value)
{
    char *item = memory_alloc(text_size(member) + (members->has_values ? text_size(value) : 0));
    char *after_member = put_text(item, member);
    if (members->has_values)
        put_text(after_member, value);
    members->item_bytes += memory_block_size(item);
    return item;
}

static void drop_item(struct members *members, const struct member_place *place)
{
    members->item_bytes -= memory_block_size(place->item);
    if (UNLIKELY(members->object.frozen))
        frozen_table_take_removed(members->object.frozen, place->hash, place->item);
    else
        memory_free(place->item);
}

void members_put(struct members *members, const struct member_place *place, struct bytes value)
{
    struct frozen *frozen = members->object.frozen;
    if (place->item && !members->has_values)
        return;
    if (place->item && members_value(place).size == value.size && !frozen) {
        put_text(place->item + text_size(place->member), value);
        return;
    }
    char *item = create_item(members, place->member, value);
    if (place->item) {
        table_replace(&members->table, place->hash, (uintptr_t)place->item, item);
        drop_item(members, place);
    } else {
        table_insert(&members->table, place->hash, item);
    }
    if (UNLIKELY(frozen))
        frozen_table_note_added(frozen, place->hash, item);
}

void members_put_element(void *members, const struct element *element)
{
    struct member_place place = members_find(members, element->member);
    members_put(members, &place, element->value);
}

void members_remove(struct members *members, const struct member_place *place)
{
    table_remove(&members->table, place->hash, (uintptr_t)place->item);
    drop_item(members, place);
}

struct visitor {
    bool has_values;
    element_visit_fn *visit;
    void *context;
};

static void prefetch_item(void *context, void *item)
{
    (void)context;
    PREFETCH(item);
}

static void visit_item(void *context, void *item)
{
    const struct visitor *visitor = context;
    struct element element = visitor->has_values ? field_element(item) : member_element(item);
    visitor->visit(visitor->context, &element);
}

/* The bucket is scanned twice so that the cache misses of its items overlap. */
uint64_t members_visit(const struct members *members, uint64_t cursor, element_visit_fn *visit,
                       void *context)
{
    table_scan(&members->table, cursor, prefetch_item, NULL);
    return table_scan(&members->table, cursor, visit_item,
                      &(struct visitor){members->has_values, visit, context});
}
