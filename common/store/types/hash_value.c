#include "store/types/hash_value.h"

#include "store/types/collection.h"
#include "store/types/digest_contents.h"

enum { PAIR = 2 }; /* the items of one field in a pack */

static bool is_large(const struct entry *entry)
{
    return entry && entry->form == FORM_OBJECT;
}

size_t hash_length(const struct entry *entry)
{
    if (is_large(entry))
        return ((const struct members *)entry_pointer(entry))->table.count;
    return pack_count(pack_of(entry)) / PAIR;
}

bool hash_find(const struct entry *entry, struct bytes name, struct hash_field *field)
{
    if (is_large(entry)) {
        field->place = members_find(entry_pointer(entry), name);
        field->exists = field->place.item != NULL;
        if (field->exists)
            field->value.text = members_value(&field->place);
        return field->exists;
    }
    struct bytes pack = pack_of(entry);
    field->place.member = name;
    field->position = pack_find(pack, name, PAIR);
    field->exists = field->position < pack.size &&
                    pack_read(pack, pack_skip(pack, field->position, 1), &field->value);
    return field->exists;
}

/* Returns the position of the next pair. */
static size_t visit_pair(struct bytes pack, size_t position, element_visit_fn *visit, void *context)
{
    struct pack_item name, value;
    pack_read(pack, position, &name);
    pack_read(pack, name.end, &value);
    visit(context, &(struct element){.member = name.text, .value = value.text});
    return value.end;
}

static uint64_t visit_fields(const struct entry *entry, uint64_t cursor, element_visit_fn *visit,
                             void *context)
{
    if (is_large(entry))
        return members_visit(entry_pointer(entry), cursor, visit, context);
    struct bytes pack = pack_of(entry);
    for (size_t position = PACK_START; position < pack.size;)
        position = visit_pair(pack, position, visit, context);
    return 0;
}

static bool stays_small(const struct open_key *key, const struct hash_field *field,
                        struct bytes value)
{
    const struct pack_limits *limits = &key->store->limits;
    struct bytes name = field->place.member;
    int64_t length = (int64_t)hash_length(key->entry) + !field->exists;
    return length <= MIN(limits->hash_entries, PACK_COUNT_LIMIT / PAIR) &&
           (int64_t)MAX(name.size, value.size) <= limits->hash_value_bytes &&
           pack_of(key->entry).size + name.size + value.size <= GIB;
}

static void put_small(struct open_key *key, const struct hash_field *field, struct bytes value)
{
    struct bytes pair[PAIR] = {field->place.member, value};
    struct pack_edit edit = {field->position, field->position, 0, pair, PAIR};
    if (field->exists)
        edit = (struct pack_edit){field->value.start, field->value.end, 1, &value, 1};
    pack_edit_key(key, TYPE_HASH, &edit);
}

void hash_put(struct open_key *key, const struct hash_field *field, struct bytes value)
{
    if (is_large(key->entry)) {
        members_put(entry_pointer(key->entry), &field->place, value);
    } else if (stays_small(key, field, value)) {
        put_small(key, field, value);
    } else {
        struct members *members = members_create(&key->store->secret, true);
        visit_fields(key->entry, 0, members_put_element, members);
        members_put_element(members, &(struct element){field->place.member, value});
        key_set_object(key, &hash_ops, &members->object);
    }
}

bool hash_remove(struct open_key *key, struct bytes name)
{
    struct hash_field field;
    if (!hash_find(key->entry, name, &field))
        return false;
    if (is_large(key->entry))
        members_remove(entry_pointer(key->entry), &field.place);
    else
        pack_edit_key(key, TYPE_HASH, &(struct pack_edit){field.position, field.value.end, PAIR});
    return true;
}

void hash_draw(const struct entry *entry, struct random *random, element_visit_fn *visit,
               void *context)
{
    if (is_large(entry)) {
        struct member_place place = members_choose(entry_pointer(entry), random);
        visit(context, &(struct element){place.member, members_value(&place)});
        return;
    }
    struct bytes pack = pack_of(entry);
    size_t index = random_below(random, hash_length(entry));
    visit_pair(pack, pack_skip(pack, PACK_START, PAIR * index), visit, context);
}

static bool add_field(struct open_key *key, const struct element *element)
{
    struct hash_field field;
    if (hash_find(key->entry, element->member, &field))
        return false;
    hash_put(key, &field, element->value);
    return true;
}

static const char *encoding(const struct entry *entry)
{
    return is_large(entry) ? "hashtable" : "listpack";
}

const struct value_ops hash_ops = {
    .type = TYPE_HASH,
    .name = "hash",
    .extra = EXTRA_VALUE,
    .is_deleted_when_empty = true,
    .encoding = encoding,
    .length = hash_length,
    .copy = collection_copy,
    .digest = digest_contents_of_elements,
    .digest_part = digest_contents_step_elements,
    .visit = visit_fields,
    .add = add_field,
    .object_memory_bytes = members_memory_bytes,
    .object_freeze = members_freeze,
    .object_free = members_free,
};
