/* A B+tree whose branches count the members under each child.
 *
 * A slot holds a copy of its member's score, so a search reads a member only to break a tie. Slot i
 * of a branch is the least slot under child i. A full node gives slots to a neighbour before it
 * splits, which keeps leaves over 80% full under random inserts and nearly full under ordered ones.
 *
 * Compared with Redis's skip list, a search touches fewer cache lines and a member needs no links
 * of its own. The price is that an insertion or a removal shifts the slots of a leaf. */
#include "store/types/zset_tree.h"

#include "base/memory.h"

enum {
    NODE_SLOTS = 31,               /* a leaf takes 512 bytes and a branch 1,024 */
    SPARSE_SLOTS = NODE_SLOTS / 3, /* only the root has fewer */
    ROOMY_SLOTS = NODE_SLOTS - 3,  /* evened out with a full node, both have room */
    LINE_BYTES = 64,
};

struct slot {
    double score;
    struct zset_member *member;
};

struct link {
    struct zset_node *child;
    size_t members;
};

struct zset_node {
    unsigned count;
    bool is_leaf;
    struct slot slots[NODE_SLOTS];
    struct link links[]; /* in a branch */
};

struct zset_member *zset_member_create(struct bytes name, double score)
{
    uint32_t size = (uint32_t)name.size;
    size_t size_bytes = size < ZSET_LONG_NAME ? 0 : sizeof size;
    struct zset_member *member = memory_alloc(
        MAX(sizeof *member, offsetof(struct zset_member, data) + size_bytes + name.size));
    member->score = score;
    member->name_size = (uint8_t)MIN(size, ZSET_LONG_NAME);
    bytes_put(bytes_put(member->data, (struct bytes){(const char *)&size, size_bytes}), name);
    return member;
}

static struct zset_node *node_create(struct zset_tree *tree, bool is_leaf)
{
    struct zset_node *node =
        memory_alloc(sizeof *node + (is_leaf ? 0 : NODE_SLOTS * sizeof(struct link)));
    node->count = 0;
    node->is_leaf = is_leaf;
    tree->memory_bytes += memory_block_size(node);
    return node;
}

static void node_free(struct zset_tree *tree, struct zset_node *node)
{
    tree->memory_bytes -= memory_block_size(node);
    memory_free(node);
}

static void free_subtree(struct zset_tree *tree, struct zset_node *node)
{
    for (unsigned i = 0; !node->is_leaf && i < node->count; i++)
        free_subtree(tree, node->links[i].child);
    node_free(tree, node);
}

void zset_tree_init(struct zset_tree *tree)
{
    tree->memory_bytes = 0;
    tree->root = node_create(tree, true);
}

void zset_tree_destroy(struct zset_tree *tree)
{
    free_subtree(tree, tree->root);
}

static ALWAYS_INLINE bool is_before(const struct slot *slot, const struct zset_edge *edge)
{
    return zset_edge_needs_name(edge, slot->score)
               ? zset_name_is_before(zset_member_name(slot->member), edge)
               : zset_score_is_before(slot->score, edge);
}

