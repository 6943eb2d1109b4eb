/* Intersection, union and difference of sets. A missing key is an empty set. */
#include "base/memory.h"
#include "commands/families.h"
#include "commands/listing.h"
#include "store/set_value.h"

#include <stdlib.h>

enum { FEW_OPERANDS = 8 };

/* Do not copy one: `sets` may point to `few`. */
struct operands {
    const struct entry **sets; /* NULL for a missing key */
    size_t count;
    const struct entry *few[FEW_OPERANDS];
};

/* Gives `draft` the result, or no value if that is empty. It may reorder the operands. */
typedef void operation_fn(struct operands *operands, struct open_key *draft);

static void free_operands(struct operands *operands)
{
    if (operands->sets != operands->few)
        memory_free(operands->sets);
}

/* Returns false, with nothing to free, after replying -WRONGTYPE. */
static bool read_operands(struct call *call, size_t first, size_t count, struct operands *operands)
{
    operands->count = count;
    operands->sets =
        count <= FEW_OPERANDS ? operands->few : memory_alloc(count * sizeof(struct entry *));
    for (size_t i = 0; i < count; i++) {
        if (!call_read_key(call, call->args[first + i], TYPE_SET, &operands->sets[i])) {
            free_operands(operands);
            return false;
        }
    }
    return true;
}

static void add_member(void *draft, const struct element *element)
{
    set_add(draft, element->member);
}

static void remove_member(void *draft, const struct element *element)
{
    set_remove(draft, element->member);
}

/* Passes on the members of the first operand that are in all of the others, or in none. */
struct filter {
    const struct operands *operands;
    bool in_others;
    size_t limit;
    element_visit_fn *visit; /* NULL only to count */
    void *context;
    size_t passed;
};

static void filter_member(void *context, const struct element *element)
{
    struct filter *filter = context;
    const struct entry **sets = filter->operands->sets;
    if (filter->passed == filter->limit)
        return;
    for (size_t i = 1; i < filter->operands->count; i++) {
        if ((sets[i] == sets[0] || set_contains(sets[i], element->member)) != filter->in_others)
            return;
    }
    filter->passed++;
    if (filter->visit)
        filter->visit(filter->context, element);
}

/* Returns how many passed. */
static size_t run_filter(struct filter filter)
{
    const struct entry *first = filter.operands->sets[0];
    uint64_t cursor = 0;
    do
        cursor = first ? set_collection.visit(first, cursor, filter_member, &filter) : 0;
    while (cursor && filter.passed < filter.limit);
    return filter.passed;
}

static int shorter_first(const void *a, const void *b)
{
    size_t a_length = set_length(*(const struct entry *const *)a);
    size_t b_length = set_length(*(const struct entry *const *)b);
    return (a_length > b_length) - (a_length < b_length);
}

/* The shortest set has the fewest candidates, and the next shortest rejects the most of them. */
static size_t visit_intersection(struct operands *operands, size_t limit, element_visit_fn *visit,
                                 void *context)
{
    qsort(operands->sets, operands->count, sizeof(struct entry *), shorter_first);
    return run_filter((struct filter){operands, true, limit, visit, context});
}

static void intersect(struct operands *operands, struct open_key *draft)
{
    visit_intersection(operands, SIZE_MAX, add_member, draft);
}

static void unite(struct operands *operands, struct open_key *draft)
{
    for (size_t i = 0; i < operands->count; i++) {
        if (operands->sets[i])
            value_visit_all(operands->sets[i], add_member, draft);
    }
}

/* Looking each member of the first set up in all the others costs their product. With many short
 * sets it is cheaper to copy the first and take their members out. */
static bool is_cheaper_to_remove(const struct operands *operands)
{
    enum { LOOKUPS_PER_CHANGE = 2 };
    size_t changes = 0;
    for (size_t i = 0; i < operands->count; i++)
        changes += set_length(operands->sets[i]);
    return LOOKUPS_PER_CHANGE * changes / operands->count < set_length(operands->sets[0]) &&
           operands->count > 2;
}

static void subtract(struct operands *operands, struct open_key *draft)
{
    if (!is_cheaper_to_remove(operands)) {
        run_filter((struct filter){operands, false, SIZE_MAX, add_member, draft});
        return;
    }
    struct open_key rest = key_draft(draft->store, BYTES(""));
    value_copy(&rest, operands->sets[0]);
    for (size_t i = 1; i < operands->count && set_length(rest.entry) > 0; i++) {
        if (operands->sets[i])
            value_visit_all(operands->sets[i], remove_member, &rest);
    }
    /* What is left may fit a smaller form than the copy has. */
    value_visit_all(rest.entry, add_member, draft);
    key_clear(&rest);
}

