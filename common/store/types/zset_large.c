#include "store/types/zset_large.h"

#include "base/memory.h"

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
    struct zset_large *zset = context;
    zset->member_bytes -= memory_block_size(member);
    memory_free(member);
}

void zset_large_free(struct zset_large *zset)
{
    zset_tree_destroy(&zset->tree);
    table_destroy(&zset->table, free_member, zset);
    memory_free(zset);
}

size_t zset_large_memory_bytes(const struct zset_large *zset)
{
    return memory_block_size(zset) + table_memory_bytes(&zset->table) + zset->tree.memory_bytes +
           zset->member_bytes;
}

struct zset_member *zset_large_find(const struct zset_large *zset, uint64_t hash, struct bytes name)
{
    return table_find(&zset->table, hash, name, member_key);
}

static struct zset_member *add_to_table(struct zset_large *zset, uint64_t hash, struct bytes name,
                                        double score)
{
    struct zset_member *member = zset_member_create(name, score);
    zset->member_bytes += memory_block_size(member);
    table_insert(&zset->table, hash, member);
    return member;
}

void zset_large_add(struct zset_large *zset, uint64_t hash, struct bytes name, double score)
{
    zset_tree_insert(&zset->tree, add_to_table(zset, hash, name, score));
}

static void take_from_tree(struct zset_large *zset, const struct zset_member *member)
{
    struct zset_span span = {zset_tree_rank(&zset->tree, member), 1};
    zset_tree_remove(&zset->tree, span, NULL, NULL);
}

void zset_large_set_score(struct zset_large *zset, struct zset_member *member, double score)
{
    take_from_tree(zset, member);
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
    table_remove(&zset->table, hash, (uintptr_t)member);
    free_member(zset, member);
    return true;
}

static void release_member(void *context, struct zset_member *member)
{
    struct zset_large *zset = context;
    uint64_t hash = table_hash(&zset->table, zset_member_name(member));
    table_remove(&zset->table, hash, (uintptr_t)member);
    free_member(zset, member);
}

void zset_large_remove_span(struct zset_large *zset, struct zset_span span)
{
    zset_tree_remove(&zset->tree, span, release_member, zset);
}

void zset_large_gather(struct zset_large *zset, uint64_t hash, struct bytes name, double score)
{
    add_to_table(zset, hash, name, score);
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
