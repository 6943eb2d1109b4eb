#include "store/types/set_value.h"

#include "base/buffer.h"
#include "store/types/collection.h"
#include "store/types/digest_contents.h"
#include "store/types/intset.h"
#include "store/types/members.h"
#include "store/types/pack.h"

enum set_form { SET_INTEGERS, SET_PACK, SET_MEMBERS };

static enum set_form form_of(const struct entry *entry)
{
    if (entry && entry->form == FORM_OBJECT)
        return SET_MEMBERS;
    return intset_recognise(pack_of(entry)) ? SET_INTEGERS : SET_PACK;
}

size_t set_length(const struct entry *entry)
{
    enum set_form form = form_of(entry);
    if (form == SET_MEMBERS)
        return ((const struct members *)entry_pointer(entry))->table.count;
    return form == SET_PACK ? pack_count(pack_of(entry)) : intset_count(pack_of(entry));
}

/* In a set that is not large. `place` is an index among integers, or a position in a pack. */
static bool find_small(const struct entry *entry, struct bytes member, size_t *place)
{
    struct bytes value = pack_of(entry);
    int64_t number;
    if (intset_recognise(value))
        return number_parse(member, &number) && intset_find(value, number, place);
    *place = pack_find(value, member, 1);
    return *place < value.size;
}

static void remove_small(struct open_key *key, size_t place)
{
    if (form_of(key->entry) == SET_INTEGERS) {
        intset_remove(key, place);
        return;
    }
    struct pack_edit edit = {place, pack_skip(pack_of(key->entry), place, 1), 1};
    pack_edit_key(key, TYPE_SET, &edit);
}

bool set_contains(const struct entry *entry, struct bytes member)
{
    size_t place;
    if (form_of(entry) == SET_MEMBERS)
        return members_find(entry_pointer(entry), member).item != NULL;
    return find_small(entry, member, &place);
}

static void visit_integer(struct bytes array, size_t index, element_visit_fn *visit, void *context)
{
    char room[NUMBER_INTEGER_BYTES];
    visit(context, &(struct element){.member = number_format(room, intset_at(array, index))});
}

static uint64_t visit_some(const struct entry *entry, uint64_t cursor, element_visit_fn *visit,
                           void *context)
{
    if (form_of(entry) == SET_MEMBERS)
        return members_visit(entry_pointer(entry), cursor, visit, context);
    struct bytes value = pack_of(entry);
    if (intset_recognise(value)) {
        for (size_t i = 0, count = intset_count(value); i < count; i++)
            visit_integer(value, i, visit, context);
        return 0;
    }
    for (struct pack_item item = {.end = PACK_START}; pack_read(value, item.end, &item);)
        visit(context, &(struct element){.member = item.text});
    return 0;
}

static bool add_large(struct open_key *key, struct bytes member)
{
    struct members *members = entry_pointer(key->entry);
    struct member_place place = members_find(members, member);
    members_put(members, &place, BYTES(""));
    return !place.item;
}

static struct members *members_from(const struct entry *small, const struct hash_secret *secret)
{
    struct members *members = members_create(secret, false);
    visit_some(small, 0, members_put_element, members);
    return members;
}

bool set_probe_contains(struct set_probe *probe, const struct hash_secret *secret,
                        struct bytes member)
{
    enum { INDEX_AT_LOOKUP = 12, INDEX_ABOVE_MEMBERS = 16 };
    if (++probe->lookups == INDEX_AT_LOOKUP && form_of(probe->entry) == SET_PACK &&
        set_length(probe->entry) > INDEX_ABOVE_MEMBERS)
        probe->index = members_from(probe->entry, secret);
    if (probe->index)
        return members_find(probe->index, member).item != NULL;
    return set_contains(probe->entry, member);
}

void set_probe_end(struct set_probe *probe)
{
    if (probe->index)
        members_free(probe->index);
}

static struct pack_edit appending(struct bytes pack, const struct bytes *member)
{
    return (struct pack_edit){pack_end(pack), pack_end(pack), 0, member, 1};
}

static void append_to_buffer(void *context, const struct element *element)
{
    struct buffer *pack = context;
    struct pack_edit edit = appending(buffer_bytes(pack), &element->member);
    size_t size = pack_size_after(buffer_bytes(pack), &edit);
    buffer_reserve(pack, size - pack->size);
    pack_apply(pack->data, pack->size, &edit);
    pack->size = size;
}

