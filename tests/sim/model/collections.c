/* Lists, sets, sorted sets and hashes, each an array of items. */
#include "model/step.h"

static const struct model_value *look_at(const struct model_step *step, size_t index)
{
    static const struct model_value empty;
    const struct model_value *value = step_look(step, step_slot(step, index));
    return value ? value : &empty;
}

/* The count of items if it is not there. */
static size_t find(const struct model_value *value, struct bytes member)
{
    size_t index = 0;
    while (index < value->count && !bytes_equal(value->items[index].member, member))
        index++;
    return index;
}

static struct item *find_or_add(struct model_value *value, struct bytes member)
{
    size_t index = find(value, member);
    if (index == value->count)
        value->items[value->count++] = (struct item){member, BYTES("0")};
    return &value->items[index];
}

static struct item take(struct model_step *step, int slot, size_t index)
{
    struct model_value *value = step_edit(step, slot, MODEL_ANY, 0);
    struct item item = value->items[index];
    memmove(value->items + index, value->items + index + 1, (--value->count - index) * sizeof item);
    return item;
}

static void push_one(struct model_value *list, struct bytes member, bool at_head)
{
    if (at_head)
        memmove(list->items + 1, list->items, list->count * sizeof *list->items);
    list->items[at_head ? 0 : list->count] = (struct item){member};
    list->count++;
}

static void push(struct model_step *step)
{
    struct model_value *list = step_edit(step, step_slot(step, 1), MODEL_LIST, step->command.count);
    for (size_t i = 2; i < step->command.count; i++)
        push_one(list, step_word(step, i), bytes_is(step_word(step, 0), "lpush"));
    step_say_number(step, (double)list->count);
}

static void say_item(struct model_step *step, enum model_type type, struct item item)
{
    step_say(step, item.member);
    if (type == MODEL_ZSET)
        step_say_number(step, item.score);
    else if (type == MODEL_HASH)
        step_say(step, item.value);
}

static void pop(struct model_step *step)
{
    const struct model_value *value = look_at(step, 1);
    size_t index = bytes_is(step_word(step, 0), "rpop") ? value->count - 1 : 0;
    if (value->count > 0)
        say_item(step, value->type, take(step, step_slot(step, 1), index));
    else if (!bytes_is(step_word(step, 0), "zpopmin"))
        step_say(step, NIL);
}

static void blocking_pop(struct model_step *step)
{
    enum model_type type = bytes_is(step_word(step, 0), "blpop") ? MODEL_LIST : MODEL_ZSET;
    for (size_t i = 1; i + 1 < step->command.count; i++) {
        if (!step_check_type(step, step_slot(step, i), type))
            return;
        if (look_at(step, i)->count > 0) {
            step_say(step, step_word(step, i));
            say_item(step, type, take(step, step_slot(step, i), 0));
            return;
        }
    }
    step_say(step, NIL);
}

static void lmove(struct model_step *step)
{
    size_t count = look_at(step, 1)->count;
    if (count == 0) {
        step_say(step, NIL);
    } else if (step_check_type(step, step_slot(step, 2), MODEL_LIST)) {
        struct item item =
            take(step, step_slot(step, 1), bytes_is(step_word(step, 3), "left") ? 0 : count - 1);
        push_one(step_edit(step, step_slot(step, 2), MODEL_LIST, 1), item.member,
                 bytes_is(step_word(step, 4), "left"));
        step_say(step, item.member);
    }
}

static void list_all(struct model_step *step)
{
    const struct model_value *value = look_at(step, 1);
    step->reply_has_no_order = value->type == MODEL_SET || value->type == MODEL_HASH;
    for (size_t i = 0; i < value->count; i++)
        say_item(step, value->type, value->items[i]);
}

static void length(struct model_step *step)
{
    step_say_number(step, (double)look_at(step, 1)->count);
}

static void add(struct model_step *step, enum model_type type)
{
    struct model_value *value = step_edit(step, step_slot(step, 1), type, step->command.count);
    size_t before = value->count;
    for (size_t i = 2; i < step->command.count; i += type == MODEL_SET ? 1 : 2) {
        struct item *item = find_or_add(value, step_word(step, type == MODEL_ZSET ? i + 1 : i));
        if (type == MODEL_ZSET)
            item->score = text_number(step_word(step, i));
        else if (type == MODEL_HASH)
            item->value = step_word(step, i + 1);
    }
    step_say_number(step, (double)(value->count - before));
}

