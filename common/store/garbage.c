#include "store/garbage.h"

#include "store/value.h"

struct item {
    struct entry *entry;
    struct keyspace *space;
};

static void add(struct garbage *garbage, struct item item)
{
    buffer_append(&garbage->items, (struct bytes){(const char *)&item, sizeof item});
}

void garbage_add_entry(struct garbage *garbage, struct entry *entry)
{
    garbage->objects++;
    garbage->bytes += value_memory_bytes(entry);
    add(garbage, (struct item){.entry = entry});
}

void garbage_add_keyspace(struct garbage *garbage, struct keyspace *space)
{
    garbage->objects += space->table.count;
    garbage->bytes += space->dropped_bytes;
    garbage->keyspaces++;
    add(garbage, (struct item){.space = space});
}

void garbage_free(struct garbage *garbage)
{
    for (size_t at = 0; at < garbage->items.size; at += sizeof(struct item)) {
        struct item item;
        memcpy(&item, garbage->items.data + at, sizeof item);
        if (item.entry)
            value_free(item.entry);
        else
            keyspace_free(item.space);
    }
    buffer_free(&garbage->items);
}
