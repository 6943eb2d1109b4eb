#include "chaos/plan.h"

#include "base/memory.h"
#include "base/words.h"

#include <inttypes.h>

const char *const fault_names[FAULT_KINDS] = {"cut",      "blackhole", "delay", "throttle",
                                              "overflow", "freeze",    "kill",  "handover"};

int plan_find_fault(struct bytes name)
{
    int kind = 0;
    while (kind < FAULT_KINDS && !bytes_is(name, fault_names[kind]))
        kind++;
    return kind;
}

int plan_replica(const struct plan *plan, int number)
{
    return number + (number >= plan->master);
}

static bool is_in_the_way(const struct step *fault, const struct step *step, struct buffer *error)
{
    int64_t end_ms = fault->at_ms + fault->duration_ms;
    if (end_ms <= step->at_ms)
        return false;
    buffer_printf(error, "node%d is under the %s of line %zu until %.10gs; move this after that",
                  fault->node + 1, fault_names[fault->action], fault->line, (double)end_ms / 1000);
    return true;
}

/* The script waits for some steps, so one that needs a later step to succeed would never end. */
static bool is_possible(const struct plan *plan, const struct step *step, struct buffer *error)
{
    const struct step *on_link = &plan->link_faults[step->node];
    bool is_link_fault = step->action < ACTION_FREEZE,
         is_handover = step->action == ACTION_HANDOVER;
    bool needs_replica = is_link_fault || is_handover || step->action == ACTION_EXPECT_CAUGHT_UP;
    if (needs_replica && step->node == plan->master) {
        buffer_printf(error, "node%d is the master at that time; name a replica", step->node + 1);
        return false;
    }
    if ((is_handover || step->action == ACTION_OVERFLOW) &&
        is_in_the_way(&plan->process_faults[plan->master], step, error))
        return false;
    if (is_link_fault)
        return !is_in_the_way(on_link, step, error);
    if (is_handover && is_in_the_way(on_link, step, error))
        return false;
    return !is_in_the_way(&plan->process_faults[step->node], step, error);
}

static void insert(struct plan *plan, struct step step)
{
    if (plan->count == plan->capacity) {
        plan->capacity = 2 * plan->capacity + 16;
        plan->steps = memory_resize(plan->steps, plan->capacity * sizeof step);
    }
    size_t place = plan->count++;
    for (; place > 0 && plan->steps[place - 1].at_ms > step.at_ms; place--)
        plan->steps[place] = plan->steps[place - 1];
    plan->steps[place] = step;
    plan->length_ms = MAX(plan->length_ms, step.at_ms);
}

bool plan_add(struct plan *plan, struct step step, struct buffer *error)
{
    if (!is_possible(plan, &step, error)) {
        memory_free(step.subject);
        memory_free(step.value);
        return false;
    }
    insert(plan, step);
    if (step.action == ACTION_HANDOVER)
        plan->master = step.node;
    if (step.action < ACTION_HANDOVER) {
        (step.action < ACTION_FREEZE ? plan->link_faults : plan->process_faults)[step.node] = step;
        step.at_ms += step.duration_ms;
        step.is_end = true;
        insert(plan, step);
    }
    return true;
}

static bool is_reserved(struct bytes name)
{
    static const char *const names[] = {"port",
                                        "bind",
                                        "unixsocket",
                                        "tls-port",
                                        "dir",
                                        "logfile",
                                        "pidfile",
                                        "daemonize",
                                        "include",
                                        "replicaof",
                                        "slaveof",
                                        "tls-replication",
                                        "requirepass",
                                        "user",
                                        "aclfile",
                                        "enable-debug-command",
                                        "rename-command",
                                        "replica-announce-ip",
                                        "replica-announce-port",
                                        "slave-announce-ip",
                                        "slave-announce-port"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (bytes_is(name, names[i]))
            return true;
    }
    return false;
}

bool plan_add_setting(struct plan *plan, struct bytes line, struct buffer *error)
{
    struct words words = {0};
    bool is_valid = words_split(&words, line) && words.count >= 2;
    if (!is_valid) {
        buffer_append(error, BYTES("write a setting's name, a space and its value"));
    } else if (is_reserved(words.items[0])) {
        buffer_printf(error, "chaos decides %.*s itself; leave it out",
                      BYTES_SHOWN(words.items[0]));
        is_valid = false;
    }
    for (size_t i = 0; is_valid && i < words.count; i++) {
        buffer_append_word(&plan->settings, words.items[i]);
        buffer_append_byte(&plan->settings, i + 1 < words.count ? ' ' : '\n');
    }
    words_free(&words);
    return is_valid;
}

void plan_describe(const struct step *step, struct buffer *out)
{
    const char *verb = step->action < ACTION_SEND    ? fault_names[step->action]
                       : step->action == ACTION_SEND ? "send"
                                                     : "expect";
    buffer_printf(out, "%s node%d", verb, step->node + 1);
    if (step->action == ACTION_DELAY)
        buffer_printf(out, " %" PRId64 "ms", step->amount);
    else if (step->action == ACTION_THROTTLE && step->amount % 1024 == 0)
        buffer_printf(out, " %" PRId64 "kb/s", step->amount / 1024);
    else if (step->action == ACTION_THROTTLE)
        buffer_printf(out, " %" PRId64 "b/s", step->amount);
    else if (step->action == ACTION_SEND)
        buffer_printf(out, " %s", step->subject);
    else if (step->action == ACTION_EXPECT_CAUGHT_UP)
        buffer_append(out, BYTES(" caught-up"));
    else if (step->action == ACTION_EXPECT_FIELD)
        buffer_printf(out, " %s %s ", step->subject, step->relation);
    else if (step->action == ACTION_EXPECT_ANSWER)
        buffer_printf(out, " %s -> ", step->subject);
    if (step->value)
        buffer_append_word(out, bytes_from(step->value));
    if (step->duration_ms)
        buffer_printf(out, " %s %.10gs", step->action < ACTION_SEND ? "for" : "within",
                      (double)step->duration_ms / 1000);
}

void plan_free(struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++) {
        memory_free(plan->steps[i].subject);
        memory_free(plan->steps[i].value);
    }
    memory_free(plan->steps);
    buffer_free(&plan->settings);
}
