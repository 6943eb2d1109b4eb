/* SLOWLOG, LATENCY and MONITOR. */
#include "commands/shared/families.h"
#include "server/client/slowlog.h"
#include "server/exec/monitor.h"

#include <inttypes.h>

static void reply_slow_command(struct reply *reply, const struct slowlog_entry *entry)
{
    reply_array(reply, 6);
    reply_integer(reply, entry->id);
    reply_integer(reply, entry->at_s);
    reply_integer(reply, entry->duration_us);
    reply_array(reply, entry->argc);
    for (size_t i = 0; i < entry->argc + 2; i++)
        reply_bulk(reply, entry->words[i]);
}

static void slowlog_get_command(struct call *call)
{
    const struct slowlog *slowlog = call->node->slowlog;
    int64_t wanted = 10;
    if ((call->argc > 3 && !call_fail_subcommand(call)) ||
        (call->argc == 3 &&
         !call_integer_in(call, call->args[2], -1, INT64_MAX,
                          "ERR count should be greater than or equal to -1", &wanted)))
        return;
    size_t count = MIN((uint64_t)wanted, slowlog->count);
    reply_array(call->reply, count);
    for (const struct list *link = slowlog->entries.previous; count-- > 0; link = link->previous)
        reply_slow_command(call->reply, CONTAINER_OF(link, struct slowlog_entry, link));
}

static void slowlog_len_command(struct call *call)
{
    reply_count(call->reply, call->node->slowlog->count);
}

static void slowlog_reset_command(struct call *call)
{
    slowlog_trim(call->node->slowlog, 0);
    reply_ok(call->reply);
}

static void latest_command(struct call *call)
{
    const struct latency *latency = &call->node->latency;
    reply_array(call->reply, latency->count);
    for (size_t i = 0; i < latency->count; i++) {
        const struct latency_series *series = latency->series[i];
        reply_array(call->reply, 4);
        reply_text(call->reply, series->event);
        reply_integer(call->reply, series->samples[series->count - 1].at_s);
        reply_integer(call->reply, series->samples[series->count - 1].duration_ms);
        reply_integer(call->reply, series->worst_ms);
    }
}

static void history_command(struct call *call)
{
    const struct latency_series *series = latency_find(&call->node->latency, call->args[2]);
    reply_array(call->reply, series ? series->count : 0);
    for (size_t i = 0; series && i < series->count; i++) {
        reply_array(call->reply, 2);
        reply_integer(call->reply, series->samples[i].at_s);
        reply_integer(call->reply, series->samples[i].duration_ms);
    }
}

static void latency_reset_command(struct call *call)
{
    size_t count = call->argc == 2 ? latency_reset(&call->node->latency, NULL) : 0;
    for (size_t i = 2; i < call->argc; i++)
        count += latency_reset(&call->node->latency, &call->args[i]);
    reply_count(call->reply, count);
}

static void describe_series(struct buffer *text, const struct latency_series *series)
{
    int64_t total_ms = 0;
    for (size_t i = 0; i < series->count; i++)
        total_ms += series->samples[i].duration_ms;
    buffer_printf(text, "%s: %zu samples, mean %.0f ms, worst ever %" PRId64 " ms\n", series->event,
                  series->count, (double)total_ms / (double)series->count, series->worst_ms);
}

static void doctor_command(struct call *call)
{
    const struct latency *latency = &call->node->latency;
    struct buffer text = {0};
    if (call->node->config.latency_threshold_ms == 0)
        buffer_append(
            &text,
            BYTES("Latency monitoring is off. Set latency-monitor-threshold to turn it on.\n"));
    else if (latency->count == 0)
        buffer_append(&text, BYTES("No event has reached latency-monitor-threshold.\n"));
    for (size_t i = 0; i < latency->count; i++)
        describe_series(&text, latency->series[i]);
    reply_verbatim(call->reply, buffer_bytes(&text));
    buffer_free(&text);
}

static void graph_command(struct call *call)
{
    enum { BAR_WIDTH = 50 };
    const struct latency_series *series = latency_find(&call->node->latency, call->args[2]);
    if (!series) {
        reply_error(call->reply, "ERR No samples available for event '%.*s'",
                    BYTES_SHOWN(call->args[2]));
        return;
    }
    struct buffer text = {0};
    describe_series(&text, series);
    for (size_t i = 0; i < series->count; i++) {
        const struct latency_sample *sample = &series->samples[i];
        buffer_printf(&text, "%6" PRId64 " s ago %6" PRId64 " ms ",
                      call->node->wall_us / US_PER_S - sample->at_s, sample->duration_ms);
        for (int64_t width = 0; width * series->worst_ms < BAR_WIDTH * sample->duration_ms; width++)
            buffer_append_byte(&text, '#');
        buffer_append_byte(&text, '\n');
    }
    reply_verbatim(call->reply, buffer_bytes(&text));
    buffer_free(&text);
}

static void monitor_command(struct call *call)
{
    if (!call->may_block) {
        call_fail(call, "ERR MONITOR isn't allowed for DENY BLOCKING client");
    } else if (!(call->client->modes & (MODE_MONITOR | MODE_REPLICA))) {
        monitor_add(call->client);
        reply_ok(call->reply);
    }
}

enum { ADMIN_FLAGS = CMD_ADMIN | CMD_ANYTIME, ADMIN_NO_SCRIPT_FLAGS = ADMIN_FLAGS | CMD_NO_SCRIPT };

static const struct command_row slowlog_rows[] = {
    {"get", slowlog_get_command, -2, ADMIN_FLAGS, NO_KEYS, "[count]",
     "Returns the latest slow commands; -1 is all."},
    {"len", slowlog_len_command, 2, ADMIN_FLAGS, NO_KEYS, "",
     "Counts the slow commands that are kept."},
    {"reset", slowlog_reset_command, 2, ADMIN_FLAGS, NO_KEYS, "", "Forgets them."},
    {0},
};

static const struct command_row latency_rows[] = {
    {"latest", latest_command, 2, ADMIN_NO_SCRIPT_FLAGS, NO_KEYS, "",
     "Returns the latest and the worst sample of each event."},
    {"history", history_command, 3, ADMIN_NO_SCRIPT_FLAGS, NO_KEYS, "event",
     "Returns the samples of an event."},
    {"reset", latency_reset_command, -2, ADMIN_NO_SCRIPT_FLAGS, NO_KEYS, "[event ...]",
     "Forgets some events, or all."},
    {"doctor", doctor_command, 2, ADMIN_NO_SCRIPT_FLAGS, NO_KEYS, "",
     "Sums up the samples in words."},
    {"graph", graph_command, 3, ADMIN_NO_SCRIPT_FLAGS, NO_KEYS, "event",
     "Draws the samples of an event."},
    {0},
};

static const struct command_row rows[] = {
    {"slowlog", NULL, -2, 0, NO_KEYS, "", "Looks at commands that took long.", slowlog_rows},
    {"latency", NULL, -2, 0, NO_KEYS, "", "Looks at events that blocked the server.", latency_rows},
    {"monitor", monitor_command, 1, ADMIN_NO_SCRIPT_FLAGS, NO_KEYS, "",
     "Shows every command as it runs."},
    {0},
};

const struct command_family observe_family = {"server", NULL, rows};
