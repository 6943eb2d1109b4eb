#include "store/types/zset_combine.h"

#include "store/types/set_value.h"
#include "store/types/value_types.h"

#include <math.h>
#include <stdlib.h>

struct pass {
    const struct zset_formula *formula;
    const struct zset_source *source; /* the one being visited */
    struct zset_large *result;        /* NULL when only counting */
    size_t found;
    size_t limit;
};

static size_t source_length(const struct zset_source *source)
{
    return source->entry ? value_length(source->entry) : 0;
}

static int compare_sources(const void *first, const void *second)
{
    const struct zset_source *a = first;
    const struct zset_source *b = second;
    if (source_length(a) != source_length(b))
        return source_length(a) < source_length(b) ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

static void sort_sources(const struct zset_formula *formula)
{
    qsort(formula->sources, formula->count, sizeof *formula->sources, compare_sources);
}

/* A source is a sorted set, or a plain set whose members all score 1. */
static bool has_scores(const struct entry *entry)
{
    return value_ops_of(entry->type)->extra == EXTRA_SCORE;
}

static bool source_score(const struct zset_source *source, struct bytes name, double *score)
{
    *score = 1;
    return source->entry && !has_scores(source->entry) ? set_contains(source->entry, name)
                                                       : zset_score(source->entry, name, score);
}

static void visit_source(struct pass *pass, size_t index, element_visit_fn *visit)
{
    pass->source = &pass->formula->sources[index];
    const struct entry *entry = pass->source->entry;
    if (!entry)
        return;
    uint64_t cursor = 0;
    do
        cursor = value_ops_of(entry->type)->visit(entry, cursor, visit, pass);
    while (cursor && pass->found < pass->limit);
}

static double visited_score(const struct pass *pass, const struct element *element)
{
    return has_scores(pass->source->entry) ? element->score : 1;
}

static double weigh(const struct zset_source *source, double score)
{
    /* Volatile, or a compiler could fuse it with the sum that follows and skip a rounding. */
    volatile double product = source->weight * score;
    return product;
}

static double zero_if_nan(double score)
{
    return isnan(score) ? 0 : score;
}

static double aggregate(enum zset_aggregate how, double so_far, double score)
{
    if (how == ZSET_SUM)
        return zero_if_nan(so_far + score);
    return (how == ZSET_MIN ? score < so_far : score > so_far) ? score : so_far;
}

static void keep(struct pass *pass, struct bytes name, double score)
{
    pass->found++;
    if (pass->result)
        zset_large_add(pass->result, table_hash(&pass->result->table, name), name, score);
}

static void merge_member(void *context, const struct element *element)
{
    struct pass *pass = context;
    double score = zero_if_nan(weigh(pass->source, visited_score(pass, element)));
    uint64_t hash = table_hash(&pass->result->table, element->member);
    struct zset_member *member = zset_large_find(pass->result, hash, element->member);
    if (member)
        member->score = aggregate(pass->formula->aggregate, member->score, score);
    else
        zset_large_gather(pass->result, hash, element->member, score);
}

static void unite(struct pass *pass)
{
    sort_sources(pass->formula);
    for (size_t i = 0; i < pass->formula->count; i++)
        visit_source(pass, i, merge_member);
    zset_large_order(pass->result);
}

/* In an intersection, a later source's 0 times infinity reaches the aggregate as NaN, whereas a
 * union first turns it into 0. Redis does the same. */
static void keep_if_in_all(void *context, const struct element *element)
{
    struct pass *pass = context;
    const struct zset_formula *formula = pass->formula;
    double total = zero_if_nan(weigh(pass->source, visited_score(pass, element)));
    for (size_t i = 1; i < formula->count; i++) {
        double score;
        if (!source_score(&formula->sources[i], element->member, &score))
            return;
        total = aggregate(formula->aggregate, total, weigh(&formula->sources[i], score));
    }
    keep(pass, element->member, total);
}

static void intersect(struct pass *pass)
{
    sort_sources(pass->formula);
    visit_source(pass, 0, keep_if_in_all);
}

static void keep_if_in_no_other(void *context, const struct element *element)
{
    struct pass *pass = context;
    for (size_t i = 1; i < pass->formula->count; i++) {
        double score;
        if (source_score(&pass->formula->sources[i], element->member, &score))
            return;
    }
    keep(pass, element->member, visited_score(pass, element));
}

static void strike_member(void *context, const struct element *element)
{
    struct pass *pass = context;
    zset_large_remove(pass->result, element->member);
}

/* A source at least as large as the first is probed for each member. A smaller one is cheaper to go
 * through, striking its members from the result. */
static void subtract(struct pass *pass)
{
    const struct zset_formula *formula = pass->formula;
    struct zset_source *sources = formula->sources;
    struct zset_formula probed = {.sources = sources, .count = 1};
    for (size_t i = 1; i < formula->count; i++) {
        struct zset_source source = sources[i];
        if (source_length(&source) >= source_length(&sources[0])) {
            sources[i] = sources[probed.count];
            sources[probed.count++] = source;
        }
    }
    visit_source(&(struct pass){&probed, .result = pass->result, .limit = SIZE_MAX}, 0,
                 keep_if_in_no_other);
    for (size_t i = probed.count; i < formula->count && pass->result->table.count > 0; i++)
        visit_source(pass, i, strike_member);
}

struct zset_large *zset_combine(const struct zset_formula *formula,
                                const struct hash_secret *secret)
{
    struct pass pass = {formula, .result = zset_large_create(secret), .limit = SIZE_MAX};
    if (formula->operation == ZSET_UNION)
        unite(&pass);
    else if (formula->operation == ZSET_INTERSECTION)
        intersect(&pass);
    else
        subtract(&pass);
    return pass.result;
}

size_t zset_count_common(const struct zset_formula *formula, size_t limit)
{
    struct pass pass = {formula, .limit = limit};
    intersect(&pass);
    return MIN(pass.found, limit);
}