static unsigned slots_before(const struct zset_node *node, const struct zset_edge *edge)
{
    /* The misses of a binary search would otherwise come one after another. */
    for (size_t offset = LINE_BYTES; offset < sizeof *node; offset += LINE_BYTES)
        PREFETCH((const char *)node + offset);
    unsigned low = 0;
    for (unsigned high = node->count; low < high;) {
        unsigned middle = (low + high) / 2;
        if (is_before(&node->slots[middle], edge))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static unsigned child_at_edge(const struct zset_node *branch, const struct zset_edge *edge)
{
    unsigned before = slots_before(branch, edge);
    return before ? before - 1 : 0;
}

/* Also makes `rank` count from the start of that child. */
static unsigned child_at_rank(const struct zset_node *branch, size_t *rank)
{
    unsigned index = 0;
    for (; *rank >= branch->links[index].members; index++)
        *rank -= branch->links[index].members;
    return index;
}

static size_t members_before(const struct zset_node *node, unsigned index)
{
    if (node->is_leaf)
        return index;
    size_t members = 0;
    for (unsigned i = 0; i < index; i++)
        members += node->links[i].members;
    return members;
}

size_t zset_tree_count_before(const struct zset_tree *tree, const struct zset_edge *edge)
{
    size_t count = 0;
    const struct zset_node *node = tree->root;
    while (!node->is_leaf) {
        unsigned index = child_at_edge(node, edge);
        count += members_before(node, index);
        node = node->links[index].child;
    }
    return count + slots_before(node, edge);
}

static struct zset_edge edge_after(const struct zset_member *member)
{
    return (struct zset_edge){EDGE_BY_BOTH, true, member->score, zset_member_name(member)};
}

size_t zset_tree_rank(const struct zset_tree *tree, const struct zset_member *member)
{
    struct zset_edge edge = edge_after(member);
    return zset_tree_count_before(tree, &edge) - 1;
}

/* Returns the leaf that holds `rank`, and makes `rank` an index in it. */
static const struct zset_node *leaf_at_rank(const struct zset_tree *tree, size_t *rank)
{
    const struct zset_node *node = tree->root;
    while (!node->is_leaf)
        node = node->links[child_at_rank(node, rank)].child;
    return node;
}

void zset_tree_visit(const struct zset_tree *tree, struct zset_span span, bool descending,
                     zset_member_fn *visit, void *context)
{
    while (span.count > 0) {
        size_t index = descending ? span.first + span.count - 1 : span.first;
        const struct zset_node *leaf = leaf_at_rank(tree, &index);
        size_t run = MIN(span.count, descending ? index + 1 : leaf->count - index);
        const struct slot *slots = leaf->slots + (descending ? index + 1 - run : index);
        for (size_t i = 0; i < run; i++)
            PREFETCH(slots[i].member);
        for (size_t i = 0; i < run; i++)
            visit(context, slots[descending ? run - 1 - i : i].member);
        span.first += descending ? 0 : run;
        span.count -= run;
    }
}

static void move_slots(struct zset_node *to, unsigned to_index, const struct zset_node *from,
                       unsigned from_index, unsigned count)
{
    memmove(to->slots + to_index, from->slots + from_index, count * sizeof(struct slot));
    if (!to->is_leaf)
        memmove(to->links + to_index, from->links + from_index, count * sizeof(struct link));
}

static void open_gap(struct zset_node *node, unsigned index, unsigned count)
{
    move_slots(node, index + count, node, index, node->count - index);
    node->count += count;
}

static void close_gap(struct zset_node *node, unsigned index, unsigned count)
{
    node->count -= count;
    move_slots(node, index, node, index + count, node->count - index);
}

static unsigned child_slots(const struct zset_node *branch, unsigned index)
{
    return branch->links[index].child->count;
}

static void describe_child(struct zset_node *branch, unsigned index)
{
    const struct zset_node *child = branch->links[index].child;
    branch->slots[index] = child->slots[0];
    branch->links[index].members = members_before(child, child->count);
}

/* Moves slots between children `index` and `index + 1` until the first has `wanted`. */
static void divide_pair(struct zset_node *branch, unsigned index, unsigned wanted)
{
    struct zset_node *left = branch->links[index].child;
    struct zset_node *right = branch->links[index + 1].child;
    if (wanted > left->count) {
        move_slots(left, left->count, right, 0, wanted - left->count);
        close_gap(right, 0, wanted - left->count);
    } else {
        open_gap(right, 0, left->count - wanted);
        move_slots(right, 0, left, wanted, left->count - wanted);
    }
    left->count = wanted;
    describe_child(branch, index);
    describe_child(branch, index + 1);
}

static unsigned pair_slots(const struct zset_node *branch, unsigned index)
{
    return child_slots(branch, index) + child_slots(branch, index + 1);
}

/* `branch` is not full, and its child `index` is. */
static void relieve_child(struct zset_tree *tree, struct zset_node *branch, unsigned index)
{
    if (index > 0 && child_slots(branch, index - 1) <= ROOMY_SLOTS) {
        index--;
    } else if (index + 1 == branch->count || child_slots(branch, index + 1) > ROOMY_SLOTS) {
        open_gap(branch, index + 1, 1);
        branch->links[index + 1].child = node_create(tree, branch->links[index].child->is_leaf);
    }
    divide_pair(branch, index, pair_slots(branch, index) / 2);
}

static void add_level(struct zset_tree *tree)
{
    struct zset_node *root = node_create(tree, false);
    root->count = 1;
    root->links[0].child = tree->root;
    describe_child(root, 0);
    tree->root = root;
}

/* Makes room on the way down, so that nothing is left to do on the way back. */
void zset_tree_insert(struct zset_tree *tree, struct zset_member *member)
{
    struct zset_edge edge = edge_after(member);
    struct slot slot = {member->score, member};
    if (tree->root->count == NODE_SLOTS)
        add_level(tree);
    struct zset_node *node = tree->root;
    while (!node->is_leaf) {
        unsigned index = child_at_edge(node, &edge);
        if (child_slots(node, index) == NODE_SLOTS) {
            relieve_child(tree, node, index);
            index = child_at_edge(node, &edge);
        }
        if (index == 0 && !is_before(&node->slots[0], &edge))
            node->slots[0] = slot;
        node->links[index].members++;
        node = node->links[index].child;
    }
    unsigned index = slots_before(node, &edge);
    open_gap(node, index, 1);
    node->slots[index] = slot;
}

/* Child `index` has too few slots, and has a neighbour. */
static void replenish_child(struct zset_tree *tree, struct zset_node *branch, unsigned index)
{
    index -= index + 1 == branch->count;
    unsigned total = pair_slots(branch, index);
    if (total > ROOMY_SLOTS) {
        divide_pair(branch, index, total / 2);
        return;
    }
    divide_pair(branch, index, total);
    node_free(tree, branch->links[index + 1].child);
    close_gap(branch, index + 1, 1);
}

/* Removes the part of `span` that lies in its first leaf, and returns how many that is. */
static size_t remove_run(struct zset_tree *tree, struct zset_node *node, struct zset_span span,
                         zset_member_fn *release, void *context)
{
    if (node->is_leaf) {
        size_t run = MIN(span.count, node->count - span.first);
        for (size_t i = 0; release && i < run; i++)
            PREFETCH(node->slots[span.first + i].member);
        for (size_t i = 0; release && i < run; i++)
            release(context, node->slots[span.first + i].member);
        close_gap(node, (unsigned)span.first, (unsigned)run);
        return run;
    }
    unsigned index = child_at_rank(node, &span.first);
    struct zset_node *child = node->links[index].child;
    size_t run = remove_run(tree, child, span, release, context);
    node->links[index].members -= run;
    node->slots[index] = child->slots[0];
    if (child->count < SPARSE_SLOTS)
        replenish_child(tree, node, index);
    return run;
}

void zset_tree_remove(struct zset_tree *tree, struct zset_span span, zset_member_fn *release,
                      void *context)
{
    while (span.count > 0) {
        struct zset_node *root = tree->root;
        span.count -= remove_run(tree, root, span, release, context);
        if (!root->is_leaf && root->count == 1) {
            tree->root = root->links[0].child;
            node_free(tree, root);
        }
    }
}
