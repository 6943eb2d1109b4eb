#include "base/memory.h"
#include "base/number.h"
#include "store/types/set_value.h"
#include "store/types/value_types.h"
#include "store/types/zset_combine.h"
#include "support.h"

#include <math.h>

enum { NAME_LIMIT = 3000, LONG_NAME_BYTES = 300 };

struct pair {
    unsigned id;
    double score;
};

/* A sorted set, and beside it a sorted array of what it should hold. */
struct subject {
    struct store *store;
    struct open_key key;
    struct random random;
    size_t count;
    struct pair pairs[NAME_LIMIT];
};

/* Integers, short texts and, beyond the ids that the packed runs use, a few long ones. */
static struct bytes name_of(unsigned id)
{
    static char rooms[NAME_LIMIT][LONG_NAME_BYTES];
    char *end = number_put(rooms[id], id);
    if (id % 2)
        *end++ = 'x';
    return (struct bytes){rooms[id], id % 500 == 499 ? LONG_NAME_BYTES : (size_t)(end - rooms[id])};
}

static double draw_score(struct random *random)
{
    /* The bytes of the first two, without their trailing zeroes, spell "1" and "-12". */
    static const double odd[] = {0x1p-239, 0x1.132p-300, 0.1,   1.5,      -2.25,    5e-324,
                                 1e300,    0x1p55,       -1e15, HUGE_VAL, -HUGE_VAL};
    if (random_below(random, 4) == 0)
        return odd[random_below(random, COUNT_OF(odd))];
    return (double)random_below(random, 200) - 50;
}

static struct subject *subject_create(uint64_t seed)
{
    struct subject *subject = memory_zeroed(sizeof *subject);
    subject->store = test_store_create();
    subject->key = test_open(subject->store, 0, BYTES("z"));
    subject->random.state = seed;
    return subject;
}

static void subject_free(struct subject *subject)
{
    test_store_free(subject->store);
    memory_free(subject);
}

static size_t model_rank(const struct subject *subject, unsigned id)
{
    size_t rank = 0;
    while (rank < subject->count && subject->pairs[rank].id != id)
        rank++;
    return rank;
}

static void model_remove(struct subject *subject, size_t first, size_t count)
{
    subject->count -= count;
    memmove(subject->pairs + first, subject->pairs + first + count,
            (subject->count - first) * sizeof(struct pair));
}

static bool precedes(struct pair a, struct pair b)
{
    return a.score != b.score ? a.score < b.score : bytes_compare(name_of(a.id), name_of(b.id)) < 0;
}

static void put(struct subject *subject, unsigned id, double score)
{
    size_t rank = model_rank(subject, id);
    enum zset_outcome expected = ZSET_ADDED;
    if (rank < subject->count) {
        expected = subject->pairs[rank].score == score ? ZSET_UNCHANGED : ZSET_UPDATED;
        model_remove(subject, rank, 1);
    }
    struct pair pair = {id, score};
    for (rank = subject->count++; rank > 0 && precedes(pair, subject->pairs[rank - 1]); rank--)
        subject->pairs[rank] = subject->pairs[rank - 1];
    subject->pairs[rank] = pair;
    ck_assert_int_eq(zset_put(&subject->key, name_of(id), &score, 0), expected);
}

static void look_up_and_remove(struct subject *subject, unsigned id)
{
    size_t expected = model_rank(subject, id);
    bool is_there = expected < subject->count;
    size_t rank = 0;
    double score = 0;
    ck_assert(zset_rank(subject->key.entry, name_of(id), &rank) == is_there);
    ck_assert(zset_score(subject->key.entry, name_of(id), &score) == is_there);
    ck_assert(zset_remove(&subject->key, name_of(id)) == is_there);
    if (is_there) {
        ck_assert(rank == expected && score == subject->pairs[expected].score);
        model_remove(subject, expected, 1);
    }
}

