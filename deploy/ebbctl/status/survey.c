#include "status/survey.h"

#include "base/fields.h"
#include "base/memory.h"
#include "base/number.h"

#include <stdio.h>

#define SETTINGS_PERIOD_US (10 * US_PER_S)

/* No real figure is beyond this, and sums of those within it cannot overflow. */
#define LARGEST_FIGURE (INT64_C(1) << 60)

static int64_t plausible(int64_t figure)
{
    return figure >= 0 && figure < LARGEST_FIGURE ? figure : UNKNOWN;
}

static int64_t figure(const struct member *member, const char *field)
{
    return plausible(member_number(member, field, UNKNOWN));
}

static const struct member *top_of(const struct survey *survey, size_t index)
{
    const struct member *member = &survey->topology.members[index];
    while (member->parent != NO_MEMBER)
        member = &survey->topology.members[member->parent];
    return member;
}

static int64_t count_keys(const struct member *member)
{
    int64_t total = 0;
    struct bytes rest = buffer_bytes(&member->info);
    for (const char *line; total != UNKNOWN && (line = memmem(rest.data, rest.size, "\ndb", 3));) {
        rest = bytes_skip(rest, (size_t)(line - rest.data) + 1);
        const char *colon = memchr(rest.data, ':', rest.size);
        struct bytes parts = bytes_skip(rest, colon ? (size_t)(colon - rest.data) + 1 : 0);
        total = plausible(total + MAX(plausible(field_part_number(parts, "keys", 0)), 0));
    }
    return member->state == MEMBER_ANSWERED ? total : UNKNOWN;
}

/* Offsets can be compared only between nodes that share a replication history. */
static bool shares_history(const struct member *member, const struct member *top)
{
    struct bytes id = member_text(member, "master_replid");
    return member->state != MEMBER_ANSWERED || bytes_equal(id, member_text(top, "master_replid")) ||
           bytes_equal(id, member_text(top, "master_replid2"));
}

static void read_position(const struct member *member, const struct member *top,
                          struct facts *facts)
{
    int64_t acknowledged = field_part_number(buffer_bytes(&member->listing), "offset", 0);
    int64_t top_offset = member_is_master(top) ? figure(top, "master_repl_offset") : UNKNOWN;
    facts->offset = member->state == MEMBER_ANSWERED ? figure(member, "master_repl_offset")
                    : acknowledged > 0               ? plausible(acknowledged)
                                                     : UNKNOWN;
    if (member != top && top_offset != UNKNOWN && facts->offset != UNKNOWN &&
        shares_history(member, top))
        facts->lag_bytes = MAX(top_offset - facts->offset, 0);
}

/* An ebb replica measures this all the time. For others, the two answers to INFO are compared. */
static void read_skew(const struct member *member, const struct member *top, struct facts *facts)
{
    int64_t own_us = figure(member, "server_time_usec"), top_us = figure(top, "server_time_usec");
    int64_t error_ms = figure(member, "master_clock_error_ms");
    int64_t offset_ms = member_number(member, "master_clock_offset_ms", UNKNOWN);
    if (error_ms != UNKNOWN && offset_ms > -LARGEST_FIGURE && offset_ms < LARGEST_FIGURE) {
        facts->skew_ms = error_ms / 2 - offset_ms;
        facts->skew_error_ms = error_ms / 2;
    } else if (member != top && member_is_master(top) && own_us != UNKNOWN && top_us != UNKNOWN) {
        int64_t least_us = own_us - top_us - (member->answered_at_us - top->asked_at_us);
        int64_t most_us = own_us - top_us - (member->asked_at_us - top->answered_at_us);
        facts->skew_ms = (least_us + most_us) / 2 / US_PER_MS;
        facts->skew_error_ms = (most_us - least_us) / 2 / US_PER_MS;
    }
}

static int64_t rate(int64_t now, int64_t before, int64_t span_us)
{
    if (before == UNKNOWN || now < before || span_us <= 0)
        return UNKNOWN;
    double per_s = (double)(now - before) * US_PER_S / (double)span_us;
    return per_s < (double)LARGEST_FIGURE ? (int64_t)per_s : UNKNOWN;
}

static void read_rates(const struct facts *before, struct facts *facts)
{
    int64_t span_us = facts->read_at_us - before->read_at_us;
    facts->commands_per_s = rate(facts->commands, before->commands, span_us);
    facts->stream_bytes_per_s = rate(facts->offset, before->offset, span_us);
    facts->expired_per_s = rate(facts->expired, before->expired, span_us);
    facts->earlier_overdue_keys = before->overdue_keys;
    facts->settings = before->settings;
}

static void read_settings(struct member *member, struct facts *facts)
{
    struct bytes value;
    int64_t size_bytes;
    facts->settings.read_at_us = facts->read_at_us;
    if (peer_get_setting(&member->peer, "save", &value))
        facts->settings.has_save_rule = value.size > 0;
    if (!member_is_ebb(member))
        facts->settings.disk_backlog_bytes = 0;
    else if (peer_get_setting(&member->peer, "repl-backlog-disk-size", &value) &&
             number_parse_size(value, &size_bytes))
        facts->settings.disk_backlog_bytes = plausible(size_bytes);
}

static struct facts read_member(struct survey *survey, size_t index)
{
    struct member *member = &survey->topology.members[index];
    struct facts facts = {
        .lag_bytes = UNKNOWN,
        .staleness_ms = figure(member, "staleness_ms"),
        .skew_ms = UNKNOWN,
        .keys = count_keys(member),
        .overdue_keys = figure(member, "overdue_keys"),
        .commands_per_s = UNKNOWN,
        .stream_bytes_per_s = UNKNOWN,
        .expired_per_s = UNKNOWN,
        .earlier_overdue_keys = UNKNOWN,
        .read_at_us = member->answered_at_us,
        .commands = figure(member, "total_commands_processed"),
        .expired = figure(member, "expired_keys"),
        .settings = {0, UNKNOWN, UNKNOWN},
    };
    snprintf(facts.run_id, sizeof facts.run_id, "%.*s", BYTES_SHOWN(member_text(member, "run_id")));
    read_position(member, top_of(survey, index), &facts);
    read_skew(member, top_of(survey, index), &facts);
    for (size_t i = 0; facts.run_id[0] && i < survey->fact_count; i++) {
        if (strcmp(survey->facts[i].run_id, facts.run_id) == 0)
            read_rates(&survey->facts[i], &facts);
    }
    if (member_is_master(member) &&
        (!facts.settings.read_at_us ||
         facts.read_at_us - facts.settings.read_at_us > SETTINGS_PERIOD_US))
        read_settings(member, &facts);
    return facts;
}

void survey_read(struct survey *survey)
{
    struct facts *facts = memory_alloc(survey->topology.count * sizeof *facts);
    for (size_t i = 0; i < survey->topology.count; i++)
        facts[i] = read_member(survey, i);
    memory_free(survey->facts);
    survey->facts = facts;
    survey->fact_count = survey->topology.count;
}

void survey_ask_again(struct survey *survey)
{
    for (size_t i = 0; i < survey->topology.count; i++)
        member_ask_info(&survey->topology.members[i]);
}

void survey_free(struct survey *survey)
{
    topology_free(&survey->topology);
    memory_free(survey->facts);
}
