/* What would make a handover fail halfway, found out before it begins. */
#include "base/memory.h"
#include "core/units.h"
#include "handover/plan.h"

enum { LARGE_SKEW_MS = 1000 };

/* Each Sentinel subscribes to this on every node that it watches. */
static void check_sentinel(struct plan *plan)
{
    struct peer *peer = &plan->master->peer;
    const redisReply *reply = peer_ask(peer, "PUBSUB NUMSUB __sentinel__:hello");
    if (!reply || reply->type != REDIS_REPLY_ARRAY || reply->elements != 2)
        plan_say(plan, MESSAGE_DOUBT, "Whether Sentinel watches %s is not known: %s.", peer->name,
                 peer_error(peer));
    else if (reply->element[1]->integer > 0)
        plan_say(
            plan, MESSAGE_DOUBT,
            "Sentinel watches %s. It would take the handover for a failure, and promote a "
            "replica of its own choice. Use SENTINEL FAILOVER; or, to lose no write, send each "
            "Sentinel SENTINEL REMOVE first, and SENTINEL MONITOR afterwards.",
            peer->name);
}

/* Tests the right to run a command without running it. The command is sent with a wrong argument,
 * and a node checks the ACL before it looks at the arguments. */
static bool is_allowed(struct peer *peer, const char *wrong_command)
{
    peer_ask(peer, wrong_command);
    return peer->was_refused && !strstr(peer_error(peer), "NOPERM") &&
           !strstr(peer_error(peer), "NOAUTH") && !strstr(peer_error(peer), "unknown command");
}

static void check_may_repoint(struct plan *plan, struct peer *peer)
{
    if (!is_allowed(peer, "REPLICAOF ebbctl checks-its-rights"))
        plan_say(plan, MESSAGE_PROBLEM, "%s would not take REPLICAOF: %s", peer->name,
                 peer_error(peer));
}

/* For memory_free. NULL if it is empty or not known. */
static char *copy_setting(struct peer *peer, const char *name)
{
    struct bytes value;
    return peer_get_setting(peer, name, &value) && value.size > 0 ? memory_copy_text(value) : NULL;
}

static bool replicates_with_tls(struct peer *peer)
{
    struct bytes value;
    return peer_get_setting(peer, "tls-replication", &value) && bytes_is(value, "yes");
}

/* PSYNC is tried with an offset that is not a number. Redis 6 is not trusted to refuse that, so it
 * is not asked. */
static bool may_sync(struct peer *trial, const struct member *server)
{
    bool is_old = bytes_starts_with(member_text(server, "redis_version"), BYTES("6."));
    return peer_ask(trial, "REPLCONF capa psync2") &&
           (is_old || is_allowed(trial, "PSYNC ebbctl checks-its-rights"));
}

/* Logs in to `server` with the masteruser and masterauth of `from`, as `from` will after the
 * handover. */
static void check_login(struct plan *plan, struct peer *from, const struct member *server)
{
    const struct peer *to = &server->peer;
    char *user = copy_setting(from, "masteruser"), *password = copy_setting(from, "masterauth");
    struct login login = *plan->login;
    login.user = password ? user : NULL;
    login.password = password;
    struct peer trial;
    if (!peer_open(&trial, &to->address, &login) || !may_sync(&trial, server)) {
        /* Only the error's code is shown, since the rest could quote the password. */
        const char *error = peer_error(&trial);
        plan_say(plan, MESSAGE_PROBLEM, "%s could not sync from %s (%.*s). %s", from->name,
                 to->name, (int)strcspn(error, trial.was_refused ? " " : ""), error,
                 password ? "Correct its masteruser and masterauth, or that node's users."
                          : "Give it masterauth, and masteruser if need be, with CONFIG SET.");
    }
    peer_close(&trial);
    memory_free(user);
    memory_free(password);
}

static void check_link(struct plan *plan, struct peer *from, struct member *server)
{
    struct peer *to = &server->peer;
    struct bytes value;
    if (!peer_get_setting(from, "masterauth", &value) || !peer_get_setting(to, "port", &value)) {
        plan_say(plan, MESSAGE_DOUBT, "Whether %s can follow %s is not known without CONFIG GET.",
                 from->name, to->name);
        return;
    }
    /* tls-replication also decides which of its ports a node announces. */
    bool dials_tls = replicates_with_tls(from);
    if (server != plan->master && dials_tls != replicates_with_tls(to))
        plan_say(plan, MESSAGE_PROBLEM,
                 "%s could not follow %s: only one has tls-replication. Send %s CONFIG SET "
                 "tls-replication %s.",
                 from->name, to->name, from->name, dials_tls ? "no" : "yes");
    check_login(plan, from, server);
}

static void check_target(struct plan *plan)
{
    struct member *target = plan->target;
    int64_t skew_ms = member_number(target, "master_clock_offset_ms", 0);
    if (member_number(plan->master, "aof_enabled", 0) && !member_number(target, "aof_enabled", 0))
        plan_say(plan, MESSAGE_NOTE, "The master keeps an AOF, and %s does not.",
                 target->peer.name);
    if (skew_ms >= LARGE_SKEW_MS + member_number(target, "master_clock_error_ms", 0) ||
        skew_ms <= -LARGE_SKEW_MS)
        plan_say(plan, MESSAGE_DOUBT,
                 "By the clock of %s, every key would expire %s %s. Run NTP on both machines.",
                 target->peer.name, units_duration(skew_ms < 0 ? -(skew_ms + 1) : skew_ms).text,
                 skew_ms < 0 ? "sooner" : "later");
    check_link(plan, &plan->master->peer, target);
    if (target->depth > 1) {
        check_may_repoint(plan, &target->peer);
        check_link(plan, &target->peer, plan->master);
    }
}

void plan_check(struct plan *plan)
{
    check_sentinel(plan);
    if (plan->target != plan->master)
        check_target(plan);
    for (size_t i = 0; i < plan->topology.count; i++) {
        struct peer *peer = &plan->topology.members[i].peer;
        if (plan->tasks[i] != TASK_MOVE)
            continue;
        check_may_repoint(plan, peer);
        check_link(plan, peer, plan->target);
    }
}
