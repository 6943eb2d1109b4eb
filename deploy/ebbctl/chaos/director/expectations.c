#include "chaos/director/expectations.h"

#include "base/glob.h"
#include "base/number.h"
#include "chaos/lab/progress.h"
#include "chaos/lab/samples.h"
#include "chaos/watch/health_judge.h"

#include <inttypes.h>

enum { ASK_EVERY_MS = 20 };

static bool satisfies(struct bytes actual, const struct step *step)
{
    const char *relation = step->relation;
    double number, wanted;
    if (relation[0] == '=' || relation[0] == '!')
        return glob_match(bytes_from(step->value), actual) == (relation[0] == '=');
    if (!number_parse_double(actual, &number) ||
        !number_parse_double(bytes_from(step->value), &wanted))
        return false;
    return number == wanted ? relation[1] == '=' : (number < wanted) == (relation[0] == '<');
}

/* Returns false if there is no such field. */
static bool read_field(const struct lab_node *node, const char *name, struct buffer *value)
{
    struct bytes text = samples_field(node, name);
    value->size = 0;
    if (strcmp(name, "full_syncs") == 0)
        buffer_printf(value, "%" PRId64, node->full_syncs);
    else if (strcmp(name, "partial_syncs") == 0)
        buffer_printf(value, "%" PRId64, node->partial_syncs);
    else if (strcmp(name, "failovers") == 0)
        buffer_printf(value, "%" PRId64, node->lab->supervisor.failovers);
    else if (strcmp(name, "knowingly_behind") == 0)
        buffer_printf(value, "%d", health_judge_is_known_behind(node));
    else if (strcmp(name, "lag_ms") == 0)
        buffer_printf(value, "%" PRId64, node->lag_ms);
    else
        buffer_append(value, text);
    /* An empty field is a slice of the answer, and an absent one is not. */
    const struct buffer *info = &node->sample.info;
    return value->size > 0 || (uintptr_t)text.data - (uintptr_t)info->data <= info->size;
}

static bool await_field(struct lab_node *node, const struct step *step, int64_t deadline,
                        struct buffer *state)
{
    struct buffer value = {0};
    int64_t since_ms = tool_monotonic_ms(), patience = lab_patience(node->lab);
    bool is_met = false, exists = false, is_sampled = false;
    /* However short its time, it gets one sample. */
    while (!is_met && lab_wait(node->lab, is_sampled ? deadline : patience)) {
        is_sampled = node->sample.asked_ms > since_ms;
        exists = is_sampled && read_field(node, step->subject, &value);
        is_met = exists && satisfies(buffer_bytes(&value), step);
    }
    buffer_printf(state, exists ? "it is " : is_sampled ? "INFO has no such field" : "no answer");
    if (exists)
        buffer_append_excerpt(state, buffer_bytes(&value));
    buffer_free(&value);
    return is_met;
}

static bool await_answer(struct lab_node *node, const struct step *step, int64_t deadline,
                         struct buffer *state)
{
    struct lab *lab = node->lab;
    struct buffer answer = {0};
    bool is_met = false, is_answered = false;
    do {
        is_answered = lab_ask(node, &answer, "%s", step->subject);
        is_met = is_answered && glob_match(bytes_from(step->value), buffer_bytes(&answer));
        for (int64_t again = lab->awake_ms + ASK_EVERY_MS; !is_met && lab_wait(lab, again);)
            continue;
    } while (!is_met && lab_wait(lab, deadline));
    buffer_printf(state, is_answered ? "the reply is " : "no answer");
    if (is_answered)
        buffer_append_excerpt(state, buffer_bytes(&answer));
    buffer_free(&answer);
    return is_met;
}

void expectations_check(struct lab *lab, const struct step *step)
{
    struct lab_node *node = &lab->nodes[step->node];
    struct buffer text = {0}, state = {0};
    int64_t deadline = step->duration_ms ? lab->awake_ms + step->duration_ms : lab_patience(lab);
    bool is_met = step->action == ACTION_EXPECT_FIELD ? await_field(node, step, deadline, &state)
                  : step->action == ACTION_EXPECT_ANSWER
                      ? await_answer(node, step, deadline, &state)
                      : samples_await_catch_up(node, deadline, &state);
    plan_describe(step, &text);
    if (lab_check(lab, PROMISE_SCENARIO, is_met, "%s:%zu: %s: %s", lab->plan->path, step->line,
                  buffer_text(&text), buffer_text(&state)))
        progress_say(lab, "%s: met", buffer_text(&text));
    buffer_free(&text);
    buffer_free(&state);
}