static struct zset_span draw_span(struct subject *subject, size_t count_limit)
{
    size_t first = random_below(&subject->random, subject->count + 1);
    size_t count = random_below(&subject->random, count_limit + 1);
    return (struct zset_span){first, MIN(count, subject->count - first)};
}

struct reading {
    const struct subject *subject;
    size_t seen;
    struct zset_span span;
    bool descending;
};

static void expect_next(void *context, const struct element *element)
{
    struct reading *reading = context;
    size_t step = reading->descending ? reading->span.count - 1 - reading->seen : reading->seen;
    struct pair pair = reading->subject->pairs[reading->span.first + step];
    reading->seen++;
    ck_assert_bytes_eq(element->member, name_of(pair.id));
    if (element->score != pair.score)
        ck_abort_msg("the score is %a, not %a", element->score, pair.score);
}

static void check_span(const struct subject *subject, struct zset_span span, bool descending)
{
    struct reading reading = {subject, 0, span, descending};
    zset_visit_span(subject->key.entry, span, descending, expect_next, &reading);
    ck_assert_uint_eq(reading.seen, span.count);
}

static size_t model_count_before(const struct subject *subject, const struct zset_edge *edge)
{
    size_t count = 0;
    for (; count < subject->count; count++) {
        struct pair pair = subject->pairs[count];
        int order = edge->by == EDGE_BY_NAME
                        ? bytes_compare(name_of(pair.id), edge->name)
                        : (pair.score > edge->score) - (pair.score < edge->score);
        if (order > 0 || (order == 0 && !edge->is_after_equals))
            break;
    }
    return count;
}

static void check_random_range(struct subject *subject, bool by_name)
{
    struct random *random = &subject->random;
    struct zset_edge edges[2];
    for (size_t i = 0; i < COUNT_OF(edges); i++) {
        edges[i].by = by_name ? EDGE_BY_NAME : EDGE_BY_SCORE;
        edges[i].is_after_equals = random_below(random, 2);
        edges[i].score = draw_score(random);
        edges[i].name = name_of((unsigned)random_below(random, subject->count + 1));
    }
    size_t first = model_count_before(subject, &edges[0]);
    size_t end = MAX(first, model_count_before(subject, &edges[1]));
    struct zset_span span =
        zset_span_between(subject->key.entry, &edges[0], &edges[1], random_below(random, 2));
    ck_assert_uint_eq(span.count, end - first);
    ck_assert(span.count == 0 || span.first == first);
}

static void change_at_random(struct subject *subject, unsigned name_count, bool grows)
{
    unsigned id = (unsigned)random_below(&subject->random, name_count);
    uint64_t choice = random_below(&subject->random, 100);
    if (choice < (grows ? 90 : 30)) {
        put(subject, id, draw_score(&subject->random));
    } else if (grows || choice < 95) {
        look_up_and_remove(subject, id);
    } else {
        struct zset_span span = draw_span(subject, 100);
        zset_remove_span(&subject->key, span);
        model_remove(subject, span.first, span.count);
    }
}

/* Grows and shrinks twice. Returns the encoding that it ends in. */
static const char *follow_model(unsigned name_count, unsigned steps)
{
    struct subject *subject = subject_create(name_count);
    for (unsigned step = 0; step < steps; step++) {
        change_at_random(subject, name_count, step % (steps / 2) < steps / 3);
        ck_assert_uint_eq(zset_length(subject->key.entry), subject->count);
        if (step % 16 == 0) {
            check_span(subject, draw_span(subject, 80), step % 32);
            check_random_range(subject, false);
        }
        if (step % 256 == 0)
            check_span(subject, (struct zset_span){0, subject->count}, false);
    }
    const char *encoding = value_encoding(subject->key.entry);
    subject_free(subject);
    return encoding;
}

START_TEST(a_packed_set_follows_the_model)
{
    ck_assert_str_eq(follow_model(100, 6000), "listpack");
}

START_TEST(a_large_set_follows_the_model)
{
    ck_assert_str_eq(follow_model(NAME_LIMIT, 18000), "skiplist");
}

