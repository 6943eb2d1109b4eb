/* Makes the target the master, with the old master's FAILOVER command. A target further down a
 * chain is first made a direct replica. */
#include "base/fields.h"
#include "core/units.h"
#include "handover/plan.h"

/* After the master's own timeout, for the target's answer to arrive. */
enum { GRACE_MS = 2000 };

/* Finds the target's line in the master's INFO: the one online at its port that was not there. */
static bool find_new_listing(struct plan *plan, struct bytes info_before)
{
    struct address address, other;
    struct bytes listing;
    for (size_t i = 0;
         (listing = address_of_replica(buffer_bytes(&plan->master->info), i, &address)).size > 0;
         i++) {
        bool is_new = address.port == plan->announced.port &&
                      bytes_is(field_part(listing, "state"), "online");
        for (size_t j = 0; is_new && address_of_replica(info_before, j, &other).size > 0; j++)
            is_new = !address_equal(&address, &other);
        if (is_new) {
            plan->announced = address;
            return true;
        }
    }
    return false;
}

/* FAILOVER takes a direct replica only. */
static bool lift_out_of_chain(struct plan *plan)
{
    struct member *target = plan->target, *direct = target;
    while (direct->depth > 1)
        direct = &plan->topology.members[direct->parent];
    struct address former = member_master_address(target), master = member_master_address(direct);
    if (master.port == 0 || address_is_loopback(&master))
        master = plan->master->peer.address;
    if (!plan_point(plan, target, &master))
        return false;
    struct buffer before = plan->master->info;
    plan->master->info = (struct buffer){0};
    bool is_lifted = false;
    for (int64_t until_ms = tool_monotonic_ms() + plan->wait_ms;
         !is_lifted && plan_keep_waiting(until_ms) && member_ask_info(plan->master) &&
         member_ask_info(target);)
        is_lifted = member_link_is_up(target) && find_new_listing(plan, buffer_bytes(&before));
    buffer_free(&before);
    if (is_lifted)
        plan_say(plan, MESSAGE_STEP, "%s has left its chain, and follows %s directly.",
                 target->peer.name, plan->master->peer.name);
    else
        plan_say(plan, MESSAGE_PROBLEM, "%s did not get to follow %s directly%s.",
                 target->peer.name, plan->master->peer.name,
                 plan_point(plan, target, &former) ? ", and is pointed back at its chain" : "");
    return is_lifted;
}

static bool is_handing_over(const struct member *master)
{
    return !bytes_is(member_text(master, "master_failover_state"), "no-failover");
}

/* FAILOVER ABORT would leave two masters if the target has taken over, so it is sent only if the
 * target says that it has not. */
static void end_stuck_handover(struct plan *plan)
{
    if (member_ask_info(plan->target) && member_is_replica(plan->target) &&
        peer_ask(&plan->master->peer, "FAILOVER ABORT"))
        plan_say(
            plan, MESSAGE_STEP,
            "The handover did not end in time, and is aborted. The request to take over may still "
            "arrive, so check later that %s is a replica.",
            plan->target->peer.name);
    member_ask_info(plan->master);
}

static const char *state_of(struct member *member)
{
    if (member->state != MEMBER_ANSWERED)
        return "does not answer";
    if (is_handing_over(member))
        return "holds all writes, waiting for the other";
    return member_is_master(member) ? "is a master" : "is a replica";
}

static enum outcome judge(struct plan *plan, int64_t held_ms)
{
    struct member *master = plan->master, *target = plan->target;
    bool has_ended = master->state == MEMBER_ANSWERED && !is_handing_over(master);
    member_ask_info(target);
    if (has_ended && member_is_replica(master) && member_is_master(target)) {
        plan_say(plan, MESSAGE_STEP, "%s has taken over. Writes were held for %s.",
                 target->peer.name, units_duration(held_ms).text);
        return OUTCOME_DONE;
    }
    if (has_ended && member_is_master(master) && !member_is_master(target)) {
        plan_say(plan, MESSAGE_PROBLEM,
                 "%s did not catch up in time, or did not take over; the server log of %s says "
                 "which. Writes were held for %s, and none is lost.",
                 target->peer.name, master->peer.name, units_duration(held_ms).text);
        return OUTCOME_NOT_SWITCHED;
    }
    plan_say(plan, MESSAGE_PROBLEM,
             "%s %s, and %s %s. No other replica was touched. Once %s is a master and the other "
             "follows it, run this again with --to that node. To keep the old master instead, make "
             "sure that the new one is stopped or a replica, and send the old one FAILOVER ABORT.",
             master->peer.name, state_of(master), target->peer.name, state_of(target),
             target->peer.name);
    return OUTCOME_UNKNOWN;
}

enum outcome plan_switch(struct plan *plan)
{
    struct member *master = plan->master;
    if (plan->target->depth > 1 && !lift_out_of_chain(plan))
        return OUTCOME_NOT_SWITCHED;
    int64_t started_at_ms = tool_monotonic_ms();
    if (!peer_ask(&master->peer, "FAILOVER TO %s %d TIMEOUT %d", plan->announced.host,
                  plan->announced.port, (int)plan->wait_ms) &&
        master->peer.was_refused) {
        plan_say(plan, MESSAGE_PROBLEM, "%s refused FAILOVER: %s", master->peer.name,
                 peer_error(&master->peer));
        return OUTCOME_NOT_SWITCHED;
    }
    while (member_ask_info(master) && is_handing_over(master)) {
        if (!plan_keep_waiting(started_at_ms + plan->wait_ms + GRACE_MS)) {
            end_stuck_handover(plan);
            break;
        }
    }
    return judge(plan, tool_monotonic_ms() - started_at_ms);
}
