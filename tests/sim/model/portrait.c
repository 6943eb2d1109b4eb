#include "model/portrait.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { TEXT_BYTES = 640 };

struct portrait_key *portrait_add_key(struct portrait *portrait, struct arena *arena, int db,
                                      struct bytes name, enum model_type type)
{
    struct portrait_key key = {db, {arena_copy(arena, name.data, name.size), name.size}, type};
    ARENA_APPEND(arena, portrait->keys, portrait->count, key);
    return &portrait->keys[portrait->count - 1];
}

void portrait_add_item(struct portrait_key *key, const struct item *item)
{
    key->print = model_print_add(key->print, key->type, item);
    key->length += key->type == MODEL_STRING ? item->member.size : 1;
}

static int by_db_and_name(const void *first, const void *second)
{
    const struct portrait_key *a = first, *b = second;
    return a->db != b->db ? a->db - b->db : bytes_compare(a->name, b->name);
}

static bool are_same(const struct portrait_key *a, const struct portrait_key *b)
{
    return by_db_and_name(a, b) == 0 && a->type == b->type && a->deadline_ms == b->deadline_ms &&
           a->length == b->length && a->print == b->print;
}

static const char *describe(struct arena *arena, const struct portrait *portrait, size_t index)
{
    if (index == portrait->count)
        return "no more keys";
    const struct portrait_key *key = &portrait->keys[index];
    char *text = arena_take(arena, TEXT_BYTES);
    snprintf(text, TEXT_BYTES,
             "%.*s of database %d (type %d, deadline %" PRId64 ", length %zu, print %016" PRIx64
             ")",
             BYTES_SHOWN(key->name), key->db, key->type, key->deadline_ms, key->length, key->print);
    return text;
}

static void sort(struct portrait *portrait)
{
    if (portrait->count > 0)
        qsort(portrait->keys, portrait->count, sizeof *portrait->keys, by_db_and_name);
}

const char *portrait_difference(struct arena *arena, struct portrait *found, struct portrait *due)
{
    sort(found);
    sort(due);
    size_t same = 0;
    while (same < found->count && same < due->count &&
           are_same(&found->keys[same], &due->keys[same]))
        same++;
    if (same == found->count && same == due->count)
        return NULL;
    char *text = arena_take(arena, TEXT_BYTES);
    snprintf(text, TEXT_BYTES, "%s in place of %s", describe(arena, found, same),
             describe(arena, due, same));
    return text;
}
