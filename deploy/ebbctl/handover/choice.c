/* Which replica takes over, and what each other node has to do. */
#include "base/fields.h"
#include "handover/plan.h"

static int64_t priority(const struct member *replica)
{
    return member_number(replica, "slave_priority", 0);
}

static bool is_fit(const struct member *replica)
{
    return member_number(replica, "health_promotable", 1) != 0;
}

static void say_why_unfit(struct plan *plan, enum message kind, const struct member *replica)
{
    struct bytes reason = member_text(replica, "health_reason");
    plan_say(plan, kind, "%s is not fit to be master: %.*s", replica->peer.name,
             (int)MIN(reason.size, 400), reason.data);
}

/* Sentinel's order is priority and then offset. Between the two, this prefers a replica that has an
 * AOF, and then one that is nearer to the master in a chain. */
static bool is_better(const struct member *a, const struct member *b)
{
    if (priority(a) != priority(b))
        return priority(a) < priority(b);
    if (member_number(a, "aof_enabled", 0) != member_number(b, "aof_enabled", 0))
        return member_number(a, "aof_enabled", 0);
    if (a->depth != b->depth)
        return a->depth < b->depth;
    return member_number(a, "master_repl_offset", 0) > member_number(b, "master_repl_offset", 0);
}

static struct member *find_best(struct plan *plan)
{
    struct member *best = NULL;
    for (size_t i = 1; i < plan->topology.count; i++) {
        struct member *member = &plan->topology.members[i];
        if (!is_fit(member))
            say_why_unfit(plan, MESSAGE_NOTE, member);
        else if (plan_follows(member, plan->master) && priority(member) > 0 &&
                 (!best || is_better(member, best)))
            best = member;
    }
    if (!best)
        plan_say(plan, MESSAGE_PROBLEM,
                 "%s has no replica that answers, has its link up and a replica-priority above 0, "
                 "and is fit to be master.",
                 plan->master->peer.name);
    return best;
}

/* The user may name the replica by another address than its master does. */
static struct member *find_named(struct plan *plan, const struct address *wanted)
{
    struct member *members = plan->topology.members;
    for (size_t i = 0; i < plan->topology.count; i++) {
        if (address_equal(&members[i].peer.address, wanted))
            return &members[i];
    }
    struct peer peer;
    const redisReply *info = peer_open(&peer, wanted, plan->login) ? peer_ask(&peer, "INFO") : NULL;
    struct bytes run_id = info ? field_text(reply_text(info), "run_id") : BYTES("");
    struct member *found = NULL;
    for (size_t i = 0; run_id.size > 0 && i < plan->topology.count; i++) {
        if (bytes_equal(run_id, member_text(&members[i], "run_id")))
            found = &members[i];
    }
    if (!info)
        plan_say(plan, MESSAGE_PROBLEM, "%s cannot be asked: %s", peer.name, peer_error(&peer));
    else if (!found)
        plan_say(plan, MESSAGE_PROBLEM, "%s is not connected to %s or to one of its replicas.",
                 peer.name, plan->master->peer.name);
    peer_close(&peer);
    return found;
}

static bool can_take_over(struct plan *plan, struct member *target)
{
    const char *name = target->peer.name;
    if (target->state != MEMBER_ANSWERED)
        plan_say(plan, MESSAGE_PROBLEM, "%s cannot be asked: %s", name, peer_error(&target->peer));
    else if (!is_fit(target))
        say_why_unfit(plan, plan_follows(target, plan->master) ? MESSAGE_DOUBT : MESSAGE_PROBLEM,
                      target);
    else if (!plan_follows(target, plan->master) || target->listing.size == 0)
        plan_say(plan, MESSAGE_PROBLEM, "%s is not in sync with the master; see ebbctl status.",
                 name);
    else if (priority(target) == 0)
        plan_say(plan, MESSAGE_DOUBT, "%s has replica-priority 0, so it is not meant to be master.",
                 name);
    return plan->problem_count == 0;
}

static enum task task_of(struct plan *plan, struct member *member)
{
    if (member == plan->target || member->state == MEMBER_HAS_NO_PORT)
        return TASK_NONE;
    if (member == plan->master)
        return TASK_FOLLOW;
    if (!plan_follows(member, plan->master)) {
        plan_say(plan, MESSAGE_DOUBT, "%s would be left as it is: %s.", member->peer.name,
                 member->state == MEMBER_ANSWERED ? "it is not in sync with the master"
                                                  : peer_error(&member->peer));
        return TASK_NONE;
    }
    bool is_in_place = &plan->topology.members[member->parent] == plan->target;
    return is_in_place || (plan->keeps_chains && member->depth > 1) ? TASK_FOLLOW : TASK_MOVE;
}

static bool find_master(struct plan *plan)
{
    struct member *top = plan->topology.members;
    struct bytes state = member_text(top, "master_failover_state");
    if (top->state != MEMBER_ANSWERED)
        plan_say(plan, MESSAGE_PROBLEM,
                 "The master, %s, cannot be asked: %s. A handover needs it; if it is gone, send "
                 "the most advanced replica REPLICAOF NO ONE.",
                 top->peer.name, peer_error(&top->peer));
    else if (state.size == 0)
        plan_say(plan, MESSAGE_PROBLEM, "%s has no FAILOVER; Redis has it from 6.2.",
                 top->peer.name);
    else if (!bytes_is(state, "no-failover"))
        plan_say(plan, MESSAGE_PROBLEM, "%s is handing over already.", top->peer.name);
    else if (!member_is_master(top) || plan->topology.is_cut)
        plan_say(plan, MESSAGE_PROBLEM,
                 "There is no master, or too many nodes; see ebbctl status.");
    else
        plan->master = top;
    return plan->master;
}

bool plan_choose(struct plan *plan, const struct address *wanted)
{
    if (!find_master(plan))
        return false;
    plan->target = wanted ? find_named(plan, wanted) : find_best(plan);
    if (!plan->target || (plan->target != plan->master && !can_take_over(plan, plan->target)))
        return false;
    struct bytes listing = buffer_bytes(&plan->target->listing);
    address_set(&plan->announced, field_part(listing, "ip"), field_part_number(listing, "port", 0));
    for (size_t i = 0; i < plan->topology.count; i++) {
        struct member *member = &plan->topology.members[i];
        plan->tasks[i] = task_of(plan, member);
        /* A master announces nothing, but its replicas know where it is. */
        if (plan->target == plan->master && member->depth == 1 && plan->tasks[i] == TASK_FOLLOW)
            plan->announced = member_master_address(member);
    }
    if (plan->announced.port == 0)
        plan->announced = plan->target->peer.address;
    return true;
}
