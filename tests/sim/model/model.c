#include "model/step.h"

#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

double text_number(struct bytes text)
{
    char copy[64] = {0};
    bytes_put(copy, bytes_prefix(text, sizeof copy - 1));
    return strtod(copy, NULL);
}

/* The workload's numbers are multiples of a quarter, so they are exact. */
struct bytes number_text(struct model_step *step, double number)
{
    char *text = arena_take(step->arena, 32);
    if (number == (double)(long long)number)
        snprintf(text, 32, "%lld", (long long)number);
    else
        snprintf(text, 32, "%.17g", number);
    return bytes_from(text);
}

int model_slot(int db, struct bytes name)
{
    if (!model_has_db(db) || name.size < 2 || name.size > 3 || name.data[0] != 'k')
        return -1;
    int number = name.data[1] - '0';
    number = name.size == 3 ? 10 * number + name.data[2] - '0' : number;
    return number >= 0 && number < MODEL_NAMES ? (db - MODEL_FIRST_DB) * MODEL_NAMES + number : -1;
}

int step_slot(const struct model_step *step, size_t index)
{
    int slot = model_slot(step->db, step_word(step, index));
    ASSERT(slot >= 0);
    return slot;
}

const struct model_value *step_look(const struct model_step *step, int slot)
{
    const struct model_value *value = step->state.slots[slot];
    return model_is_overdue(value, step->now_ms) ? NULL : value;
}

bool step_check_type(struct model_step *step, int slot, enum model_type type)
{
    const struct model_value *value = step_look(step, slot);
    if (value && value->type != type)
        step_say(step, BYTES("-WRONGTYPE"));
    return !value || value->type == type;
}

struct model_value *step_edit(struct model_step *step, int slot, enum model_type type, size_t extra)
{
    const struct model_value *old = step_look(step, slot);
    struct model_value *value = arena_take(step->arena, sizeof *value);
    *value = old ? *old : (struct model_value){type};
    value->print = 0;
    value->items = arena_take(step->arena, (value->count + extra) * sizeof *value->items);
    if (old)
        memcpy(value->items, old->items, old->count * sizeof *old->items);
    step->state.slots[slot] = value;
    return value;
}

void step_say(struct model_step *step, struct bytes word)
{
    ARENA_APPEND(step->arena, step->reply.words, step->reply.count, word);
}

void step_say_number(struct model_step *step, double number)
{
    step_say(step, number_text(step, number));
}

uint64_t model_print_add(uint64_t print, enum model_type type, const struct item *item)
{
    uint64_t own = type == MODEL_LIST ? print : (uint64_t)(int64_t)(item->score * 4);
    own = XXH3_64bits_withSeed(item->member.data, item->member.size, own);
    if (type == MODEL_HASH)
        own = XXH3_64bits_withSeed(item->value.data, item->value.size, own);
    return print + own;
}

bool model_same(const struct model_value *a, const struct model_value *b)
{
    if (!a || !b)
        return a == b;
    return a->type == b->type && a->deadline_ms == b->deadline_ms && a->print == b->print;
}

static int by_score(const void *first, const void *second)
{
    const struct item *a = first, *b = second;
    return a->score != b->score ? (a->score > b->score) - (a->score < b->score)
                                : bytes_compare(a->member, b->member);
}

static const struct model_value *finish_edit(struct model_value *value)
{
    if (value->type == MODEL_ZSET)
        qsort(value->items, value->count, sizeof *value->items, by_score);
    for (size_t i = 0; i < value->count; i++)
        value->print = model_print_add(value->print, value->type, &value->items[i]);
    return value->count ? value : NULL;
}

void model_run(const struct model_command *command, struct model_step *step)
{
    if (command->type == MODEL_ANY || step_check_type(step, step_slot(step, 1), command->type))
        command->run(step);
    for (int slot = 0; slot < MODEL_SLOTS; slot++) {
        const struct model_value *value = step->state.slots[slot];
        if (value && value->print == 0)
            step->state.slots[slot] = finish_edit((struct model_value *)value);
    }
}

const struct model_command *model_find(struct bytes name, int db)
{
    const struct model_command *tables[] = {model_key_commands, model_collection_commands};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        for (const struct model_command *command = tables[i]; command->name; command++) {
            if ((model_has_db(db) || command->flags & MODEL_ANY_DB) &&
                ascii_lower(name.data[0]) == command->name[0] && bytes_is(name, command->name))
                return command;
        }
    }
    return NULL;
}
