/* The plan's clock stands still while a step waits, as for a node to restart. On a slow machine the
 * steps therefore keep their order and the gaps between them, and the run takes longer. After the
 * last step the master's writes are paused, and every replica must reach the master's digest. */
#include "chaos/director/director.h"

#include "chaos/director/expectations.h"
#include "chaos/director/faults.h"
#include "chaos/director/nodes.h"
#include "chaos/lab/progress.h"
#include "chaos/lab/samples.h"
#include "chaos/watch/health_judge.h"
#include "chaos/workload/workload.h"
#include "core/units.h"

#include <inttypes.h>

enum { SUCCESSOR_TIMEOUT_MS = 3000 };

static void note_exemptions(struct lab *lab)
{
    struct promise *promises = lab->promises;
    bool has_bound = false;
    EACH_NODE (node, lab)
        has_bound |= node->staleness_bound_ms > 0;
    if (!has_bound)
        promises[PROMISE_FRESH].exemption =
            lab->is_ebb ? "replica-max-staleness-ms is 0" : "Redis has no such bound";
    if (!lab->is_ebb)
        promises[PROMISE_TOKEN].exemption = "Redis has no tokens";
    if (!lab->settings.survives_kill)
        promises[PROMISE_DURABLE].exemption = "with these settings a crash may lose writes";
    if (lab->settings.evicts)
        promises[PROMISE_KEPT].exemption = promises[PROMISE_WHOLE].exemption =
            "keys may be evicted";
    for (int id = 0; lab->options.has_no_workload && id <= PROMISE_DURABLE; id++)
        promises[id].exemption = "it needs the workload";
    if (!lab->plan->down_after_ms)
        promises[PROMISE_PROMOTION].exemption = "there is no supervisor";
    if (!lab->is_ebb)
        promises[PROMISE_PROGRESS].exemption = promises[PROMISE_PROMOTION].exemption =
            "Redis does not promise it";
    if (!lab->plan->path)
        promises[PROMISE_SCENARIO].exemption = "there is no scenario";
}

static void end_episode(struct lab *lab, struct episode *episode)
{
    episode->end_at_ms = lab_at_ms(lab);
    episode->refused_calls = lab->nodes[episode->step.node].disk.refusals;
    episode->is_over = true;
}

static void end_fault(struct lab *lab, size_t serial)
{
    struct episode *episode = lab->episodes + lab->episode_count;
    while (episode > lab->episodes && episode[-1].step.serial > serial)
        episode--;
    if (episode == lab->episodes || (--episode)->step.serial != serial)
        return; /* it was skipped */
    const struct step *step = &episode->step;
    const struct lab_node *node = &lab->nodes[step->node];
    if (is_disk_fault(step->action))
        progress_say(lab, "mend the disk of %s, which refused %" PRId64 " system call%s",
                     node->name, node->disk.refusals, units_plural(node->disk.refusals));
    else
        progress_say(lab, "%s %s",
                     step->action == ACTION_KILL     ? "restart"
                     : step->action == ACTION_FREEZE ? "thaw"
                                                     : "mend the link of",
                     node->name);
    faults_end(lab, step);
    end_episode(lab, episode);
}

static void begin_fault(struct lab *lab, const struct step *step, const char *text)
{
    struct lab_node *node = &lab->nodes[step->node];
    struct episode *episode = &lab->episodes[lab->episode_count++];
    *episode = (struct episode){*step, lab_at_ms(lab), .was_master = node == lab->master};
    progress_say(lab, "%s%s", text, episode->was_master ? " (the master)" : "");
    situation_apply(&lab->situation, step);
    faults_begin(lab, step);
    if (step->action == ACTION_HANDOVER && node == lab->master)
        progress_say(lab, "  %s is the master, on port %d", node->name, node->port);
    if (step->action == ACTION_HANDOVER)
        end_episode(lab, episode);
}

