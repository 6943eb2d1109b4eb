/* Strings, deadlines and whole databases. Only the forms that the workload sends are known. */
#include "model/step.h"

#include <stdio.h>

static const struct model_value *first_key(const struct model_step *step)
{
    return step_look(step, step_slot(step, 1));
}

static struct bytes string_of(const struct model_value *value, struct bytes otherwise)
{
    return value && value->type == MODEL_STRING ? value->items[0].member : otherwise;
}

static struct model_value *put_string(struct model_step *step, int slot, struct bytes text,
                                      int64_t deadline_ms)
{
    step->state.slots[slot] = NULL;
    struct model_value *value = step_edit(step, slot, MODEL_STRING, 1);
    value->items[value->count++] = (struct item){text};
    value->deadline_ms = deadline_ms;
    return value;
}

static void replace_string(struct model_step *step, struct bytes text)
{
    put_string(step, step_slot(step, 1), text, first_key(step) ? first_key(step)->deadline_ms : 0);
}

/* The index of that word among the command's options, or 0. */
static size_t option(const struct model_step *step, size_t first, const char *name)
{
    for (size_t i = first; i < step->command.count; i++) {
        if (bytes_is(step_word(step, i), name))
            return i;
    }
    return 0;
}

static int64_t integer_at(const struct model_step *step, size_t index)
{
    return (int64_t)text_number(step_word(step, index));
}

/* In the stream, where the time is 0, a relative TTL gives a deadline that no node has. */
static void set(struct model_step *step)
{
    const struct model_value *old = first_key(step);
    size_t relative = option(step, 3, "px"), absolute = option(step, 3, "pxat");
    bool gets = option(step, 3, "get"), is_refused = option(step, 3, old ? "nx" : "xx");
    if (gets && !step_check_type(step, step_slot(step, 1), MODEL_STRING))
        return;
    step_say(step, gets ? string_of(old, NIL) : is_refused ? NIL : BYTES("OK"));
    int64_t deadline_ms = relative   ? step->now_ms + integer_at(step, relative + 1)
                          : absolute ? integer_at(step, absolute + 1)
                          : old && option(step, 3, "keepttl") ? old->deadline_ms
                                                              : 0;
    if (!is_refused)
        put_string(step, step_slot(step, 1), step_word(step, 2), deadline_ms);
}

static void mset(struct model_step *step)
{
    for (size_t i = 1; i < step->command.count; i += 2)
        put_string(step, step_slot(step, i), step_word(step, i + 1), 0);
    step_say(step, BYTES("OK"));
}

static void get(struct model_step *step)
{
    for (size_t i = 1; i < step->command.count; i++)
        step_say(step, string_of(step_look(step, step_slot(step, i)), NIL));
}

static void getdel(struct model_step *step)
{
    get(step);
    step->state.slots[step_slot(step, 1)] = NULL;
}

static void append(struct model_step *step)
{
    struct bytes old = string_of(first_key(step), BYTES("")), more = step_word(step, 2);
    char *joined = arena_take(step->arena, old.size + more.size);
    bytes_put(bytes_put(joined, old), more);
    replace_string(step, (struct bytes){joined, old.size + more.size});
    step_say_number(step, (double)(old.size + more.size));
}

static void increment(struct model_step *step)
{
    struct bytes old = string_of(first_key(step), BYTES("0"));
    struct bytes again = number_text(step, text_number(old));
    bool needs_integer = bytes_is(step_word(step, 0), "incrby");
    if (!bytes_equal(old, again) || (needs_integer && memchr(old.data, '.', old.size))) {
        step_say(step, BYTES("-ERR"));
        return;
    }
    step_say_number(step, text_number(old) + text_number(step_word(step, 2)));
    replace_string(step, step->reply.words[0]);
}

static void count_keys(struct model_step *step)
{
    double count = 0;
    for (size_t i = 1; i < step->command.count; i++) {
        count += step_look(step, step_slot(step, i)) != NULL;
        if (!bytes_is(step_word(step, 0), "exists"))
            step->state.slots[step_slot(step, i)] = NULL;
    }
    step_say_number(step, count);
}

static void set_deadline(struct model_step *step, int64_t deadline_ms)
{
    int slot = step_slot(step, 1);
    if (first_key(step) && deadline_ms && deadline_ms <= step->now_ms)
        step->state.slots[slot] = NULL;
    else if (first_key(step))
        step_edit(step, slot, MODEL_ANY, 0)->deadline_ms = deadline_ms;
}

static void pexpire(struct model_step *step)
{
    step_say_number(step, first_key(step) != NULL);
    set_deadline(step, integer_at(step, 2) +
                           (bytes_is(step_word(step, 0), "pexpire") ? step->now_ms : 0));
}

static void persist(struct model_step *step)
{
    step_say_number(step, first_key(step) && first_key(step)->deadline_ms);
    set_deadline(step, 0);
}

static void getex(struct model_step *step)
{
    step_say(step, string_of(first_key(step), NIL));
    set_deadline(step, option(step, 2, "px") ? step->now_ms + integer_at(step, 3) : 0);
}

