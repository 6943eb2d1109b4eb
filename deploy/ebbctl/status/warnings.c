/* What an operator should hear. A fault is something that does not work now; a warning is a risk.
 * Each text says what is the matter and then what to do. */
#include "base/fields.h"
#include "core/units.h"
#include "status/survey.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { SHORT_BACKLOG_S = 60, LARGE_SKEW_MS = 1000, FAR_BEHIND_S = 5 };

enum severity { FAULT, WARNING };

struct review {
    struct survey *survey;
    struct member *member;
    const struct facts *facts;
    json_t *found[2]; /* by severity */
};

static PRINTF_LIKE(4) void note(struct review *review, enum severity severity, const char *code,
                                const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_array_append_new(review->found[severity],
                          json_pack("{ss ss ss so}", "code", code, "severity",
                                    severity == FAULT ? "fault" : "warning", "node",
                                    review->member->peer.name, "text",
                                    tool_json_vprintf(format, arguments)));
    va_end(arguments);
}

static bool says(const struct review *review, const char *field, const char *value)
{
    return bytes_is(member_text(review->member, field), value);
}

static void review_silence(struct review *review)
{
    struct member *member = review->member;
    const char *advice =
        member->peer.was_refused ? "ebbctl logs in the same way on every node, and needs INFO."
        : member->parent == NO_MEMBER
            ? "If it is the master and is down, nothing can be written: start it, or send the "
              "most advanced replica REPLICAOF NO ONE and point the others at that."
        : member->listing.size > 0
            ? "Its master still lists it. If it runs, it may be frozen, or need "
              "replica-announce-ip and replica-announce-port."
            : "Its master has lost it too. Start it again.";
    const char *error = peer_error(&member->peer);
    note(review, FAULT, "unreachable", "cannot be asked: %s%s %s", error,
         *error && error[strlen(error) - 1] == '.' ? "" : ".", advice);
}

static void review_link(struct review *review)
{
    const struct member *member = review->member;
    struct bytes error = member_text(member, "master_link_error");
    if (says(review, "replication_stopped", "1"))
        note(review, FAULT, "replication-stopped",
             "has stopped replicating: %.*s. Remove the cause, then send it REPLICAOF %.*s %.*s.",
             (int)MIN(error.size, 400), error.data, BYTES_SHOWN(member_text(member, "master_host")),
             BYTES_SHOWN(member_text(member, "master_port")));
    else if (says(review, "master_sync_in_progress", "1"))
        note(review, WARNING, "syncing",
             "is in a full sync. Send it no reads until that is done: they are old or refused.");
    else if (member_is_stuck_on_disk(member))
        note(review, FAULT, "link-down",
             "applies nothing from its master, and cannot be promoted, until its disk works. Its "
             "data grows old meanwhile.");
    else if (!member_link_is_up(member))
        note(review, FAULT, "link-down",
             "has no link to its master%s%.*s. Its data grows old while it retries. Check the "
             "master, the network, and its masterauth.",
             error.size ? ": " : "", (int)MIN(error.size, 400), error.data);
    if (member->parent == NO_MEMBER && !review->survey->topology.is_cut)
        note(review, FAULT, "no-master",
             "follows itself or one of its own replicas, so there is no master. Send the most "
             "advanced node REPLICAOF NO ONE.");
}

static void review_freshness(struct review *review)
{
    const struct facts *facts = review->facts;
    int64_t behind_ms = facts->staleness_ms;
    int64_t silent_s = field_part_number(buffer_bytes(&review->member->listing), "lag", 0);
    if (behind_ms == UNKNOWN)
        behind_ms = MIN(MAX(silent_s, 0), INT32_MAX) * MS_PER_S;
    if (member_link_is_up(review->member) && behind_ms >= FAR_BEHIND_S * MS_PER_S)
        note(review, FAULT, "stale",
             "may be %s behind the master, though its link is up. Look for a frozen or overloaded "
             "node above it, or a slow network; replica-max-staleness-ms makes it refuse reads.",
             units_duration(behind_ms).text);
    if (facts->skew_ms != UNKNOWN && llabs(facts->skew_ms) - facts->skew_error_ms >= LARGE_SKEW_MS)
        note(review, WARNING, "clock-skew", "has a clock %s %s the master's. %s Run NTP on both.",
             units_duration(llabs(facts->skew_ms)).text, facts->skew_ms > 0 ? "ahead of" : "behind",
             says(review, "master_clock_source", "master")
                 ? "If it is promoted, every deadline moves by that much."
                 : "It judges deadlines by that clock, so keys vanish early or late.");
}

