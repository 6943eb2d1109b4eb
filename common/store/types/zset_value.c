#include "store/types/zset_value.h"

#include "store/types/collection.h"
#include "store/types/digest_contents.h"
#include "store/types/zset_large.h"
#include "store/types/zset_pack.h"

#include <math.h>

/* NULL if the set is packed or missing. */
static struct zset_large *large_of(const struct entry *entry)
{
    return entry && entry->form == FORM_OBJECT ? entry_pointer(entry) : NULL;
}

static struct zset_member *find_member(const struct zset_large *zset, struct bytes name)
{
    return zset_large_find(zset, table_hash(&zset->table, name), name);
}

size_t zset_length(const struct entry *entry)
{
    const struct zset_large *zset = large_of(entry);
    return zset ? zset->table.count : zset_pack_length(pack_of(entry));
}

bool zset_score(const struct entry *entry, struct bytes name, double *score)
{
    const struct zset_large *zset = large_of(entry);
    size_t position;
    if (!zset)
        return zset_pack_find(pack_of(entry), name, &position, score);
    const struct zset_member *member = find_member(zset, name);
    if (member)
        *score = member->score;
    return member != NULL;
}

bool zset_rank(const struct entry *entry, struct bytes name, size_t *rank)
{
    const struct zset_large *zset = large_of(entry);
    if (zset) {
        const struct zset_member *member = find_member(zset, name);
        *rank = member ? zset_tree_rank(&zset->tree, member) : 0;
        return member != NULL;
    }
    size_t position;
    double score;
    bool found = zset_pack_find(pack_of(entry), name, &position, &score);
    *rank = found ? zset_pack_rank(pack_of(entry), position) : 0;
    return found;
}

static size_t count_before(const struct entry *entry, const struct zset_edge *edge)
{
    const struct zset_large *zset = large_of(entry);
    return zset ? zset_tree_count_before(&zset->tree, edge)
                : zset_pack_count_before(pack_of(entry), edge);
}

struct zset_span zset_span_between(const struct entry *entry, const struct zset_edge *low,
                                   const struct zset_edge *high, bool descending)
{
    if (!large_of(entry) && (low->by == EDGE_BY_NAME || high->by == EDGE_BY_NAME))
        return zset_pack_run_between(pack_of(entry), low, high, descending);
    size_t first = count_before(entry, low);
    size_t end = count_before(entry, high);
    return (struct zset_span){first, end > first ? end - first : 0};
}

struct visitor {
    element_visit_fn *visit;
    void *context;
};

static void visit_member(void *context, struct zset_member *member)
{
    const struct visitor *visitor = context;
    visitor->visit(visitor->context,
                   &(struct element){.member = zset_member_name(member), .score = member->score});
}

void zset_visit_span(const struct entry *entry, struct zset_span span, bool descending,
                     element_visit_fn *visit, void *context)
{
    const struct zset_large *zset = large_of(entry);
    if (zset)
        zset_tree_visit(&zset->tree, span, descending, visit_member,
                        &(struct visitor){visit, context});
    else
        zset_pack_visit(pack_of(entry), span, descending, visit, context);
}

void zset_visit_large(const struct zset_large *zset, element_visit_fn *visit, void *context)
{
    zset_tree_visit(&zset->tree, (struct zset_span){0, zset->table.count}, false, visit_member,
                    &(struct visitor){visit, context});
}

static void note_score(void *score, const struct element *element)
{
    *(double *)score = element->score;
}

bool zset_has_one_score(const struct entry *entry)
{
    size_t length = zset_length(entry);
    struct zset_edge edge = {EDGE_BY_SCORE, true};
    zset_visit_span(entry, (struct zset_span){0, MIN(length, 1)}, false, note_score, &edge.score);
    return count_before(entry, &edge) == length;
}

void zset_draw(const struct entry *entry, struct random *random, element_visit_fn *visit,
               void *context)
{
    struct zset_span span = {random_below(random, zset_length(entry)), 1};
    zset_visit_span(entry, span, false, visit, context);
}

static bool fits_pack(const struct open_key *key, size_t length, size_t name_size)
{
    const struct pack_limits *limits = &key->store->limits;
    return length <= MIN((size_t)limits->zset_entries, ZSET_PACK_MEMBER_LIMIT) &&
           name_size <= (size_t)limits->zset_value_bytes;
}

static void add_to_large(void *context, const struct element *element)
{
    struct zset_large *zset = context;
    zset_large_add(zset, table_hash(&zset->table, element->member), element->member,
                   element->score);
}

static void add_to_packed(struct open_key *key, struct bytes name, double score)
{
    size_t length = zset_length(key->entry);
    if (fits_pack(key, length + 1, name.size)) {
        zset_pack_add(key, name, score);
        return;
    }
    struct zset_large *zset = zset_large_create(&key->store->secret);
    zset_visit_span(key->entry, (struct zset_span){0, length}, false, add_to_large, zset);
    add_to_large(zset, &(struct element){.member = name, .score = score});
    key_set_object(key, &zset_ops, &zset->object);
}