static void pttl(struct model_step *step)
{
    const struct model_value *value = first_key(step);
    int64_t from_ms = bytes_is(step_word(step, 0), "pttl") ? step->now_ms : 0;
    step_say_number(step, !value                ? -2
                          : !value->deadline_ms ? -1
                                                : (double)(value->deadline_ms - from_ms));
}

static void type(struct model_step *step)
{
    static const char *const names[] = {"none", "string", "list", "set", "zset", "hash"};
    step_say(step, bytes_from(names[first_key(step) ? first_key(step)->type : MODEL_ANY]));
}

static void move_between(struct model_step *step, int from, int to)
{
    const struct model_value *value = step->state.slots[from];
    step->state.slots[from] = NULL;
    step->state.slots[to] = value;
}

static void rename_key(struct model_step *step)
{
    step_say(step, first_key(step) ? BYTES("OK") : BYTES("-ERR"));
    if (first_key(step))
        move_between(step, step_slot(step, 1), step_slot(step, 2));
}

static void move(struct model_step *step)
{
    int from = step_slot(step, 1), to = model_slot((int)integer_at(step, 2), step_word(step, 1));
    bool moves = first_key(step) && !step_look(step, to);
    step_say(step, from == to ? BYTES("-ERR") : number_text(step, moves));
    if (moves)
        move_between(step, from, to);
}

static void copy(struct model_step *step)
{
    int from = step_slot(step, 1), to = step_slot(step, 2);
    bool copies = first_key(step) && (option(step, 3, "replace") || !step_look(step, to));
    step_say(step, from == to ? BYTES("-ERR") : number_text(step, copies));
    if (copies)
        step->state.slots[to] = first_key(step);
}

static void flush(struct model_step *step)
{
    for (int slot = 0; slot < MODEL_SLOTS; slot++) {
        if (MODEL_FIRST_DB + slot / MODEL_NAMES == step->db ||
            bytes_is(step_word(step, 0), "flushall"))
            step->state.slots[slot] = NULL;
    }
    step_say(step, BYTES("OK"));
}

static void swapdb(struct model_step *step)
{
    struct model_state before = step->state;
    for (int slot = 0; slot < MODEL_SLOTS && integer_at(step, 1) != integer_at(step, 2); slot++)
        step->state.slots[slot] = before.slots[(slot + MODEL_NAMES) % MODEL_SLOTS];
    step_say(step, BYTES("OK"));
}

static void keys(struct model_step *step)
{
    step->reply_has_no_order = true;
    for (int number = 0; number < MODEL_NAMES; number++) {
        if (!step_look(step, (step->db - MODEL_FIRST_DB) * MODEL_NAMES + number))
            continue;
        char *name = arena_take(step->arena, 16);
        snprintf(name, 16, "k%d", number);
        step_say(step, bytes_from(name));
    }
}

static void scan(struct model_step *step)
{
    step_say(step, BYTES("0"));
    keys(step);
}

static void dbsize(struct model_step *step)
{
    keys(step);
    size_t count = step->reply.count;
    step->reply.count = 0;
    step_say_number(step, (double)count);
}

static void randomkey(struct model_step *step)
{
    int slot = step->actual.count ? model_slot(step->db, step->actual.words[0]) : -1;
    if (slot >= 0 && step_look(step, slot)) {
        step_say(step, step->actual.words[0]);
        return;
    }
    keys(step);
    if (step->reply.count == 0)
        step_say(step, NIL);
}

const struct model_command model_key_commands[] = {
    {"set", set, MODEL_ANY, MODEL_EFFECT},
    {"mset", mset, MODEL_ANY, MODEL_EFFECT},
    {"get", get, MODEL_STRING},
    {"mget", get},
    {"getdel", getdel, MODEL_STRING, MODEL_EFFECT},
    {"getex", getex, MODEL_STRING},
    {"append", append, MODEL_STRING, MODEL_EFFECT},
    {"incrby", increment, MODEL_STRING, MODEL_EFFECT},
    {"incrbyfloat", increment, MODEL_STRING},
    {"del", count_keys, MODEL_ANY, MODEL_EFFECT},
    {"unlink", count_keys, MODEL_ANY, MODEL_EFFECT},
    {"exists", count_keys},
    {"pexpire", pexpire},
    {"pexpireat", pexpire, MODEL_ANY, MODEL_EFFECT},
    {"persist", persist, MODEL_ANY, MODEL_EFFECT},
    {"pttl", pttl},
    {"pexpiretime", pttl},
    {"type", type},
    {"rename", rename_key, MODEL_ANY, MODEL_EFFECT},
    {"move", move, MODEL_ANY, MODEL_EFFECT},
    {"copy", copy, MODEL_ANY, MODEL_EFFECT},
    {"flushdb", flush, MODEL_ANY, MODEL_EFFECT},
    {"flushall", flush, MODEL_ANY, MODEL_EFFECT | MODEL_ANY_DB},
    {"swapdb", swapdb, MODEL_ANY, MODEL_EFFECT},
    {"keys", keys},
    {"scan", scan},
    {"dbsize", dbsize},
    {"randomkey", randomkey},
    {0},
};
