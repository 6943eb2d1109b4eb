/* A survey as JSON. What is not known is null. */
#include "status/survey.h"

static json_t *figure(int64_t value)
{
    return value == UNKNOWN ? json_null() : json_integer(value);
}

static json_t *text_or_null(struct bytes text)
{
    return text.size > 0 ? tool_json_text(text) : json_null();
}

static const char *state_of(const struct member *member)
{
    if (member->state != MEMBER_ANSWERED)
        return member->state == MEMBER_HAS_NO_PORT ? "no-port" : "unreachable";
    if (member_number(member, "master_sync_in_progress", 0))
        return "syncing";
    if (member_number(member, "loading", 0))
        return "loading";
    if (member_is_master(member))
        return "master";
    if (member_number(member, "replication_stopped", 0))
        return "stopped";
    return member_link_is_up(member) ? "replica" : "link-down";
}

static json_t *last_sync_of(const struct member *member)
{
    struct bytes kind = member_text(member, "last_sync_kind");
    if (kind.size == 0)
        return json_null();
    int64_t age_s = member_number(member, "last_sync_seconds_ago", -1);
    return json_pack("{so so so}", "kind", tool_json_text(kind), "seconds_ago",
                     figure(age_s < 0 || age_s > INT32_MAX ? UNKNOWN : age_s), "reason",
                     text_or_null(member_text(member, "last_sync_reason")));
}

static json_t *health_of(const struct member *member)
{
    struct bytes status = member_text(member, "health_status");
    if (status.size == 0)
        return json_null();
    return json_pack("{so so sb sb}", "status", tool_json_text(status), "reason",
                     text_or_null(member_text(member, "health_reason")), "ready",
                     member_number(member, "health_ready", 0) != 0, "promotable",
                     member_number(member, "health_promotable", 0) != 0);
}

static const char *persistence_of(const struct member *member, const struct facts *facts)
{
    if (member_number(member, "aof_enabled", 0))
        return "log";
    if (!member_is_master(member) || facts->settings.has_save_rule == UNKNOWN)
        return NULL;
    return facts->settings.has_save_rule ? "snapshots" : "none";
}

static json_t *describe(struct survey *survey, size_t index)
{
    struct member *member = &survey->topology.members[index];
    const struct facts *facts = &survey->facts[index];
    bool is_ebb = member_is_ebb(member), has_answered = member->state == MEMBER_ANSWERED;
    const char *server = is_ebb ? "ebb" : "Redis";
    const struct {
        const char *name;
        json_t *value;
    } fields[] = {
        {"address", json_string(member->peer.name)},
        {"parent", figure(member->parent == NO_MEMBER ? UNKNOWN : (int64_t)member->parent)},
        {"state", json_string(state_of(member))},
        {"error", text_or_null(has_answered ? BYTES("") : buffer_bytes(&member->peer.error))},
        {"server", json_pack("s?", has_answered ? server : NULL)},
        {"version", text_or_null(member_text(member, is_ebb ? "ebb_version" : "redis_version"))},
        {"persistence", json_pack("s?", persistence_of(member, facts))},
        {"offset", figure(facts->offset)},
        {"lag_bytes", figure(facts->lag_bytes)},
        {"staleness_ms", figure(facts->staleness_ms)},
        {"clock_skew_ms", figure(facts->skew_ms)},
        {"keys", figure(facts->keys)},
        {"overdue_keys", figure(facts->overdue_keys)},
        {"commands_per_s", figure(facts->commands_per_s)},
        {"stream_bytes_per_s", figure(facts->stream_bytes_per_s)},
        {"expired_per_s", figure(facts->expired_per_s)},
        {"last_sync", last_sync_of(member)},
        {"health", health_of(member)},
    };
    json_t *node = json_object();
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        json_object_set_new(node, fields[i].name, fields[i].value);
    return node;
}

json_t *survey_report(struct survey *survey)
{
    json_t *nodes = json_array(), *warnings = survey_warnings(survey);
    for (size_t i = 0; i < survey->topology.count; i++)
        json_array_append_new(nodes, describe(survey, i));
    bool has_fault = bytes_is(tool_json_field(json_array_get(warnings, 0), "severity"), "fault");
    return json_pack("{sb so so}", "ok", !has_fault, "nodes", nodes, "warnings", warnings);
}
