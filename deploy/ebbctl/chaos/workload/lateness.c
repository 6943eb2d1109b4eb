#include "chaos/workload/lateness.h"

#include "base/number.h"
#include "chaos/lab/samples.h"
#include "core/peer.h"

#define PROBE_PREFIX "chaos:unread:"

void lateness_init(struct lateness *lateness, struct lab *lab)
{
    lateness->lab = lab;
    lateness->events.loop = &lab->loop;
}

void lateness_close(struct lateness *lateness)
{
    channel_close(&lateness->events);
}

static void on_event(redisAsyncContext *context, void *message, void *data)
{
    (void)context;
    struct lateness *lateness = data;
    const redisReply *reply = message;
    uint64_t index = 0;
    if (!reply || reply->type != REDIS_REPLY_ARRAY || reply->elements != 3)
        return;
    struct bytes key = reply_text(reply->element[2]);
    if (!bytes_starts_with(key, BYTES(PROBE_PREFIX)) ||
        !number_parse_unsigned(bytes_skip(key, strlen(PROBE_PREFIX)), &index) ||
        index >= PROBE_KEYS)
        return;
    int64_t late_ms = tool_wall_ms() - lateness->deadlines_ms[index];
    if (!lateness->deadlines_ms[index] || late_ms < 0)
        return;
    lateness->deadlines_ms[index] = 0;
    histogram_add(&lateness->lab->lateness_ms, (uint64_t)late_ms);
    series_add(&lateness->lab->lateness, lab_at_ms(lateness->lab), late_ms);
}

void lateness_listen(struct lateness *lateness)
{
    struct lab *lab = lateness->lab;
    struct channel *events = &lateness->events;
    if (lateness->reign != lab->reign)
        channel_close(events);
    lateness->reign = lab->reign;
    events->port = lab->master->port;
    /* channel_send expects one reply, and a subscription has many. */
    if (!events->context && samples_show_ready(lab->master, 0) && channel_open(events))
        redisAsyncCommand(events->context, on_event, lateness, "SUBSCRIBE __keyevent@0__:expired");
}

void lateness_plant(struct lateness *lateness, struct channel *master, int64_t ttl_ms)
{
    size_t index = lateness->next++ % PROBE_KEYS;
    int64_t deadline_ms = lateness->deadlines_ms[index] = tool_wall_ms() + ttl_ms;
    channel_send(master, NULL, NULL, "SET " PROBE_PREFIX "%d 1 PXAT %lld", (int)index,
                 (long long)deadline_ms);
}