/* The keys are args[first] and all after it. Returns false after replying with an error. */
static bool compute(struct call *call, size_t first, operation_fn *operation,
                    struct open_key *draft)
{
    struct operands operands;
    if (!read_operands(call, first, call->argc - first, &operands))
        return false;
    operation(&operands, draft);
    free_operands(&operands);
    return true;
}

static void reply_result(struct call *call, operation_fn *operation)
{
    struct open_key draft = key_draft(call_store(call), BYTES(""));
    if (!compute(call, 1, operation, &draft))
        return;
    listing_reply(call->reply, draft.entry, reply_set, listing_reply_member);
    key_clear(&draft);
}

static void store_result(struct call *call, operation_fn *operation, const char *event)
{
    struct open_key draft = key_draft(call_store(call), call->args[1]);
    if (!compute(call, 2, operation, &draft))
        return;
    size_t length = set_length(draft.entry);
    call_store_draft(call, call->args[1], &draft, NOTIFY_SET, event);
    reply_count(call->reply, length);
}

/* An intersection has no repeats to weed out, so it needs no draft. */
static void sinter_command(struct call *call)
{
    struct operands operands;
    if (!read_operands(call, 1, call->argc - 1, &operands))
        return;
    size_t position = reply_position(call->reply);
    size_t length = visit_intersection(&operands, SIZE_MAX, listing_reply_member, call->reply);
    reply_insert_set(call->reply, position, length);
    free_operands(&operands);
}

static bool parse_cardinality(struct call *call, int64_t *key_count, int64_t *limit)
{
    if (!call_integer_in(call, call->args[1], 1, INT64_MAX, "ERR numkeys should be greater than 0",
                         key_count))
        return false;
    if ((size_t)*key_count > call->argc - 2)
        return call_fail(call, "ERR Number of keys can't be greater than number of args");
    for (size_t i = 2 + (size_t)*key_count; i < call->argc; i += 2) {
        if (!bytes_is(call->args[i], "limit") || i + 1 == call->argc)
            return call_fail_syntax(call);
        if (!call_integer_in(call, call->args[i + 1], 0, INT64_MAX, "ERR LIMIT can't be negative",
                             limit))
            return false;
    }
    return true;
}

static void sintercard_command(struct call *call)
{
    struct operands operands;
    int64_t key_count;
    int64_t limit = 0;
    if (!parse_cardinality(call, &key_count, &limit) ||
        !read_operands(call, 2, (size_t)key_count, &operands))
        return;
    reply_count(call->reply,
                visit_intersection(&operands, limit ? (size_t)limit : SIZE_MAX, NULL, NULL));
    free_operands(&operands);
}

static void sinterstore_command(struct call *call)
{
    store_result(call, intersect, "sinterstore");
}

static void sunion_command(struct call *call)
{
    reply_result(call, unite);
}

static void sunionstore_command(struct call *call)
{
    store_result(call, unite, "sunionstore");
}

static void sdiff_command(struct call *call)
{
    reply_result(call, subtract);
}

static void sdiffstore_command(struct call *call)
{
    store_result(call, subtract, "sdiffstore");
}

static const struct command_row rows[] = {
    {"sinter", sinter_command, -2, CMD_READ, KEYS(1, -1, 1), "key [key ...]",
     "Returns the members that all the sets have."},
    {"sintercard", sintercard_command, -3, CMD_READ, COUNTED_KEYS(1),
     "numkeys key [key ...] [LIMIT limit]", "Counts the members that all the sets have."},
    {"sinterstore", sinterstore_command, -3, CMD_WRITE | CMD_GROWS, KEYS(1, -1, 1),
     "destination key [key ...]", "Stores the members that all the sets have."},
    {"sunion", sunion_command, -2, CMD_READ, KEYS(1, -1, 1), "key [key ...]",
     "Returns the members that any of the sets has."},
    {"sunionstore", sunionstore_command, -3, CMD_WRITE | CMD_GROWS, KEYS(1, -1, 1),
     "destination key [key ...]", "Stores the members that any of the sets has."},
    {"sdiff", sdiff_command, -2, CMD_READ, KEYS(1, -1, 1), "key [key ...]",
     "Returns the members that only the first set has."},
    {"sdiffstore", sdiffstore_command, -3, CMD_WRITE | CMD_GROWS, KEYS(1, -1, 1),
     "destination key [key ...]", "Stores the members that only the first set has."},
    {0},
};

const struct command_family set_algebra_family = {"set", "set", rows};
