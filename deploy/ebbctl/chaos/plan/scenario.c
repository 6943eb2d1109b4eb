/* Reads a scenario. Since the director waits for each handover, every role is known here unless a
 * supervisor may change it, and what could not work is refused before anything starts. */
#include "base/memory.h"
#include "base/number.h"
#include "base/words.h"
#include "chaos/plan/plan.h"
#include "server/config/config_source.h"

#include <ctype.h>
#include <math.h>

struct reader {
    struct plan *plan;
    struct buffer *error;
    size_t line;
    int file_node_count;
    bool ignores_supervisor;
    int64_t latest_ms;
    const struct bytes *words; /* what is left of the line */
    size_t count;
};

static struct bytes take(struct reader *reader)
{
    if (reader->count == 0)
        return BYTES("");
    reader->count--;
    return *reader->words++;
}

static bool refuse(struct reader *reader, struct bytes word, const char *wanted, const char *fix)
{
    if (word.size > 0)
        buffer_append_excerpt(reader->error, word);
    buffer_printf(reader->error, word.size ? " is not %s; write %s" : "%s is missing; write %s",
                  wanted, fix);
    return false;
}

static bool cut_suffix(struct bytes *word, const char *suffix)
{
    size_t size = strlen(suffix);
    bool has_it = word->size > size && bytes_is(bytes_skip(*word, word->size - size), suffix);
    word->size -= has_it ? size : 0;
    return has_it;
}

static bool read_time(struct reader *reader, struct bytes word, int64_t least_ms, int64_t *ms)
{
    struct bytes digits = word;
    double number = 0, unit_ms = cut_suffix(&digits, "ms")  ? 1
                                 : cut_suffix(&digits, "s") ? 1000
                                 : cut_suffix(&digits, "m") ? 60000
                                                            : 0;
    if (unit_ms == 0 || !number_parse_double(digits, &number))
        return refuse(reader, word, "a time", "for example 250ms, 1.5s or 2m");
    if (number * unit_ms < (double)least_ms || number * unit_ms > (double)LONGEST_RUN_S * 1000)
        return refuse(reader, word, "in range",
                      least_ms ? "a time from 1ms to a week" : "a time from 0s to a week");
    *ms = llround(number * unit_ms);
    return true;
}

static bool is_numbered(struct bytes word, const char *stem, int most, int *index)
{
    size_t size = strlen(stem);
    if (word.size != size + 1 || !bytes_is(bytes_prefix(word, size), stem))
        return false;
    *index = word.data[size] - '1';
    return *index >= 0 && *index < most;
}

/* Gives a bit for each node that is meant. */
static bool read_nodes(struct reader *reader, unsigned *nodes, bool *is_by_role)
{
    const struct plan *plan = reader->plan;
    struct bytes word = take(reader);
    int index = 0;
    *is_by_role = true;
    if (bytes_is(word, "master")) {
        *nodes = 1U << plan->situation.master;
    } else if (bytes_is(word, "replicas")) {
        *nodes = ((1U << plan->node_count) - 1) & ~(1U << plan->situation.master);
    } else if (is_numbered(word, "replica", plan->node_count - 1, &index)) {
        *nodes = 1U << situation_node(&plan->situation, index + 1);
    } else if (is_numbered(word, "node", plan->node_count, &index)) {
        *nodes = 1U << index;
        *is_by_role = false;
    } else {
        refuse(reader, word, "a node", "master, replicas, ");
        buffer_printf(reader->error, "replica1 to replica%d, or node1 to node%d",
                      plan->node_count - 1, plan->node_count);
        return false;
    }
    return true;
}

static bool read_fault(struct reader *reader, struct step *step)
{
    if (step->action == ACTION_HANDOVER)
        return true;
    if (step->action == ACTION_DELAY && !read_time(reader, take(reader), 1, &step->amount))
        return false;
    if (step->action == ACTION_THROTTLE) {
        struct bytes word = take(reader), size = word;
        if (!cut_suffix(&size, "/s") || !number_parse_size(size, &step->amount) ||
            step->amount < 1 || step->amount > (int64_t)GIB)
            return refuse(reader, word, "a rate", "for example 16kb/s, and at most 1gb/s");
    }
    struct bytes word = take(reader);
    if (!bytes_is(word, "for"))
        return refuse(reader, word, "the fault's length", "for example: for 2s");
    return read_time(reader, take(reader), 1, &step->duration_ms);
}