START_TEST(names_bound_a_range_among_equal_scores)
{
    struct subject *subject = subject_create(3);
    for (unsigned id = 0; id < 1200; id++) {
        put(subject, id, 7);
        check_random_range(subject, true);
    }
    ck_assert(zset_has_one_score(subject->key.entry));
    put(subject, 5, 8);
    ck_assert(!zset_has_one_score(subject->key.entry));
    subject_free(subject);
}

START_TEST(a_set_outgrows_its_pack_by_count_or_by_name)
{
    struct subject *subject = subject_create(4);
    for (unsigned id = 0; id < subject->store->limits.zset_entries; id++)
        put(subject, id, id);
    put(subject, 0, 1.5);
    ck_assert_str_eq(value_encoding(subject->key.entry), "listpack");
    put(subject, 400, 0);
    ck_assert_str_eq(value_encoding(subject->key.entry), "skiplist");
    check_span(subject, (struct zset_span){0, subject->count}, true);

    struct open_key other = test_open(subject->store, 0, BYTES("other"));
    zset_put(&other, name_of(499), &(double){1}, 0);
    ck_assert_str_eq(value_encoding(other.entry), "skiplist");
    subject_free(subject);
}

START_TEST(rules_decide_whether_a_score_changes)
{
    static const struct {
        unsigned rules;
        enum zset_outcome outcome;
        double given;
        double kept;
    } steps[] = {
        {ZSET_ONLY_EXISTING, ZSET_REFUSED, 9, 0},
        {ZSET_ONLY_LESS, ZSET_ADDED, 5, 5},
        {ZSET_ONLY_NEW, ZSET_REFUSED, 6, 5},
        {ZSET_ONLY_GREATER, ZSET_REFUSED, 5, 5},
        {ZSET_ONLY_LESS, ZSET_UPDATED, 4, 4},
        {ZSET_INCREMENT, ZSET_UNCHANGED, 0, 4},
        {ZSET_INCREMENT | ZSET_ONLY_GREATER, ZSET_UPDATED, 1, 5},
        {ZSET_INCREMENT | ZSET_ONLY_LESS, ZSET_REFUSED, 1, 5},
        {ZSET_INCREMENT, ZSET_UPDATED, HUGE_VAL, HUGE_VAL},
        {ZSET_INCREMENT, ZSET_NOT_A_NUMBER, -HUGE_VAL, HUGE_VAL},
    };
    struct subject *subject = subject_create(5);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        double score = steps[i].given;
        ck_assert_int_eq(zset_put(&subject->key, BYTES("m"), &score, steps[i].rules),
                         steps[i].outcome);
        score = 0;
        zset_score(subject->key.entry, BYTES("m"), &score);
        ck_assert(score == steps[i].kept);
    }
    subject_free(subject);
}

static void tally_score(void *context, const struct element *element)
{
    ((unsigned *)context)[(size_t)element->score]++;
}

START_TEST(a_pass_visits_each_member_once)
{
    struct subject *subject = subject_create(6);
    for (unsigned id = 0; id < NAME_LIMIT; id++)
        zset_put(&subject->key, name_of(id), &(double){id}, 0);
    unsigned tallies[NAME_LIMIT] = {0};
    value_visit_all(subject->key.entry, tally_score, tallies);
    for (unsigned id = 0; id < NAME_LIMIT; id++)
        ck_assert_uint_eq(tallies[id], 1);
    subject_free(subject);
}