static void review_disk(struct review *review)
{
    if (says(review, "loading", "1") && !says(review, "master_sync_in_progress", "1"))
        note(review, WARNING, "loading",
             "is loading its data, and serves nothing until that ends.");
    bool goes_on = member_has_fault(review->member, HEALTH_DISK_ERRORS_IGNORED) &&
                   !member_has_fault(review->member, HEALTH_AOF_FAILED);
    if (says(review, "aof_last_write_status", "err"))
        note(review, FAULT, "log-failing",
             "cannot write its AOF, so it %s. Free some space in its dir, or mend the disk.",
             goes_on ? "has its master's writes in memory only" : "takes no writes");
    else if (says(review, "aof_last_bgrewrite_status", "err"))
        note(review, FAULT, "rewrite-failing",
             "could not rewrite its AOF, which goes on growing. Its server log has the cause.");
    if (says(review, "rdb_last_bgsave_status", "err"))
        note(review, FAULT, "snapshot-failing",
             "could not save its latest snapshot, and may refuse writes until it can. Mend the "
             "cause that its server log names, then send BGSAVE.");
}

static void review_persistence(struct review *review)
{
    int64_t has_save_rule = review->facts->settings.has_save_rule;
    if (says(review, "aof_enabled", "0") && has_save_rule == 0)
        note(review, WARNING, "no-persistence",
             "keeps nothing on disk. If it restarts it is empty, and its replicas follow it. Set "
             "appendonly yes.");
    else if (says(review, "aof_enabled", "0") && has_save_rule == UNKNOWN)
        note(review, WARNING, "persistence-unknown",
             "has no AOF, and does not say whether it saves snapshots. Set appendonly yes, or "
             "allow this user CONFIG GET.");
}

static void review_backlog(struct review *review)
{
    const struct member *member = review->member;
    int64_t rate = review->facts->stream_bytes_per_s;
    int64_t disk_bytes = review->facts->settings.disk_backlog_bytes;
    int64_t memory_bytes = member_number(member, "repl_backlog_size", -1);
    if (rate <= 0 || disk_bytes == UNKNOWN || memory_bytes < 0 || memory_bytes > INT64_MAX / 2 ||
        member_number(member, "connected_slaves", 0) == 0)
        return;
    double covered_s = (double)(memory_bytes + disk_bytes) / (double)rate;
    if (covered_s < (double)SHORT_BACKLOG_S)
        note(review, WARNING, "short-backlog",
             "has a backlog of %s%s, which covers %s of writes at %s/s. A replica that is away "
             "for longer needs a full sync. Raise %s.",
             units_size(memory_bytes + disk_bytes).text, disk_bytes ? " in memory and on disk" : "",
             units_duration((int64_t)(covered_s * MS_PER_S)).text, units_size(rate).text,
             member_is_ebb(member) ? "repl-backlog-disk-size" : "repl-backlog-size");
}

static void review_absent_replicas(struct review *review)
{
    const struct topology *topology = &review->survey->topology;
    for (size_t number = 0; number < TOPOLOGY_MOST_MEMBERS; number++) {
        char name[32], room[ADDRESS_TEXT_BYTES];
        snprintf(name, sizeof name, "absent_replica%zu", number);
        struct bytes field = member_text(review->member, name);
        struct address address;
        if (!address_set(&address, field_part(field, "ip"), field_part_number(field, "port", 0)))
            return;
        int64_t age_s = field_part_number(field, "seconds", 0);
        if (topology_find(topology, review->member, address) == NO_MEMBER)
            note(review, WARNING, "replica-absent",
                 "lost its replica %s %s ago, and keeps a backlog for it until repl-backlog-ttl. "
                 "Unless it was retired, start it or run ebbctl status on it.",
                 address_text(&address, room), units_seconds(age_s).text);
    }
}

