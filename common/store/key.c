#include "store/key.h"

#include "store/frozen_string.h"

enum { FREE_LATER_ABOVE_ELEMENTS = 64 };
#define FREE_LATER_ABOVE_BYTES MIB

static void wake_for(struct store *store, int64_t deadline_ms)
{
    if (deadline_ms != NO_DEADLINE && deadline_ms < store->wake_ms)
        store->wake_ms = deadline_ms + 1;
}

static void attach(struct open_key *key, struct entry *entry)
{
    key->entry = entry;
    if (key->space) {
        if (UNLIKELY(!key->space->is_used))
            store_mark_used(key->store, key->db);
        keyspace_add(key->space, key->hash, entry);
        wake_for(key->store, entry_deadline_ms(entry));
    }
}

static struct entry *detach(struct open_key *key)
{
    struct entry *entry = key->entry;
    if (key->space)
        keyspace_remove(key->space, key->hash, entry);
    key->entry = NULL;
    return entry;
}

static void create(struct open_key *key, struct entry *entry)
{
    access_start(&key->store->access, entry);
    attach(key, entry);
}

/* `entry` takes the place of the one that was at `old_address`. */
static void relink(struct open_key *key, uintptr_t old_address, struct entry *entry)
{
    key->entry = entry;
    if (key->space && (uintptr_t)entry != old_address) {
        table_replace(&key->space->table, key->hash, old_address, entry);
        deadlines_moved(&key->space->deadlines, entry);
    }
}

bool key_is_slow_to_free(const struct open_key *key)
{
    const struct entry *entry = key->entry;
    return (entry->form == FORM_OBJECT &&
            value_object_ops(entry)->length(entry) > FREE_LATER_ABOVE_ELEMENTS) ||
           (entry->form != FORM_INLINE && value_memory_bytes(entry) > FREE_LATER_ABOVE_BYTES);
}

void key_delete(struct open_key *key, enum freeing freeing)
{
    if (!key->entry)
        return;
    bool later = freeing == FREE_LATER && key_is_slow_to_free(key);
    struct entry *entry = detach(key);
    if (UNLIKELY(key->store->walk.active) && key->space &&
        walk_inherit(&key->store->walk, key->space, entry))
        return;
    if (later)
        garbage_add_entry(&key->store->garbage, entry);
    else
        value_free(entry);
}

void key_clear(struct open_key *key)
{
    key_delete(key, key->store->frees_overwritten_later ? FREE_LATER : FREE_NOW);
}

char *key_resize(struct open_key *key, enum value_type type, size_t size)
{
    uintptr_t address = (uintptr_t)key->entry;
    if (key->entry)
        relink(key, address, entry_resize(key->entry, size));
    else
        create(key, entry_create(key->name, type, size));
    struct frozen *frozen = frozen_of(key->entry);
    if (UNLIKELY(frozen)) {
        ASSERT(size >= frozen->length);
        frozen->value = entry_pointer(key->entry);
    }
    return (char *)entry_bytes(key->entry).data;
}

void key_will_overwrite(struct open_key *key, size_t offset, size_t size)
{
    struct frozen *frozen = key->entry ? frozen_of(key->entry) : NULL;
    if (UNLIKELY(frozen))
        frozen_string_keep(frozen, offset, size);
}

void key_set_object(struct open_key *key, const struct value_ops *ops, struct value_object *object)
{
    ASSERT(!key->entry || (key->entry->type == ops->type && key->entry->form != FORM_OBJECT));
    *object = (struct value_object){.ops = ops};
    uintptr_t address = (uintptr_t)key->entry;
    if (key->entry)
        relink(key, address, entry_become_object(key->entry, object));
    else
        create(key, entry_create_object(key->name, ops->type, object));
}

void key_set_deadline(struct open_key *key, int64_t deadline_ms)
{
    ASSERT(deadline_ms >= 0);
    if (key->space && UNLIKELY(walk_wants(key->space, key->entry)))
        walk_keep_deadline(&key->store->walk, key->space, key->entry, deadline_ms);
    uintptr_t address = (uintptr_t)key->entry;
    if (UNLIKELY(entry_deadline_is_wide(deadline_ms)))
        relink(key, address, entry_widen(key->entry));
    if (!key->space) {
        entry_store_deadline(key->entry, deadline_ms);
        return;
    }
    deadlines_set(&key->space->deadlines, key->entry, deadline_ms);
    wake_for(key->store, deadline_ms);
}

/* Resizing would copy or keep a long value that is about to be overwritten. */
static bool is_reusable(const struct entry *entry, size_t size)
{
    return entry->type == TYPE_STRING &&
           (entry->form == FORM_INLINE || (entry_bytes(entry).size == size && !frozen_of(entry)));
}

void key_set_string(struct open_key *key, struct bytes value, int64_t deadline_ms)
{
    struct entry *entry = key->entry;
    if (entry && UNLIKELY(!is_reusable(entry, value.size))) {
        uint32_t access = entry->access;
        key_clear(key);
        key_resize(key, TYPE_STRING, value.size);
        key->entry->access = access & ACCESS_MASK;
    } else if (!entry || entry_bytes(entry).size != value.size) {
        key_resize(key, TYPE_STRING, value.size);
    }
    bytes_put((char *)entry_bytes(key->entry).data, value);
    if (deadline_ms != entry_deadline_ms(key->entry))
        key_set_deadline(key, deadline_ms);
}

struct open_key key_draft(struct store *store, struct bytes name)
{
    return (struct open_key){.store = store, .name = name};
}

void key_move(struct open_key *to, struct open_key *from)
{
    key_clear(to);
    int64_t deadline_ms = key_deadline_ms(from);
    struct entry *entry = detach(from);
    if (!bytes_equal(entry_name(entry), to->name))
        entry = entry_rename(entry, to->name);
    attach(to, entry);
    if (UNLIKELY(frozen_of(entry)))
        walk_include(&to->store->walk, to->space);
    if (deadline_ms != entry_deadline_ms(entry))
        key_set_deadline(to, deadline_ms);
}