static void send_command(struct lab *lab, const struct step *step, const char *text)
{
    struct lab_node *node = &lab->nodes[step->node];
    struct buffer answer = {0};
    bool is_answered = lab_ask(node, &answer, "%s", step->subject);
    progress_say(lab, "%s: %.*s", text, BYTES_SHOWN(buffer_bytes(&answer)));
    if (!is_answered || node->was_refused)
        lab_check(lab, PROMISE_SCENARIO, false, "%s:%zu: %s: %s%s", lab->plan->path, step->line,
                  text, is_answered ? "the reply is " : "", buffer_text(&answer));
    else
        health_judge_note_command(node, step->subject);
    buffer_free(&answer);
}

/* A step may name a node by its role, so a failover must end first. A frozen candidate cannot
 * reply, and is not waited for. */
static void await_promotion(struct lab *lab)
{
    const struct supervisor *supervisor = &lab->supervisor;
    for (int64_t deadline = lab_patience(lab);
         supervisor->candidate && !supervisor->candidate->is_frozen && lab_wait(lab, deadline);)
        continue;
}

/* A master needs its disk for a full sync. A handover that waited for that sync would keep the plan
 * from ever ending the disk fault. */
static bool awaits_masters_disk(struct lab_node *successor)
{
    struct lab *lab = successor->lab;
    if (lab->plan->path || !lab->master->disk.error)
        return false;
    int64_t since_ms = tool_monotonic_ms();
    for (int64_t deadline = lab->awake_ms + SUCCESSOR_TIMEOUT_MS;
         !samples_show_following(successor, since_ms) && lab_wait(lab, deadline);)
        continue;
    return !samples_show_following(successor, since_ms);
}

/* If the step cannot be played now, appends why. */
static void find_obstacle(struct lab *lab, const struct step *step, struct buffer *obstacle)
{
    struct lab_node *node = &lab->nodes[step->node];
    if (is_disk_fault(step->action) && !lab->has_disk_gates)
        buffer_append(obstacle, buffer_bytes(&lab->disk_obstacle));
    else if (!situation_allows(&lab->situation, step, obstacle))
        return;
    else if (lab->supervisor.is_held && lab->supervisor.candidate)
        buffer_append(obstacle, BYTES("a failover is under way"));
    else if (step->action == ACTION_HANDOVER && awaits_masters_disk(node))
        buffer_printf(obstacle, "%s has not synced, and the master's disk is faulty", node->name);
}

static void skip(struct lab *lab, const struct step *step, const char *text, const char *obstacle)
{
    struct buffer detail = {0};
    buffer_printf(&detail, "%s: %s", text, obstacle);
    if (step->action < ACTION_SEND) {
        progress_say(lab, "skipped %s", buffer_text(&detail));
        journal_add(&lab->skipped, lab_at_ms(lab), step->node, fault_names[step->action],
                    buffer_bytes(&detail));
    } else {
        lab_check(lab, PROMISE_SCENARIO, false, "%s:%zu: %s", lab->plan->path, step->line,
                  buffer_text(&detail));
    }
    buffer_free(&detail);
}

static void play(struct lab *lab, struct step step)
{
    if (step.is_end) {
        end_fault(lab, step.serial);
        return;
    }
    struct buffer text = {0}, obstacle = {0};
    lab->supervisor.is_held = step.action == ACTION_HANDOVER || step.action == ACTION_OVERFLOW;
    await_promotion(lab);
    lab->situation.master = lab->master->index;
    if (step.is_by_role)
        step.node = situation_node(&lab->situation, step.role);
    step.is_by_role = false;
    plan_describe(&step, &text);
    find_obstacle(lab, &step, &obstacle);
    if (obstacle.size > 0)
        skip(lab, &step, buffer_text(&text), buffer_text(&obstacle));
    else if (step.action < ACTION_SEND)
        begin_fault(lab, &step, buffer_text(&text));
    else if (step.action == ACTION_SEND)
        send_command(lab, &step, buffer_text(&text));
    else
        expectations_check(lab, &step);
    lab->supervisor.is_held = false;
    buffer_free(&text);
    buffer_free(&obstacle);
}

static bool pass_time(struct lab *lab, int64_t duration_ms)
{
    for (int64_t until = lab->awake_ms + duration_ms; lab_wait(lab, until);)
        continue;
    return !lab->is_stopped;
}