static bool read_command(struct reader *reader, size_t count, struct buffer *command)
{
    static const char *const endless[] = {"subscribe",   "psubscribe",   "ssubscribe",
                                          "unsubscribe", "punsubscribe", "sunsubscribe",
                                          "monitor",     "sync",         "psync"};
    for (size_t i = 0; count > 0 && i < COUNT_OF(endless); i++) {
        if (bytes_is(reader->words[0], endless[i]))
            return refuse(reader, reader->words[0], "a command with one reply", "another");
    }
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            buffer_append_byte(command, ' ');
        buffer_append_word(command, take(reader));
    }
    return count > 0 || refuse(reader, BYTES(""), "a command", "for example: GET greeting");
}

static bool read_expectation(struct reader *reader, struct step *step, struct buffer *subject,
                             struct bytes *value)
{
    if (reader->count > 2 && bytes_is(reader->words[reader->count - 2], "within")) {
        reader->count -= 2;
        if (!read_time(reader, reader->words[reader->count + 1], 1, &step->duration_ms))
            return false;
    }
    if (reader->count > 0 && bytes_is(reader->words[0], "caught-up")) {
        step->action = ACTION_EXPECT_CAUGHT_UP;
        take(reader);
        return true;
    }
    if (reader->count >= 2 && bytes_is(reader->words[reader->count - 2], "->")) {
        step->action = ACTION_EXPECT_ANSWER;
        *value = reader->words[reader->count - 1];
        reader->count -= 2;
        return read_command(reader, reader->count, subject);
    }
    if (reader->count != 3)
        return refuse(reader, BYTES(""), "what to expect",
                      "caught-up, FIELD = VALUE or COMMAND -> REPLY, with spaces between");
    buffer_append_word(subject, take(reader));
    struct bytes relation = take(reader);
    *value = take(reader);
    double number = 0;
    bool is_order = bytes_is(relation, "<") || bytes_is(relation, "<=") ||
                    bytes_is(relation, ">") || bytes_is(relation, ">=");
    if (!is_order && !bytes_is(relation, "=") && !bytes_is(relation, "!="))
        return refuse(reader, relation, "a comparison", "=, !=, <, <=, > or >=");
    memcpy(step->relation, relation.data, relation.size);
    return !is_order || number_parse_double(*value, &number) ||
           refuse(reader, *value, "a number", "digits, with no unit");
}

static bool read_action(struct reader *reader, struct step *step)
{
    struct bytes verb = take(reader);
    step->action = (enum action)plan_find_fault(verb);
    if (bytes_is(verb, "expect"))
        step->action = ACTION_EXPECT_FIELD;
    return step->action != ACTION_SEND || bytes_is(verb, "send") ||
           refuse(reader, verb, "an action",
                  "cut, blackhole, delay, throttle, overflow, freeze, kill, disk-full, "
                  "disk-readonly, handover, send or expect");
}

static bool read_step(struct reader *reader, struct bytes time)
{
    struct plan *plan = reader->plan;
    struct step step = {.line = reader->line};
    struct buffer subject = {0};
    struct bytes value = {0};
    unsigned nodes = 0;
    plan->node_count = plan->node_count ? plan->node_count : reader->file_node_count;
    if (!read_time(reader, time, 0, &step.at_ms))
        return false;
    if (step.at_ms < reader->latest_ms)
        return refuse(reader, time, "in order", "times from the start of the run, earliest first");
    reader->latest_ms = step.at_ms;
    if (!read_action(reader, &step) || !read_nodes(reader, &nodes, &step.is_by_role))
        return false;
    if (step.action == ACTION_HANDOVER && (nodes & (nodes - 1)))
        return refuse(reader, BYTES("replicas"), "one node", "for example replica1");
    bool is_valid = step.action < ACTION_SEND ? read_fault(reader, &step)
                    : step.action == ACTION_SEND
                        ? read_command(reader, reader->count, &subject)
                        : read_expectation(reader, &step, &subject, &value);
    for (step.node = 0; is_valid && step.node < plan->node_count; step.node++) {
        if (!(nodes >> step.node & 1))
            continue;
        step.subject = subject.size ? memory_copy_text(buffer_bytes(&subject)) : NULL;
        step.value = value.data ? memory_copy_text(value) : NULL;
        is_valid = plan_add(plan, step, reader->error);
    }
    buffer_free(&subject);
    return is_valid;
}