/* `old_score` is NULL for a new member. */
static enum zset_outcome decide(const double *old_score, double *score, unsigned rules)
{
    if (!old_score)
        return rules & ZSET_ONLY_EXISTING ? ZSET_REFUSED : ZSET_ADDED;
    if (rules & ZSET_ONLY_NEW)
        return ZSET_REFUSED;
    if (rules & ZSET_INCREMENT)
        *score += *old_score;
    if (isnan(*score))
        return ZSET_NOT_A_NUMBER;
    if ((rules & ZSET_ONLY_GREATER && *score <= *old_score) ||
        (rules & ZSET_ONLY_LESS && *score >= *old_score))
        return ZSET_REFUSED;
    return *score == *old_score ? ZSET_UNCHANGED : ZSET_UPDATED;
}

static enum zset_outcome put_in_large(struct zset_large *zset, struct bytes name, double *score,
                                      unsigned rules)
{
    uint64_t hash = table_hash(&zset->table, name);
    struct zset_member *member = zset_large_find(zset, hash, name);
    enum zset_outcome outcome = decide(member ? &member->score : NULL, score, rules);
    if (outcome == ZSET_ADDED)
        zset_large_add(zset, hash, name, *score);
    else if (outcome == ZSET_UPDATED)
        zset_large_set_score(zset, hash, member, *score);
    return outcome;
}

enum zset_outcome zset_put(struct open_key *key, struct bytes name, double *score, unsigned rules)
{
    struct zset_large *zset = large_of(key->entry);
    if (zset)
        return put_in_large(zset, name, score, rules);
    size_t position;
    double old_score;
    bool found = zset_pack_find(pack_of(key->entry), name, &position, &old_score);
    enum zset_outcome outcome = decide(found ? &old_score : NULL, score, rules);
    if (outcome == ZSET_ADDED)
        add_to_packed(key, name, *score);
    else if (outcome == ZSET_UPDATED)
        zset_pack_set_score(key, position, name, *score);
    return outcome;
}

bool zset_remove(struct open_key *key, struct bytes name)
{
    struct zset_large *zset = large_of(key->entry);
    if (zset)
        return zset_large_remove(zset, name);
    size_t position;
    double score;
    bool found = zset_pack_find(pack_of(key->entry), name, &position, &score);
    if (found)
        zset_pack_remove(key, position, 1);
    return found;
}

void zset_remove_span(struct open_key *key, struct zset_span span)
{
    struct zset_large *zset = large_of(key->entry);
    if (zset)
        zset_large_remove_span(zset, span);
    else if (span.count > 0)
        zset_pack_remove(key, pack_skip(pack_of(key->entry), PACK_START, 2 * span.first),
                         span.count);
}

static void note_longest_name(void *context, const struct element *element)
{
    size_t *size = context;
    *size = MAX(*size, element->member.size);
}

static void add_to_pack(void *key, const struct element *element)
{
    zset_pack_add(key, element->member, element->score);
}

void zset_adopt(struct open_key *key, struct zset_large *zset)
{
    size_t name_size = 0;
    if (fits_pack(key, zset->table.count, 0))
        zset_visit_large(zset, note_longest_name, &name_size);
    if (!fits_pack(key, zset->table.count, name_size)) {
        key_set_object(key, &zset_ops, &zset->object);
        return;
    }
    zset_visit_large(zset, add_to_pack, key);
    zset_large_free(zset);
}

static void visit_item(void *visitor, void *member)
{
    visit_member(visitor, member);
}

static uint64_t visit_some(const struct entry *entry, uint64_t cursor, element_visit_fn *visit,
                           void *context)
{
    const struct zset_large *zset = large_of(entry);
    if (zset)
        return table_scan(&zset->table, cursor, visit_item, &(struct visitor){visit, context});
    zset_visit_span(entry, (struct zset_span){0, zset_length(entry)}, false, visit, context);
    return 0;
}

static void visit_range(const struct entry *entry, size_t skipped, size_t count, bool backwards,
                        element_visit_fn *visit, void *context)
{
    size_t first = backwards ? zset_length(entry) - skipped - count : skipped;
    zset_visit_span(entry, (struct zset_span){first, count}, backwards, visit, context);
}

static bool add_element(struct open_key *key, const struct element *element)
{
    double score = element->score;
    return zset_put(key, element->member, &score, ZSET_ONLY_NEW) == ZSET_ADDED;
}

static const char *encoding_name(const struct entry *entry)
{
    return large_of(entry) ? "skiplist" : "listpack";
}

static size_t object_memory_bytes(const void *zset)
{
    return zset_large_memory_bytes(zset);
}

static void object_free(void *zset)
{
    zset_large_free(zset);
}

const struct value_ops zset_ops = {
    .type = TYPE_ZSET,
    .name = "zset",
    .extra = EXTRA_SCORE,
    .is_deleted_when_empty = true,
    .encoding = encoding_name,
    .length = zset_length,
    .copy = collection_copy,
    .digest = digest_contents_of_elements,
    .digest_part = digest_contents_step_elements,
    .visit = visit_some,
    .visit_range = visit_range,
    .add = add_element,
    .object_memory_bytes = object_memory_bytes,
    .object_freeze = zset_large_freeze,
    .object_free = object_free,
};