static bool ask_digest(struct lab_node *node, struct buffer *digest)
{
    bool is_given = lab_ask(node, digest, "DEBUG DIGEST") && !node->was_refused;
    return is_given || lab_check(node->lab, PROMISE_CONVERGE, false, "%s gave no digest: %s",
                                 node->name, buffer_text(digest));
}

/* CLIENT PAUSE stops expiry, and also the writes of any application that the user has connected. */
static void compare_nodes(struct lab *lab)
{
    struct buffer wanted = {0}, state = {0};
    struct lab_node *master = lab->master;
    lab_ask(master, &state, "CLIENT PAUSE %" PRId64 " WRITE", LONGEST_RUN_S * MS_PER_S);
    bool has_digest = ask_digest(master, &wanted);
    int64_t deadline = lab_patience(lab);
    EACH_NODE (node, lab) {
        state.size = 0;
        if (node == master || !has_digest)
            continue;
        if (!samples_await_catch_up(node, MAX(deadline, lab->awake_ms + MS_PER_S), &state))
            lab_check(lab, PROMISE_CONVERGE, false, "%" PRId64 " s after the last fault, %s",
                      lab->options.patience_s, buffer_text(&state));
        else if (ask_digest(node, &state))
            lab_check(lab, PROMISE_CONVERGE,
                      bytes_equal(buffer_bytes(&state), buffer_bytes(&wanted)),
                      "at offset %" PRId64 ", %s has the digest %s (%.*s) and the master %s (%.*s)",
                      node->sample.offset, node->name, buffer_text(&state),
                      BYTES_SHOWN(samples_field(node, "db0")), buffer_text(&wanted),
                      BYTES_SHOWN(samples_field(master, "db0")));
    }
    buffer_free(&wanted);
    buffer_free(&state);
}

static void settle(struct lab *lab)
{
    progress_say(lab, "the faults are over; comparing the nodes");
    lab->supervisor.is_held = true;
    await_promotion(lab);
    lab->is_settling = true;
    if (lab->workload) {
        workload_finish(lab->workload);
        for (int64_t deadline = lab_patience(lab);
             !workload_is_finished(lab->workload) && lab_wait(lab, deadline);)
            continue;
        if (!workload_is_finished(lab->workload))
            lab_check(lab, PROMISE_CONVERGE, false,
                      "%" PRId64 " s after the last fault, a request still has no answer",
                      lab->options.patience_s);
    }
    compare_nodes(lab);
    nodes_notice_deaths(lab);
    EACH_NODE (node, lab)
        lab_check(lab, PROMISE_ALIVE, true, "it lived to the end");
}

void director_play(struct lab *lab)
{
    const struct plan *plan = lab->plan;
    if (!nodes_start_all(lab))
        return;
    note_exemptions(lab);
    progress_say(lab, "%s, seed %" PRId64 ", %s%s%.10g s", buffer_text(&lab->version),
                 lab->options.seed, plan->path ? plan->path : "", plan->path ? ", " : "",
                 (double)plan->length_ms / 1000);
    EACH_NODE (node, lab)
        progress_say(lab, "%s is %s on 127.0.0.1:%d (pid %d)", node->name,
                     node == lab->master ? "the master" : "a replica", node->port, node->pid);
    if (plan->down_after_ms)
        progress_say(lab, "a supervisor replaces a master that is down for %" PRId64 " ms",
                     plan->down_after_ms);
    if (lab->has_disk_gates)
        progress_say(lab,
                     "disk faults fail a node's system calls; no real disk is filled or changed");
    lab->origin_ms = lab->reported_ms = tool_monotonic_ms();
    if (!lab->options.has_no_workload)
        lab->workload = workload_create(lab);
    int64_t at_ms = 0;
    for (size_t i = 0; i < plan->count && pass_time(lab, plan->steps[i].at_ms - at_ms); i++) {
        at_ms = plan->steps[i].at_ms;
        play(lab, plan->steps[i]);
    }
    if (pass_time(lab, plan->length_ms - at_ms))
        settle(lab);
}
