#include "store/old_deadlines.h"

#include "base/memory.h"

struct note {
    const struct entry *entry;
    int64_t deadline_ms;
};

/* The hash is of the key's name, so that a simulation does not depend on addresses. */
static struct bytes name_of(const void *note)
{
    return entry_name(((const struct note *)note)->entry);
}

/* Keys in different databases may have one name, so a search compares the entries' addresses. */
static struct bytes address_of(const void *note)
{
    return (struct bytes){note, sizeof(const struct entry *)};
}

void old_deadlines_note(struct old_deadlines *old, const struct hash_secret *secret,
                        struct entry *entry)
{
    if (!old->table.secret)
        table_init(&old->table, secret, name_of);
    struct note *note = memory_alloc(sizeof *note);
    *note = (struct note){entry, entry_deadline_ms(entry)};
    table_insert(&old->table, table_hash(&old->table, name_of(note)), note);
    entry->has_old_deadline = true;
}

int64_t old_deadlines_take(struct old_deadlines *old, struct entry *entry)
{
    struct note wanted = {entry};
    uint64_t hash = table_hash(&old->table, entry_name(entry));
    struct note *note = table_find(&old->table, hash, address_of(&wanted), address_of);
    ASSERT(note);
    int64_t deadline_ms = note->deadline_ms;
    table_remove(&old->table, hash, (uintptr_t)note);
    memory_free(note);
    entry->has_old_deadline = false;
    return deadline_ms;
}

size_t old_deadlines_memory_bytes(const struct old_deadlines *old)
{
    return old->table.count * sizeof(struct note) + table_memory_bytes(&old->table);
}

static void free_note(void *context, void *note)
{
    (void)context;
    memory_free(note);
}

void old_deadlines_free(struct old_deadlines *old)
{
    table_destroy(&old->table, free_note, NULL);
}
