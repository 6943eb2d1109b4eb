#include "chaos/plan/plan.h"

#include "base/memory.h"
#include "base/words.h"

#include <inttypes.h>

const char *const fault_names[FAULT_KINDS] = {"cut",           "blackhole", "delay", "throttle",
                                              "overflow",      "freeze",    "kill",  "disk-full",
                                              "disk-readonly", "handover"};

int plan_find_fault(struct bytes name)
{
    int kind = 0;
    while (kind < FAULT_KINDS && !bytes_is(name, fault_names[kind]))
        kind++;
    return kind;
}

bool plan_has_disk_faults(const struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++) {
        if (is_disk_fault(plan->steps[i].action))
            return true;
    }
    return false;
}

int situation_node(const struct situation *situation, int role)
{
    return role == 0 ? situation->master : role - (role <= situation->master);
}

static bool is_in_the_way(const struct step *fault, const struct step *step, struct buffer *error)
{
    int64_t end_ms = fault->at_ms + fault->duration_ms;
    if (end_ms <= step->at_ms)
        return false;
    buffer_printf(error, "node%d is under the %s", fault->node + 1, fault_names[fault->action]);
    if (fault->line)
        buffer_printf(error, " of line %zu until %.10gs; move this after that", fault->line,
                      (double)end_ms / 1000);
    return true;
}

/* The director waits for some steps to finish. One that could finish only after a later step would
 * wait for ever. */
bool situation_allows(const struct situation *situation, const struct step *step,
                      struct buffer *error)
{
    const struct step *on_link = &situation->link_faults[step->node];
    const struct step *on_process = &situation->process_faults[step->node];
    const struct step *on_master = &situation->process_faults[situation->master];
    bool is_link_fault = step->action < ACTION_FREEZE,
         is_handover = step->action == ACTION_HANDOVER;
    bool needs_replica = is_link_fault || is_handover || step->action == ACTION_EXPECT_CAUGHT_UP;
    if (needs_replica && step->node == situation->master) {
        buffer_printf(error, "node%d is the master at that time; name a replica", step->node + 1);
        return false;
    }
    if (((is_handover && !is_disk_fault(on_master->action)) || step->action == ACTION_OVERFLOW) &&
        is_in_the_way(on_master, step, error))
        return false;
    if (is_link_fault)
        return !is_in_the_way(on_link, step, error);
    if (is_handover && is_in_the_way(on_link, step, error))
        return false;
    return (step->action >= ACTION_SEND && is_disk_fault(on_process->action)) ||
           !is_in_the_way(on_process, step, error);
}

void situation_apply(struct situation *situation, const struct step *step)
{
    if (step->action < ACTION_FREEZE)
        situation->link_faults[step->node] = *step;
    else if (step->action < ACTION_HANDOVER)
        situation->process_faults[step->node] = *step;
    else if (step->action == ACTION_HANDOVER)
        situation->master = step->node;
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

/* After a failover, only the run can tell which node has which role and which fault. */
static bool may_be_possible(const struct plan *plan, const struct step *step, struct buffer *error)
{
    if (!plan->path || !plan->may_have_failed_over)
        return situation_allows(&plan->situation, step, error);
    struct situation faultless = {.master = plan->situation.master};
    return !step->is_by_role || situation_allows(&faultless, step, error);
}

bool plan_add(struct plan *plan, struct step step, struct buffer *error)
{
    int master = plan->situation.master;
    if (!may_be_possible(plan, &step, error)) {
        memory_free(step.subject);
        memory_free(step.value);
        return false;
    }
    step.is_by_role &= plan->down_after_ms > 0;
    step.role = step.node == master ? 0 : step.node + (step.node < master);
    step.serial = plan->count;
    insert(plan, step);
    situation_apply(&plan->situation, &step);
    plan->may_have_failed_over |=
        plan->down_after_ms > 0 && step.node == master && step.action <= ACTION_SEND;
    if (step.action < ACTION_HANDOVER) {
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
    if (!step->is_by_role)
        buffer_printf(out, "%s node%d", verb, step->node + 1);
    else if (step->role > 0)
        buffer_printf(out, "%s replica%d", verb, step->role);
    else
        buffer_printf(out, "%s master", verb);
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