static void review_master(struct review *review)
{
    const struct member *member = review->member, *first = review->survey->topology.members;
    const struct facts *facts = review->facts;
    if (member != first && member_is_master(first))
        note(review, FAULT, "second-master",
             "is a master, and so is %s. Their writes will differ. Make one follow the other "
             "with REPLICAOF.",
             first->peer.name);
    review_persistence(review);
    review_backlog(review);
    if (facts->earlier_overdue_keys > 0 && facts->overdue_keys > MAX(facts->expired_per_s, 0))
        note(review, WARNING, "expiry-behind",
             "holds %" PRId64 " overdue key%s, more than it deletes in a second. They are hidden "
             "but use memory. If this lasts, check active-expire-strategy, CLIENT PAUSE and its "
             "load.",
             facts->overdue_keys, units_plural(facts->overdue_keys));
    int64_t limit_bytes = member_number(member, "maxmemory", 0);
    int64_t uncounted_bytes = MAX(member_number(member, "mem_not_counted_for_evict", 0), 0);
    if (limit_bytes > 0 && says(review, "maxmemory_policy", "noeviction") &&
        MAX(member_number(member, "used_memory", 0), 0) - uncounted_bytes > limit_bytes / 10 * 9)
        note(review, WARNING, "memory-full",
             "uses over 90%% of its maxmemory of %s, at which it refuses writes. Raise that, or "
             "set a maxmemory-policy.",
             units_size(limit_bytes).text);
    review_absent_replicas(review);
}

/* Reports the node's own health verdict, for faults that have no more specific warning here. */
static void review_health(struct review *review, bool has_fault_noted)
{
    const struct member *member = review->member;
    struct bytes status = member_text(member, "health_status");
    struct bytes reason = member_text(member, "health_reason");
    bool is_passing = says(review, "loading", "1") ||
                      says(review, "master_sync_in_progress", "1") ||
                      (bytes_is(status, health_name(HEALTH_WRITES_PAUSED)) &&
                       !says(review, "master_failover_state", "no-failover"));
    bool is_untold = member_has_fault(member, HEALTH_DISK_STALLED) ||
                     member_has_fault(member, HEALTH_SNAPSHOT_REFUSED);
    if (status.size > 0 && !bytes_is(status, "ok") &&
        (is_untold || !(has_fault_noted || is_passing)))
        note(review, FAULT, "unhealthy", "reports the fault %.*s: %.*s", BYTES_SHOWN(status),
             (int)MIN(reason.size, 400), reason.data);
}

static void review_answer(struct review *review)
{
    size_t faults_before = json_array_size(review->found[FAULT]);
    review_disk(review);
    if (member_is_master(review->member)) {
        review_master(review);
    } else {
        review_link(review);
        review_freshness(review);
    }
    review_health(review, json_array_size(review->found[FAULT]) > faults_before);
    if (says(review, "master_failover_state", "waiting-for-sync") ||
        says(review, "master_failover_state", "failover-in-progress"))
        note(review, WARNING, "handing-over",
             "holds all writes while it hands over. If that does not end, send it FAILOVER ABORT "
             "and check that there is one master.");
}

json_t *survey_warnings(struct survey *survey)
{
    struct review review = {survey, survey->topology.members,
                            .found = {json_array(), json_array()}};
    if (survey->topology.is_cut)
        note(&review, WARNING, "too-many-nodes", "is among more than the %d nodes that are shown.",
             TOPOLOGY_MOST_MEMBERS);
    for (size_t i = 0; i < survey->topology.count; i++) {
        review.member = &survey->topology.members[i];
        review.facts = &survey->facts[i];
        if (review.member->state == MEMBER_ANSWERED)
            review_answer(&review);
        else if (review.member->state == MEMBER_UNREACHABLE)
            review_silence(&review);
    }
    json_array_extend(review.found[FAULT], review.found[WARNING]);
    json_decref(review.found[WARNING]);
    return review.found[FAULT];
}
