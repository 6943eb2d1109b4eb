/* The members of a large sorted set, in order and counted: finding a rank, or the member at one,
 * takes O(log n), and so does a change. The tree does not own its members. */
#pragma once

#include "store/types/zset_order.h"

enum { ZSET_LONG_NAME = 255 };

struct zset_member {
    double score;      /* must not change while the member is in a tree */
    uint8_t name_size; /* if ZSET_LONG_NAME, `data` starts with the size in four bytes */
    char data[];
};

/* Free it with memory_free. */
struct zset_member *zset_member_create(struct bytes name, double score);

static inline struct bytes zset_member_name(const struct zset_member *member)
{
    uint32_t size = member->name_size;
    if (LIKELY(size != ZSET_LONG_NAME))
        return (struct bytes){member->data, size};
    memcpy(&size, member->data, sizeof size);
    return (struct bytes){member->data + sizeof size, size};
}

struct zset_tree {
    struct zset_node *root;
    size_t memory_bytes; /* of the nodes */
};

typedef void zset_member_fn(void *context, struct zset_member *member);

void zset_tree_init(struct zset_tree *tree);
void zset_tree_destroy(struct zset_tree *tree);

/* No member of the same name is in the tree. */
void zset_tree_insert(struct zset_tree *tree, struct zset_member *member);

/* How many members lie before `edge`. */
size_t zset_tree_count_before(const struct zset_tree *tree, const struct zset_edge *edge);

/* `member` is in the tree. */
size_t zset_tree_rank(const struct zset_tree *tree, const struct zset_member *member);

/* In these two, `span` lies within the tree. */
void zset_tree_visit(const struct zset_tree *tree, struct zset_span span, bool descending,
                     zset_member_fn *visit, void *context);

/* Hands each member to `release`, unless NULL, which may free it. */
void zset_tree_remove(struct zset_tree *tree, struct zset_span span, zset_member_fn *release,
                      void *context);
