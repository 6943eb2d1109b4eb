/* Moves the other replicas to the new master, without a full sync.
 *
 * The new master has kept no extra backlog for these replicas. Under heavy writes, its backlog
 * could move past a replica's offset between ebbctl's check and the replica's PSYNC. Its writes are
 * therefore paused while the replicas move; the pause ends by itself if ebbctl dies. A replica that
 * is further behind than the backlog reaches first catches up through the old master. */
#include "core/units.h"
#include "handover/plan.h"

enum { LONGEST_PAUSE_MS = 2000 };

struct move {
    struct plan *plan;
    struct address former[TOPOLOGY_MOST_MEMBERS]; /* the master of each that has moved */
};

/* A loopback address means the old master's machine. A replica on another machine needs the address
 * by which it knows that machine. */
static struct address target_as_seen_by(const struct plan *plan, const struct member *replica)
{
    struct address address = plan->announced, own_master = member_master_address(replica);
    if (address_is_loopback(&address) &&
        strcmp(replica->peer.address.host, plan->target->peer.address.host) != 0)
        memcpy(address.host,
               replica->depth == 1 ? own_master.host : plan->target->peer.address.host,
               sizeof address.host);
    return address;
}

static bool can_resume(const struct member *replica, const struct member *master)
{
    return member_number(replica, "master_repl_offset", 0) >=
           MAX(member_number(master, "repl_backlog_first_byte_offset", 0), 1) - 1;
}

/* An old master with a failing disk sends its replicas nothing, so a full sync is better than
 * waiting for it. */
static bool can_catch_up_first(const struct plan *plan)
{
    return !member_is_stuck_on_disk(plan->master);
}

static bool is_attached(const struct member *replica, const struct member *master)
{
    return bytes_equal(member_text(replica, "master_replid"), member_text(master, "master_replid"));
}

static void advance(struct move *move, size_t index, bool may_move)
{
    struct plan *plan = move->plan;
    struct member *member = &plan->topology.members[index];
    enum task *task = &plan->tasks[index];
    if (!member_ask_info(member)) {
        plan_say(plan, MESSAGE_PROBLEM, "%s no longer answers: %s. It was %s.", member->peer.name,
                 peer_error(&member->peer), *task == TASK_MOVED ? "repointed" : "left as it is");
        *task = TASK_NONE;
    } else if (*task != TASK_MOVE && plan_follows(member, plan->target)) {
        plan_say(plan, MESSAGE_STEP, "%s follows it.", member->peer.name);
        *task = TASK_NONE;
    } else if (*task != TASK_MOVE && member_is_stuck_on_disk(member) &&
               is_attached(member, plan->target)) {
        plan_say(plan, MESSAGE_NOTE, "%s is its replica, and will catch up once its disk works.",
                 member->peer.name);
        *task = TASK_NONE;
    } else if (*task == TASK_MOVE && may_move &&
               (can_resume(member, plan->target) || !can_catch_up_first(plan))) {
        struct address address = target_as_seen_by(plan, member);
        move->former[index] = member_master_address(member);
        *task = plan_point(plan, member, &address) ? TASK_MOVED : TASK_NONE;
    }
}

static bool has_task(const struct plan *plan, enum task task)
{
    for (size_t i = 0; i < plan->topology.count; i++) {
        if (plan->tasks[i] == task)
            return true;
    }
    return false;
}

static void advance_all(struct move *move, bool may_move)
{
    for (size_t i = 0; i < move->plan->topology.count; i++) {
        if (move->plan->tasks[i] != TASK_NONE)
            advance(move, i, may_move);
    }
}

static void move_during_pause(struct move *move)
{
    struct plan *plan = move->plan;
    struct peer *peer = &plan->target->peer;
    int64_t pause_ms = MIN(plan->wait_ms, LONGEST_PAUSE_MS), started_at_ms = tool_monotonic_ms();
    bool is_paused = peer_ask(peer, "CLIENT PAUSE %d WRITE", (int)pause_ms);
    if (!is_paused)
        plan_say(plan, MESSAGE_NOTE, "Without CLIENT PAUSE, heavy writes can force a full sync: %s",
                 peer_error(peer));
    while (member_ask_info(plan->target)) {
        advance_all(move, true);
        if (!(has_task(plan, TASK_MOVE) || has_task(plan, TASK_MOVED)) ||
            !plan_keep_waiting(started_at_ms + pause_ms))
            break;
    }
    if (is_paused && peer_ask(peer, "CLIENT UNPAUSE"))
        pause_ms = MIN(pause_ms, tool_monotonic_ms() - started_at_ms);
    if (is_paused)
        plan_say(plan, MESSAGE_STEP, "Writes were held for %s while replicas moved.",
                 units_duration(pause_ms).text);
}

static void give_up(struct move *move, size_t index)
{
    struct plan *plan = move->plan;
    struct member *member = &plan->topology.members[index];
    struct bytes error = member_text(member, "master_link_error");
    const char *name = member->peer.name;
    if (plan->tasks[index] == TASK_MOVE)
        plan_say(plan, MESSAGE_PROBLEM,
                 "%s is too far behind to move without a full sync, and stays in its chain.", name);
    else if (member_number(member, "master_sync_in_progress", 0))
        plan_say(plan, MESSAGE_PROBLEM, "%s is still in a full sync, which goes on.", name);
    else
        plan_say(plan, MESSAGE_PROBLEM, "%s does not follow it%s%.*s%s.", name,
                 error.size ? ": " : "", BYTES_SHOWN(error),
                 plan->tasks[index] == TASK_MOVED && plan_point(plan, member, &move->former[index])
                     ? ", and is pointed back at the node that it followed before"
                     : "");
}

void plan_repoint(struct plan *plan)
{
    struct move move = {plan};
    if (has_task(plan, TASK_MOVE))
        move_during_pause(&move);
    int64_t until_ms = tool_monotonic_ms() + plan->wait_ms;
    while (member_ask_info(plan->target)) {
        advance_all(&move, false);
        if (!(has_task(plan, TASK_FOLLOW) || has_task(plan, TASK_MOVED)) ||
            !plan_keep_waiting(until_ms))
            break;
    }
    if (!member_is_master(plan->target)) {
        plan_say(plan, MESSAGE_PROBLEM, "%s no longer answers as a master; see ebbctl status. %s",
                 plan->target->peer.name, peer_error(&plan->target->peer));
        return;
    }
    for (size_t i = 0; i < plan->topology.count; i++) {
        if (plan->tasks[i] != TASK_NONE)
            give_up(&move, i);
    }
}

void plan_persist(struct plan *plan, struct member *member)
{
    struct bytes file = member_text(member, "config_file");
    const char *name = member->peer.name;
    if (member->state != MEMBER_ANSWERED)
        plan_say(plan, MESSAGE_PROBLEM, "%s has not saved its role; send it CONFIG REWRITE.", name);
    else if (file.size == 0)
        plan_say(plan, MESSAGE_NOTE,
                 "%s has no config file. Change its command line before it starts again.", name);
    else if (peer_ask(&member->peer, "CONFIG REWRITE"))
        plan_say(plan, MESSAGE_STEP, "%s has saved its role in %.*s.", name, (int)file.size,
                 file.data);
    else
        plan_say(plan, MESSAGE_PROBLEM,
                 "%s would restart in its old role. CONFIG REWRITE failed: %s", name,
                 peer_error(&member->peer));
}