/* An array of integers becomes a pack first. */
static void add_packed(struct open_key *key, struct bytes member)
{
    if (key->entry && form_of(key->entry) == SET_INTEGERS) {
        struct buffer pack = {0};
        visit_some(key->entry, 0, append_to_buffer, &pack);
        bytes_put(key_resize(key, TYPE_SET, pack.size), buffer_bytes(&pack));
        buffer_free(&pack);
    }
    struct pack_edit edit = appending(pack_of(key->entry), &member);
    pack_edit_key(key, TYPE_SET, &edit);
}

static bool pack_has_room(const struct open_key *key, struct bytes member)
{
    const struct pack_limits *limits = &key->store->limits;
    return (int64_t)set_length(key->entry) < MIN(limits->set_entries, INTSET_PACK_COUNT_LIMIT) &&
           (int64_t)member.size <= limits->set_value_bytes &&
           pack_of(key->entry).size + member.size <= GIB;
}

bool set_add(struct open_key *key, struct bytes member)
{
    enum set_form form = form_of(key->entry);
    if (form == SET_MEMBERS)
        return add_large(key, member);
    size_t place;
    int64_t number;
    bool among_integers = form == SET_INTEGERS && number_parse(member, &number);
    if (among_integers ? intset_find(pack_of(key->entry), number, &place)
                       : find_small(key->entry, member, &place))
        return false;
    if (among_integers && (int64_t)set_length(key->entry) < key->store->limits.set_integers) {
        intset_insert(key, place, number);
    } else if (pack_has_room(key, member)) {
        add_packed(key, member);
    } else {
        key_set_object(key, &set_ops, &members_from(key->entry, &key->store->secret)->object);
        add_large(key, member);
    }
    return true;
}

bool set_remove(struct open_key *key, struct bytes member)
{
    if (form_of(key->entry) == SET_MEMBERS) {
        struct member_place place = members_find(entry_pointer(key->entry), member);
        if (place.item)
            members_remove(entry_pointer(key->entry), &place);
        return place.item != NULL;
    }
    size_t place;
    if (!find_small(key->entry, member, &place))
        return false;
    remove_small(key, place);
    return true;
}

/* Returns the member's place, as find_small gives it. */
static size_t draw_small(const struct entry *entry, struct random *random, element_visit_fn *visit,
                         void *context)
{
    struct bytes value = pack_of(entry);
    size_t index = random_below(random, set_length(entry));
    if (intset_recognise(value)) {
        visit_integer(value, index, visit, context);
        return index;
    }
    struct pack_item item;
    pack_read(value, pack_skip(value, PACK_START, index), &item);
    visit(context, &(struct element){.member = item.text});
    return item.start;
}

static struct member_place draw_large(const struct entry *entry, struct random *random,
                                      element_visit_fn *visit, void *context)
{
    struct member_place place = members_choose(entry_pointer(entry), random);
    visit(context, &(struct element){.member = place.member});
    return place;
}

void set_draw(const struct entry *entry, struct random *random, element_visit_fn *visit,
              void *context)
{
    if (entry->form == FORM_OBJECT)
        draw_large(entry, random, visit, context);
    else
        draw_small(entry, random, visit, context);
}

void set_pop(struct open_key *key, element_visit_fn *visit, void *context)
{
    if (key->entry->form == FORM_OBJECT) {
        struct member_place place = draw_large(key->entry, &key->store->random, visit, context);
        members_remove(entry_pointer(key->entry), &place);
    } else {
        remove_small(key, draw_small(key->entry, &key->store->random, visit, context));
    }
}

static bool add_element(struct open_key *key, const struct element *element)
{
    return set_add(key, element->member);
}

/* Redis 7.0 packs no set but one of integers, so its clients know no name for our pack. */
static const char *encoding(const struct entry *entry)
{
    return form_of(entry) == SET_INTEGERS ? "intset" : "hashtable";
}

const struct value_ops set_ops = {
    .type = TYPE_SET,
    .name = "set",
    .is_deleted_when_empty = true,
    .encoding = encoding,
    .length = set_length,
    .copy = collection_copy,
    .digest = digest_contents_of_elements,
    .digest_part = digest_contents_step_elements,
    .visit = visit_some,
    .add = add_element,
    .object_memory_bytes = members_memory_bytes,
    .object_freeze = members_freeze,
    .object_free = members_free,
};
