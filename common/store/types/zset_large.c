#include "store/types/zset_large.h"

#include "base/memory.h"
#include "store/types/frozen_table.h"

static struct bytes member_key(const void *member)
{
    return zset_member_name(member);
}

struct zset_large *zset_large_create(const struct hash_secret *secret)
{
    struct zset_large *zset = memory_zeroed(sizeof *zset);
    table_init(&zset->table, secret, member_key);
    zset_tree_init(&zset->tree);
    return zset;
}

static void free_member(void *context, void *member)
{
    (void)context;
    memory_free(member);
}

void zset_large_free(struct zset_large *zset)
{
    zset_tree_destroy(&zset->tree);
    table_destroy(&zset->table, free_member, NULL);
    memory_free(zset);
}

size_t zset_large_memory_bytes(const struct zset_large *zset)
{
    return memory_block_size(zset) + table_memory_bytes(&zset->table) + zset->tree.memory_bytes +
           zset->member_bytes;
}

static struct element element_of(const void *item)
{
    const struct zset_member *member = item;
    return (struct element){.member = zset_member_name(member), .score = member->score};
}

struct frozen *zset_large_freeze(void *zset)
{
    return frozen_table_create(&((struct zset_large *)zset)->table, element_of);
}

struct zset_member *zset_large_find(const struct zset_large *zset, uint64_t hash, struct bytes name)
{
    return table_find(&zset->table, hash, name, member_key);
}

static struct zset_member *add_to_table(struct zset_large *zset, uint64_t hash,
                                        struct zset_member *member)
{
    zset->member_bytes += memory_block_size(member);
    table_insert(&zset->table, hash, member);
    if (UNLIKELY(zset->object.frozen))
        frozen_table_note_added(zset->object.frozen, hash, member);
    return member;
}

static void drop_from_table(struct zset_large *zset, uint64_t hash, struct zset_member *member)
{
    zset->member_bytes -= memory_block_size(member);
    table_remove(&zset->table, hash, (uintptr_t)member);
    if (UNLIKELY(zset->object.frozen))
        frozen_table_take_removed(zset->object.frozen, hash, member);
    else
        memory_free(member);
}

void zset_large_add(struct zset_large *zset, uint64_t hash, struct bytes name, double score)
{
    zset_tree_insert(&zset->tree, add_to_table(zset, hash, zset_member_create(name, score)));
}

static void take_from_tree(struct zset_large *zset, const struct zset_member *member)
{
    struct zset_span span = {zset_tree_rank(&zset->tree, member), 1};
    zset_tree_remove(&zset->tree, span, NULL, NULL);
}

void zset_large_set_score(struct zset_large *zset, uint64_t hash, struct zset_member *member,
                          double score)
{
    take_from_tree(zset, member);
    if (UNLIKELY(zset->object.frozen)) {
        struct zset_member *copy = zset_member_create(zset_member_name(member), score);
        drop_from_table(zset, hash, member);
        member = add_to_table(zset, hash, copy);
    }
    member->score = score;
    zset_tree_insert(&zset->tree, member);
}

bool zset_large_remove(struct zset_large *zset, struct bytes name)
{
    uint64_t hash = table_hash(&zset->table, name);
    struct zset_member *member = zset_large_find(zset, hash, name);
    if (!member)
        return false;
    take_from_tree(zset, member);
    drop_from_table(zset, hash, member);
    return true;
}

static void release_member(void *context, struct zset_member *member)
{
    struct zset_large *zset = context;
    drop_from_table(zset, table_hash(&zset->table, zset_member_name(member)), member);
}

void zset_large_remove_span(struct zset_large *zset, struct zset_span span)
{
    zset_tree_remove(&zset->tree, span, release_member, zset);
}

void zset_large_gather(struct zset_large *zset, uint64_t hash, struct bytes name, double score)
{
    add_to_table(zset, hash, zset_member_create(name, score));
}

static void add_to_tree(void *tree, void *member)
{
    zset_tree_insert(tree, member);
}

void zset_large_order(struct zset_large *zset)
{
    uint64_t cursor = 0;
    do
        cursor = table_scan(&zset->table, cursor, add_to_tree, &zset->tree);
    while (cursor);
}