START_TEST(the_byte_total_follows_the_allocator)
{
    enum { MEMBERS = 40000, BYTES_PER_MEMBER_LIMIT = 55, UNCOUNTED_BYTES = 512 };
    struct store *store = test_store_create();
    struct open_key key = key_draft(store, BYTES("z"));
    size_t before = memory_used();
    char room[NUMBER_INTEGER_BYTES];
    for (int i = 0; i < MEMBERS; i++)
        zset_put(&key, number_format(room, i), &(double){i}, 0);
    ck_assert_uint_le(memory_used() - before - value_memory_bytes(key.entry), UNCOUNTED_BYTES);
    ck_assert_uint_le(value_memory_bytes(key.entry), MEMBERS * BYTES_PER_MEMBER_LIMIT);
    zset_remove_span(&key, (struct zset_span){1, MEMBERS - 2});
    ck_assert_uint_le(memory_used() - before - value_memory_bytes(key.entry), UNCOUNTED_BYTES);
    ck_assert_uint_le(value_memory_bytes(key.entry), 4 * KIB);
    key_delete(&key, FREE_NOW);
    ck_assert_uint_eq(memory_used(), before);
    test_store_free(store);
}

/* A sorted set of the first `count` names, which all have `score`. */
static struct zset_source source_of(struct store *store, unsigned index, unsigned count,
                                    double score)
{
    struct open_key key = test_open(store, 1, name_of(index));
    for (unsigned id = 0; id < count; id++)
        zset_put(&key, name_of(id), &score, 0);
    return (struct zset_source){key.entry, 1, index};
}

/* Checks the size of the result and returns the score of name `id` in it. */
static double combined_score(struct store *store, struct zset_formula formula, size_t length,
                             unsigned id)
{
    struct open_key key = key_draft(store, BYTES("result"));
    zset_adopt(&key, zset_combine(&formula, &store->secret));
    ck_assert_uint_eq(zset_length(key.entry), length);
    ck_assert_str_eq(value_encoding(key.entry), length <= 128 ? "listpack" : "skiplist");
    double score = 0;
    ck_assert(zset_score(key.entry, name_of(id), &score));
    key_delete(&key, FREE_NOW);
    return score;
}

START_TEST(scores_are_summed_from_the_smallest_source_up)
{
    struct store *store = test_store_create();
    /* In the order given, each 1 would be rounded away. */
    struct zset_source sources[] = {source_of(store, 0, 200, 0x1p53), source_of(store, 1, 3, 1),
                                    source_of(store, 2, 2, 1)};
    struct zset_formula formula = {ZSET_UNION, ZSET_SUM, sources, COUNT_OF(sources)};
    ck_assert(combined_score(store, formula, 200, 0) == 0x1p53 + 2);
    formula.operation = ZSET_INTERSECTION;
    ck_assert(combined_score(store, formula, 2, 0) == 0x1p53 + 2);
    formula.aggregate = ZSET_MIN;
    ck_assert(combined_score(store, formula, 2, 0) == 1);
    ck_assert_uint_eq(zset_count_common(&formula, SIZE_MAX), 2);
    ck_assert_uint_eq(zset_count_common(&formula, 1), 1);
    test_store_free(store);
}

START_TEST(a_difference_drops_the_members_of_larger_and_smaller_sources)
{
    struct store *store = test_store_create();
    struct open_key plain = test_open(store, 0, BYTES("plain"));
    for (unsigned id = 40; id < 300; id++)
        set_add(&plain, name_of(id));
    struct zset_source sources[] = {
        source_of(store, 0, 50, 2.5), source_of(store, 1, 10, 1), {NULL}, {plain.entry}};
    struct zset_formula formula = {ZSET_DIFFERENCE, ZSET_SUM, sources, COUNT_OF(sources)};
    ck_assert(combined_score(store, formula, 30, 10) == 2.5);
    test_store_free(store);
}

int main(void)
{
    return run_tests(
        "zset",
        (const TTest *const[]){
            a_packed_set_follows_the_model, a_large_set_follows_the_model,
            names_bound_a_range_among_equal_scores, a_set_outgrows_its_pack_by_count_or_by_name,
            rules_decide_whether_a_score_changes, a_pass_visits_each_member_once,
            the_byte_total_follows_the_allocator, scores_are_summed_from_the_smallest_source_up,
            a_difference_drops_the_members_of_larger_and_smaller_sources, NULL});
}