static void sadd(struct model_step *step)
{
    add(step, MODEL_SET);
}

static void zadd(struct model_step *step)
{
    add(step, MODEL_ZSET);
}

static void hset(struct model_step *step)
{
    add(step, MODEL_HASH);
}

static void remove_members(struct model_step *step)
{
    size_t before = look_at(step, 1)->count;
    for (size_t i = 2; i < step->command.count; i++) {
        size_t index = find(look_at(step, 1), step_word(step, i));
        if (index < look_at(step, 1)->count)
            take(step, step_slot(step, 1), index);
    }
    step_say_number(step, (double)(before - look_at(step, 1)->count));
}

/* Any member will do. If the product's is none, the model names its first. */
static void random_member(struct model_step *step)
{
    const struct model_value *set = look_at(step, 1);
    if (set->count == 0) {
        step_say(step, NIL);
        return;
    }
    size_t index = step->actual.count ? find(set, step->actual.words[0]) % set->count : 0;
    step_say(step, set->items[index].member);
    if (bytes_is(step_word(step, 0), "spop"))
        take(step, step_slot(step, 1), index);
}

static void sunionstore(struct model_step *step)
{
    const struct model_value *sets[] = {look_at(step, 2), look_at(step, 3)};
    if (!step_check_type(step, step_slot(step, 2), MODEL_SET) ||
        !step_check_type(step, step_slot(step, 3), MODEL_SET))
        return;
    step->state.slots[step_slot(step, 1)] = NULL;
    struct model_value *both =
        step_edit(step, step_slot(step, 1), MODEL_SET, sets[0]->count + sets[1]->count);
    for (size_t i = 0; i < COUNT_OF(sets); i++) {
        for (size_t j = 0; j < sets[i]->count; j++)
            find_or_add(both, sets[i]->items[j].member);
    }
    step_say_number(step, (double)both->count);
}

static void zincrby(struct model_step *step)
{
    struct item *item =
        find_or_add(step_edit(step, step_slot(step, 1), MODEL_ZSET, 1), step_word(step, 3));
    item->score += text_number(step_word(step, 2));
    step_say_number(step, item->score);
}

static void hincrby(struct model_step *step)
{
    struct item *item =
        find_or_add(step_edit(step, step_slot(step, 1), MODEL_HASH, 1), step_word(step, 2));
    item->value = number_text(step, text_number(item->value) + text_number(step_word(step, 3)));
    step_say(step, item->value);
}

const struct model_command model_collection_commands[] = {
    {"lpush", push, MODEL_LIST, MODEL_EFFECT},
    {"rpush", push, MODEL_LIST, MODEL_EFFECT},
    {"lpop", pop, MODEL_LIST, MODEL_EFFECT},
    {"rpop", pop, MODEL_LIST, MODEL_EFFECT},
    {"lmove", lmove, MODEL_LIST, MODEL_EFFECT},
    {"blmove", lmove, MODEL_LIST},
    {"blpop", blocking_pop},
    {"lrange", list_all, MODEL_LIST},
    {"llen", length, MODEL_LIST},
    {"sadd", sadd, MODEL_SET, MODEL_EFFECT},
    {"srem", remove_members, MODEL_SET, MODEL_EFFECT},
    {"spop", random_member, MODEL_SET},
    {"srandmember", random_member, MODEL_SET},
    {"sunionstore", sunionstore, MODEL_ANY, MODEL_EFFECT},
    {"smembers", list_all, MODEL_SET},
    {"scard", length, MODEL_SET},
    {"zadd", zadd, MODEL_ZSET, MODEL_EFFECT},
    {"zincrby", zincrby, MODEL_ZSET},
    {"zrem", remove_members, MODEL_ZSET, MODEL_EFFECT},
    {"zpopmin", pop, MODEL_ZSET, MODEL_EFFECT},
    {"bzpopmin", blocking_pop},
    {"zrange", list_all, MODEL_ZSET},
    {"hset", hset, MODEL_HASH, MODEL_EFFECT},
    {"hincrby", hincrby, MODEL_HASH, MODEL_EFFECT},
    {"hincrbyfloat", hincrby, MODEL_HASH},
    {"hdel", remove_members, MODEL_HASH, MODEL_EFFECT},
    {"hgetall", list_all, MODEL_HASH},
    {0},
};
