/* Intersection, union and difference of sets. A missing key is an empty set. */
#include "base/memory.h"
#include "commands/shared/families.h"
#include "commands/shared/listing.h"
#include "store/types/set_value.h"

#include <stdlib.h>

enum { FEW_OPERANDS = 8 };

/* Do not copy one: `sets` may point to `few`. */
struct operands {
    struct store *store;
    struct set_probe *sets; /* the entry is NULL for a missing key */
    size_t count;
    struct set_probe few[FEW_OPERANDS];
};

/* Visits the members of the result, and returns how many visits it made. It may reorder the
 * operands. */
typedef size_t operation_fn(struct operands *operands, element_visit_fn *visit, void *context);

static void free_operands(struct operands *operands)
{
    for (size_t i = 0; i < operands->count; i++)
        set_probe_end(&operands->sets[i]);
    if (operands->sets != operands->few)
        memory_free(operands->sets);
}

/* Returns false, with nothing to free, after replying -WRONGTYPE. */
static bool read_operands(struct call *call, size_t first, size_t count, struct operands *operands)
{
    ASSERT(count > 0);
    operands->store = call_store(call);
    operands->sets =
        count <= FEW_OPERANDS ? operands->few : memory_alloc(count * sizeof(struct set_probe));
    for (operands->count = 0; operands->count < count; operands->count++) {
        const struct entry *entry;
        if (!call_read_key(call, call->args[first + operands->count], TYPE_SET, &entry)) {
            free_operands(operands);
            return false;
        }
        operands->sets[operands->count] = (struct set_probe){entry};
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
    struct set_probe *sets = filter->operands->sets;
    const struct hash_secret *secret = &filter->operands->store->secret;
    if (filter->passed == filter->limit)
        return;
    for (size_t i = 1; i < filter->operands->count; i++) {
        bool is_in =
            sets[i].entry == sets[0].entry || set_probe_contains(&sets[i], secret, element->member);
        if (is_in != filter->in_others)
            return;
    }
    filter->passed++;
    if (filter->visit)
        filter->visit(filter->context, element);
}

/* Returns how many passed. */
static size_t run_filter(struct filter filter)
{
    const struct entry *first = filter.operands->sets[0].entry;
    uint64_t cursor = 0;
    do
        cursor = first ? set_ops.visit(first, cursor, filter_member, &filter) : 0;
    while (cursor && filter.passed < filter.limit);
    return filter.passed;
}

static int shorter_first(const void *a, const void *b)
{
    size_t a_length = set_length(((const struct set_probe *)a)->entry);
    size_t b_length = set_length(((const struct set_probe *)b)->entry);
    return (a_length > b_length) - (a_length < b_length);
}

/* The shortest set has the fewest candidates, and the next shortest rejects the most of them. */
static size_t intersect_up_to(struct operands *operands, size_t limit, element_visit_fn *visit,
                              void *context)
{
    qsort(operands->sets, operands->count, sizeof *operands->sets, shorter_first);
    return run_filter((struct filter){operands, true, limit, visit, context});
}

static size_t intersect(struct operands *operands, element_visit_fn *visit, void *context)
{
    return intersect_up_to(operands, SIZE_MAX, visit, context);
}

static void visit_set(const struct entry *entry, element_visit_fn *visit, void *context)
{
    if (entry)
        value_visit_all(entry, visit, context);
}

/* Returns the length that the draft had. */
static size_t drain_draft(struct open_key *draft, element_visit_fn *visit, void *context)
{
    size_t length = set_length(draft->entry);
    visit_set(draft->entry, visit, context);
    key_clear(draft);
    return length;
}

/* Visits a member once for each set that has it, which suits only add_member. */
static size_t concatenate(struct operands *operands, element_visit_fn *visit, void *context)
{
    size_t visited = 0;
    for (size_t i = 0; i < operands->count; i++) {
        visit_set(operands->sets[i].entry, visit, context);
        visited += set_length(operands->sets[i].entry);
    }
    return visited;
}

static size_t unite(struct operands *operands, element_visit_fn *visit, void *context)
{
    struct open_key all = key_draft(operands->store, BYTES(""));
    concatenate(operands, add_member, &all);
    return drain_draft(&all, visit, context);
}

/* Looking each member of the first set up in all the others costs their product. With many short
 * sets it is cheaper to copy the first and take their members out. */
static bool is_cheaper_to_remove(const struct operands *operands)
{
    enum { LOOKUPS_PER_CHANGE = 2 };
    size_t changes = 0;
    for (size_t i = 0; i < operands->count; i++)
        changes += set_length(operands->sets[i].entry);
    return operands->count > 2 &&
           LOOKUPS_PER_CHANGE * changes / operands->count < set_length(operands->sets[0].entry);
}

static size_t subtract(struct operands *operands, element_visit_fn *visit, void *context)
{
    if (!is_cheaper_to_remove(operands))
        return run_filter((struct filter){operands, false, SIZE_MAX, visit, context});
    struct open_key rest = key_draft(operands->store, BYTES(""));
    value_copy(&rest, operands->sets[0].entry);
    for (size_t i = 1; i < operands->count && set_length(rest.entry) > 0; i++)
        visit_set(operands->sets[i].entry, remove_member, &rest);
    return drain_draft(&rest, visit, context);
}

static void reply_result(struct call *call, operation_fn *operation)
{
    struct operands operands;
    if (!read_operands(call, 1, call->argc - 1, &operands))
        return;
    size_t position = reply_position(call->reply);
    size_t length = operation(&operands, listing_reply_member, call->reply);
    reply_insert_set(call->reply, position, length);
    free_operands(&operands);
}

/* The result is built aside, since the destination may be an operand too. */
static void store_result(struct call *call, operation_fn *operation, const char *event)
{
    struct operands operands;
    if (!read_operands(call, 2, call->argc - 2, &operands))
        return;
    struct open_key draft = key_draft(call_store(call), call->args[1]);
    operation(&operands, add_member, &draft);
    free_operands(&operands);
    reply_count(call->reply, set_length(draft.entry));
    call_store_draft(call, call->args[1], &draft, NOTIFY_SET, event);
}

static void sinter_command(struct call *call)
{
    reply_result(call, intersect);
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
                intersect_up_to(&operands, limit ? (size_t)limit : SIZE_MAX, NULL, NULL));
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
    store_result(call, concatenate, "sunionstore");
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
    {"sinterstore", sinterstore_command, -3, CMD_WRITE | CMD_DENY_OOM, KEYS(1, -1, 1),
     "destination key [key ...]", "Stores the members that all the sets have."},
    {"sunion", sunion_command, -2, CMD_READ, KEYS(1, -1, 1), "key [key ...]",
     "Returns the members that any of the sets has."},
    {"sunionstore", sunionstore_command, -3, CMD_WRITE | CMD_DENY_OOM, KEYS(1, -1, 1),
     "destination key [key ...]", "Stores the members that any of the sets has."},
    {"sdiff", sdiff_command, -2, CMD_READ, KEYS(1, -1, 1), "key [key ...]",
     "Returns the members that only the first set has."},
    {"sdiffstore", sdiffstore_command, -3, CMD_WRITE | CMD_DENY_OOM, KEYS(1, -1, 1),
     "destination key [key ...]", "Stores the members that only the first set has."},
    {0},
};

const struct command_family set_algebra_family = {"set", "set", rows};
