/* In a pattern, ";" separates commands and "$" with a letter is drawn afresh:
 *
 *     s l e z h   a key for a string, a list, a set, a sorted set, a hash      a   any of those
 *     v  a value      m  a member      M  many members      P  many pairs of a number and a member
 *     n  a small number      i  an index      b  a database      t  a TTL in ms
 *     q  a multiple of a quarter
 *
 * "$d", a deadline, is the same throughout a pattern. "$u" is that deadline as a stamp. */
#include "random/patterns.h"

#include "model/model.h"

#include <inttypes.h>

enum { TYPES = 5 };

struct command_mix command_mix_draw(struct sim *sim, bool is_modelled)
{
    static const int64_t key_counts[] = {2, 5, 5, 20, 100};
    static const int64_t member_counts[] = {4, 4, 12, 12, 30, 30, 30, 300};
    static const int64_t ttls_ms[] = {50, 500, 5000};
    struct command_mix mix = {is_modelled};
    mix.key_count =
        is_modelled ? sim_between(sim, 1, MODEL_NAMES / TYPES) : SIM_PICK(sim, key_counts);
    mix.member_count = SIM_PICK(sim, member_counts);
    mix.longest_ttl_ms = SIM_PICK(sim, ttls_ms);
    /* Through a narrow socket, a large value would take most of the run's steps. */
    mix.largest_value_bytes = (int64_t)MIN(16 * sim->pace.socket_buffer_bytes,
                                           sim_chance(sim, 12) ? 3 * WALK_LARGE_BYTES : 3000);
    return mix;
}

struct draft {
    struct sim *sim;
    const struct command_mix *mix;
    int64_t deadline_ms;
    struct buffer line;
};

static void add_number(struct draft *draft, const char *prefix, int64_t low, int64_t high)
{
    buffer_printf(&draft->line, "%s%" PRId64, prefix, sim_between(draft->sim, low, high));
}

/* A short random run, repeated: some compress well and some do not. */
static void add_value(struct draft *draft)
{
    struct sim *sim = draft->sim;
    int64_t most_bytes = sim_chance(sim, 15) ? draft->mix->largest_value_bytes : 80;
    size_t size = (size_t)sim_between(sim, 1, most_bytes);
    size_t period = (size_t)sim_between(sim, 1, 300);
    char *value = buffer_reserve(&draft->line, size);
    for (size_t i = 0; i < MIN(size, period); i++)
        value[i] = (char)sim_between(sim, 'a', 'z');
    for (size_t filled = period; filled < size; filled *= 2)
        memcpy(value + filled, value, MIN(filled, size - filled));
    draft->line.size += size;
}

static void add_members(struct draft *draft, bool with_numbers)
{
    for (int64_t left = sim_between(draft->sim, 1, draft->mix->member_count / 2); left; left--) {
        if (with_numbers)
            add_number(draft, " ", 0, draft->mix->member_count);
        add_number(draft, " m", 0, draft->mix->member_count);
    }
}

static void add_key(struct draft *draft, char letter)
{
    static const char types[] = "slezhs";
    if (letter == 'a' || (draft->mix->is_modelled && sim_chance(draft->sim, 2)))
        letter = types[sim_between(draft->sim, 0, TYPES)];
    int64_t number = sim_between(draft->sim, 0, draft->mix->key_count - 1);
    if (draft->mix->is_modelled)
        buffer_printf(&draft->line, "k%" PRId64, TYPES * number + (strchr(types, letter) - types));
    else
        buffer_printf(&draft->line, "%c:%" PRId64, letter, number);
}

static void add_drawn(struct draft *draft, char letter)
{
    const struct command_mix *mix = draft->mix;
    switch (letter) {
    case 'v':
        add_value(draft);
        break;
    case 'M':
    case 'P':
        add_members(draft, letter == 'P');
        break;
    case 'm':
        add_number(draft, "m", 0, mix->member_count);
        break;
    case 'n':
    case 'i':
        add_number(draft, "", letter == 'n' ? 0 : -9, 9);
        break;
    case 'b':
        add_number(draft, "", mix->is_modelled ? MODEL_FIRST_DB : 0,
                   MODEL_FIRST_DB - 1 + (mix->is_modelled ? MODEL_DBS : 0));
        break;
    case 'q':
        buffer_printf(&draft->line, "%g", (double)sim_between(draft->sim, -8, 8) / 4);
        break;
    case 't':
        add_number(draft, "", 1, sim_between(draft->sim, 1, mix->longest_ttl_ms));
        break;
    case 'd':
    case 'u':
        buffer_printf(&draft->line, "%s%" PRId64, letter == 'u' ? STAMP : "", draft->deadline_ms);
        break;
    default:
        add_key(draft, letter);
    }
}

void pattern_send(struct sim_client *client, const struct command_mix *mix, const char *pattern)
{
    struct draft draft = {client->server->sim, mix, host_wall_ms(client->server)};
    draft.deadline_ms += sim_between(draft.sim, -2, mix->longest_ttl_ms);
    do {
        if (*pattern == '$') {
            add_drawn(&draft, *++pattern);
        } else if (*pattern && *pattern != ';') {
            buffer_append_byte(&draft.line, *pattern);
        } else {
            sim_client_send(client, "%s", buffer_text(&draft.line));
            draft.line.size = 0;
        }
    } while (*pattern++);
    buffer_free(&draft.line);
}
