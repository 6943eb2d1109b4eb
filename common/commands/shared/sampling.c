#include "commands/shared/sampling.h"

#include "base/memory.h"

/* A negative count may repeat members without end; the reply must still fit in memory. */
#define REPEATED_REPLY_LIMIT_BYTES (512 * MIB)

/* Roughly how many elements a pass visits in the time it takes to draw one and remember it. */
enum { VISITS_PER_DRAW = 4, VISITS_PER_PACKED_DRAW = 16 };

struct sampler {
    struct random *random;
    element_visit_fn *visit;
    void *context;
    size_t wanted;
    size_t unseen;
    struct table taken; /* of words_copy */
};

/* Each element is taken with the chance that leaves the choice uniform. */
static void take_by_chance(void *context, const struct element *element)
{
    struct sampler *sampler = context;
    if (random_below(sampler->random, sampler->unseen--) < sampler->wanted) {
        sampler->wanted--;
        sampler->visit(sampler->context, element);
    }
}

static struct bytes taken_key(const void *item)
{
    return *(const struct bytes *)item;
}

static void free_taken(void *context, void *item)
{
    (void)context;
    memory_free(item);
}

static void take_if_new(void *context, const struct element *element)
{
    struct sampler *sampler = context;
    uint64_t hash = table_hash(&sampler->taken, element->member);
    if (table_find(&sampler->taken, hash, element->member, taken_key))
        return;
    table_insert(&sampler->taken, hash, words_copy(&element->member, 1));
    sampler->wanted--;
    sampler->visit(sampler->context, element);
}

void sampling_visit_distinct(struct store *store, const struct entry *entry, sampling_draw_fn *draw,
                             size_t count, element_visit_fn *visit, void *context)
{
    struct sampler sampler = {&store->random, visit, context, count, value_length(entry)};
    size_t visits_per_draw = entry->form == FORM_OBJECT ? VISITS_PER_DRAW : VISITS_PER_PACKED_DRAW;
    if (count == 1) {
        draw(entry, &store->random, visit, context);
    } else if (count > sampler.unseen / visits_per_draw) {
        value_visit_all(entry, take_by_chance, &sampler);
    } else {
        table_init(&sampler.taken, &store->secret, taken_key);
        while (sampler.wanted > 0)
            draw(entry, &store->random, take_if_new, &sampler);
        table_destroy(&sampler.taken, free_taken, NULL);
    }
}

struct answer {
    struct reply *reply;
    enum element_extra extra; /* EXTRA_NONE without WITHVALUES or WITHSCORES */
};

static void reply_element(void *context, const struct element *element)
{
    const struct answer *answer = context;
    if (answer->extra != EXTRA_NONE && answer->reply->resp3)
        reply_array(answer->reply, 2);
    reply_bulk(answer->reply, element->member);
    if (answer->extra == EXTRA_VALUE)
        reply_bulk(answer->reply, element->value);
    else if (answer->extra == EXTRA_SCORE)
        reply_double(answer->reply, element->score);
}

static bool parse_count(struct call *call, const char *option, int64_t *count)
{
    if (!option && call->argc > 3)
        return call_fail_syntax(call);
    if (!call_integer_in(call, call->args[2], -INT64_MAX, INT64_MAX, NULL, count))
        return false;
    if (call->argc == 3)
        return true;
    if (call->argc > 4 || !option || !bytes_is(call->args[3], option))
        return call_fail_syntax(call);
    return (*count >= -INT64_MAX / 2 && *count <= INT64_MAX / 2) ||
           call_fail(call, "ERR value is out of range");
}

/* Returns false if the reply grew too large. */
static bool reply_repeated(struct call *call, const struct entry *entry, sampling_draw_fn *draw,
                           size_t count, struct answer *answer)
{
    size_t limit = reply_position(call->reply) + REPEATED_REPLY_LIMIT_BYTES;
    if (count > REPEATED_REPLY_LIMIT_BYTES / sizeof "$0\r\n\r\n")
        return false;
    for (; count > 0 && reply_position(call->reply) < limit; count--)
        draw(entry, &call_store(call)->random, reply_element, answer);
    return count == 0;
}

static void reply_several(struct call *call, const struct entry *entry, sampling_draw_fn *draw,
                          int64_t wanted, struct answer *answer)
{
    size_t length = entry ? value_length(entry) : 0;
    size_t count = wanted < 0 && entry ? (size_t)-wanted : MIN((size_t)wanted, length);
    size_t position = reply_position(call->reply);
    reply_array(call->reply,
                answer->extra != EXTRA_NONE && !call->reply->resp3 ? 2 * count : count);
    if (count == 0)
        return;
    if (wanted < 0 && !reply_repeated(call, entry, draw, count, answer)) {
        reply_rewind(call->reply, position);
        call_fail(call, "ERR value is out of range: the reply would be over 512 MB");
    } else if (wanted > 0 && count == length) {
        value_visit_all(entry, reply_element, answer);
    } else if (wanted > 0) {
        sampling_visit_distinct(call_store(call), entry, draw, count, reply_element, answer);
    }
}

void sampling_command(struct call *call, enum value_type type, sampling_draw_fn *draw,
                      const char *option)
{
    struct answer answer = {call->reply, call->argc == 4 ? value_ops_of(type)->extra : EXTRA_NONE};
    int64_t wanted = 1;
    const struct entry *entry;
    if ((call->argc > 2 && !parse_count(call, option, &wanted)) ||
        !call_read_key(call, call->args[1], type, &entry))
        return;
    if (call->argc > 2)
        reply_several(call, entry, draw, wanted, &answer);
    else if (entry)
        draw(entry, &call_store(call)->random, reply_element, &answer);
    else
        reply_null(call->reply);
}
