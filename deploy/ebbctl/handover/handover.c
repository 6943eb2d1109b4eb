#include "core/units.h"
#include "handover/plan.h"

#include <signal.h>

/* Half a handover is worse than a short wait, and every step has a timeout. */
static void ignore_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGTSTP};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        signal(numbers[i], SIG_IGN);
}

static enum outcome carry_out(struct plan *plan, int64_t *full_syncs)
{
    bool has_new_role[TOPOLOGY_MOST_MEMBERS] = {0};
    size_t count = plan->topology.count;
    int64_t full_syncs_before = member_number(plan->target, "sync_full", 0);
    ignore_signals();
    enum outcome outcome = plan->target == plan->master ? OUTCOME_DONE : plan_switch(plan);
    if (outcome != OUTCOME_DONE)
        return outcome;
    for (size_t i = 0; i < count; i++)
        has_new_role[i] = plan->tasks[i] != TASK_NONE || &plan->topology.members[i] == plan->target;
    plan_repoint(plan);
    *full_syncs = member_number(plan->target, "sync_full", full_syncs_before) - full_syncs_before;
    for (size_t i = 0; i < count; i++) {
        if (has_new_role[i])
            plan_persist(plan, &plan->topology.members[i]);
    }
    if (!member_is_master(plan->target))
        return OUTCOME_UNKNOWN;
    return plan->problem_count ? OUTCOME_INCOMPLETE : OUTCOME_DONE;
}

static enum outcome prepare(struct plan *plan, const struct address *wanted)
{
    if (!plan_choose(plan, wanted))
        return OUTCOME_REFUSED;
    if (plan->target == plan->master)
        plan_say(plan, MESSAGE_STEP, "%s is the master already.", plan->master->peer.name);
    else
        plan_say(plan, MESSAGE_STEP, "%s is to hand over to %s.", plan->master->peer.name,
                 plan->target->peer.name);
    plan_check(plan);
    return plan->problem_count ? OUTCOME_REFUSED : OUTCOME_READY;
}

static const char *name_of(const struct member *member)
{
    return member ? member->peer.name : NULL;
}

static void print_json(struct plan *plan, enum outcome outcome, int64_t full_syncs)
{
    static const char *const names[] = {"done",         "ready",      "refused",
                                        "not-switched", "incomplete", "unknown"};
    bool has_switched = outcome == OUTCOME_DONE || outcome == OUTCOME_INCOMPLETE;
    const struct member *master = has_switched ? plan->target : plan->master;
    tool_print_json(json_pack("{ss ss? ss? ss? sI sO}", "outcome", names[outcome], "master",
                              name_of(outcome == OUTCOME_UNKNOWN ? NULL : master), "from",
                              name_of(plan->master), "to", name_of(plan->target), "full_syncs",
                              (json_int_t)full_syncs, "messages", plan->messages));
}

static void print_outcome(const struct plan *plan, enum outcome outcome, int64_t full_syncs)
{
    const char *target = name_of(plan->target);
    if (outcome == OUTCOME_DONE)
        tool_say("Done, with %s full sync%s. Send writes to %s.",
                 full_syncs ? units_exact(full_syncs).text : "no",
                 full_syncs ? units_plural(full_syncs) : "", target);
    else if (outcome == OUTCOME_READY || outcome == OUTCOME_REFUSED)
        tool_say("%s. Nothing was changed.", outcome == OUTCOME_READY ? "Ready" : "Refused");
    else if (outcome == OUTCOME_NOT_SWITCHED)
        tool_say("Not switched: %s is still the master.", name_of(plan->master));
    else if (outcome == OUTCOME_INCOMPLETE)
        tool_say(
            "Incomplete. Send writes to %s, mend the problems, and run this again with --to %s.",
            target, target);
    else
        tool_say("Which node is the master is not known; see ebbctl status.");
}

static enum exit_status hand_over(struct plan *plan, const struct address *wanted, bool is_dry)
{
    int64_t full_syncs = 0;
    plan->messages = json_array();
    enum outcome outcome = prepare(plan, wanted);
    if (outcome == OUTCOME_READY && !is_dry)
        outcome = carry_out(plan, &full_syncs);
    if (plan->wants_json)
        print_json(plan, outcome, full_syncs);
    else
        print_outcome(plan, outcome, full_syncs);
    json_decref(plan->messages);
    if (outcome == OUTCOME_DONE || outcome == OUTCOME_READY)
        return EXIT_FINE;
    return outcome == OUTCOME_UNKNOWN ? EXIT_COULD_NOT_RUN : EXIT_FOUND_FAULT;
}

static enum exit_status run(int count, char **arguments)
{
    struct target start;
    struct plan plan = {.login = &start.login, .wait_ms = 10 * MS_PER_S};
    const char *to = NULL;
    bool is_dry = false;
    const struct option_row rows[] = {
        {"to", "HOST:PORT", "The replica that takes over; otherwise the best", .text = &to},
        {"dry-run", NULL, "Choose and check, and change nothing", .flag = &is_dry},
        {"force", NULL, "Go on past the checks that say so; it loses no write",
         .flag = &plan.forces},
        {"keep-chains", NULL, "Leave the replicas of replicas where they are",
         .flag = &plan.keeps_chains},
        {"wait-ms", "N", "Give each step this long (10000)", .number = &plan.wait_ms, 1,
         3600 * MS_PER_S},
        {"json", NULL, "Print one JSON object, at the end", .flag = &plan.wants_json},
        {0},
    };
    struct address wanted;
    enum exit_status status;
    if (target_read(&start, &handover_subcommand, count, arguments, rows, &status) &&
        (!to || address_parse(to, &wanted, &start.login)))
        status = topology_discover(&plan.topology, &start.address, &start.login)
                     ? hand_over(&plan, to ? &wanted : NULL, is_dry)
                     : peer_fail(&plan.topology.members[0].peer);
    topology_free(&plan.topology);
    login_free(&start.login);
    return status;
}

const struct subcommand handover_subcommand = {
    "handover",
    "HOST:PORT",
    "Makes a replica the master, losing no write, and repoints the others",
    "HOST:PORT is any node of the topology. The best replica has the lowest\n"
    "replica-priority above 0, then an AOF, the shortest chain and the highest offset.\n"
    "Once it has begun to act, Ctrl-C does not stop it.\n\n"
    "Exit status: 0 if it is done, 1 if a check refused or a step failed, 2 for a wrong\n"
    "command line, 3 if the named node cannot be asked or the outcome is not known.\n",
    run,
};