static bool read_supervisor(struct reader *reader)
{
    struct bytes word = take(reader);
    int64_t down_after_ms = 0;
    if (!bytes_is(word, "down-after"))
        return refuse(reader, word, "the supervisor's setting", "for example: down-after 1s");
    if (!read_time(reader, take(reader), 1, &down_after_ms))
        return false;
    if (!reader->ignores_supervisor)
        reader->plan->down_after_ms = down_after_ms;
    return true;
}

static bool read_words(struct reader *reader)
{
    struct bytes first = take(reader);
    if (reader->plan->count > 0 && (bytes_is(first, "replicas") || bytes_is(first, "supervisor")))
        return refuse(reader, first, "in place", "it above the first timed line");
    if (bytes_is(first, "supervisor"))
        return read_supervisor(reader);
    if (bytes_is(first, "set")) {
        struct buffer line = {0};
        bool is_valid = (reader->count == 0 || read_command(reader, reader->count, &line)) &&
                        plan_add_setting(reader->plan, buffer_bytes(&line), reader->error);
        buffer_free(&line);
        return is_valid;
    }
    if (bytes_is(first, "replicas")) {
        struct bytes word = take(reader);
        int index = 0;
        if (!is_numbered(word, "", MOST_NODES - 1, &index))
            return refuse(reader, word, "a number of replicas", "1 to 8");
        reader->file_node_count = index + 2;
        return true;
    }
    if (first.size == 0 || !isdigit((uint8_t)first.data[0]))
        return refuse(reader, first, "the start of a line",
                      "set, replicas, supervisor, or a time such as 2s");
    return read_step(reader, first);
}

/* A comment starts at a word that begins with # outside quotes. */
static struct bytes without_comment(struct bytes line)
{
    char quote = 0;
    while (line.size > 0 && isspace((uint8_t)line.data[0]))
        line = bytes_skip(line, 1);
    for (size_t i = 0; i < line.size; i++) {
        char c = line.data[i];
        if (quote && c == '\\')
            i++;
        else if (quote ? c == quote : c == '"' || c == '\'')
            quote = (char)(quote ? 0 : c);
        else if (!quote && c == '#' && (i == 0 || isspace((uint8_t)line.data[i - 1])))
            return bytes_prefix(line, i);
    }
    return line;
}

static bool read_line(struct reader *reader, struct bytes line)
{
    struct words words = {0};
    bool is_valid = false;
    if (!config_is_utf8(line)) {
        buffer_append(reader->error, BYTES("this is not UTF-8; save the file as UTF-8"));
    } else if (!words_split(&words, line)) {
        buffer_append(reader->error, BYTES("a quote is not closed, or no space follows it"));
    } else {
        reader->words = words.items;
        reader->count = words.count;
        is_valid = words.count == 0 || read_words(reader);
        if (is_valid && reader->count > 0)
            is_valid = refuse(reader, take(reader), "part of this step", "one step a line");
    }
    if (!is_valid)
        config_point_out_unseen(line, reader->error);
    words_free(&words);
    return is_valid;
}

bool scenario_read(struct plan *plan, struct bytes contents, struct buffer *error)
{
    struct buffer decoded = {0}, cause = {0};
    struct reader reader = {plan, &cause, .file_node_count = 3,
                            .ignores_supervisor = plan->down_after_ms >= 0};
    plan->down_after_ms = MAX(plan->down_after_ms, 0);
    bool is_valid = config_decode(contents, &decoded);
    if (!is_valid)
        buffer_append(&cause, BYTES("it looks like UTF-16 but is not; save it as UTF-8"));
    for (struct bytes text = buffer_bytes(&decoded); is_valid && text.size > 0;) {
        reader.line++;
        is_valid = read_line(&reader, without_comment(config_take_line(&text)));
    }
    if (is_valid && plan->count == 0)
        is_valid = refuse(&reader, BYTES(""), "a step", "for example: 1s cut replica1 for 2s");
    if (!is_valid)
        buffer_printf(error, "%s:%zu: %s", plan->path, MAX(reader.line, 1), buffer_text(&cause));
    buffer_free(&decoded);
    buffer_free(&cause);
    return is_valid;
}
