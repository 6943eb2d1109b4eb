#include "server/node/node.h"
#include "server/observe/info.h"

#include <inttypes.h>

static const char *state_name(const struct feed *feed)
{
    if (feed->state == FEED_ONLINE)
        return "online";
    return feed->has_header ? "send_bulk" : "wait_bgsave";
}

static void describe_feeds(const struct node *node, struct buffer *out)
{
    size_t number = 0;
    info_count(out, "connected_slaves", node->feeds.count);
    if (node->config.min_replicas_to_write && node->config.min_replicas_max_lag_s)
        info_count(out, "min_slaves_good_slaves", feeds_count_good(node));
    LIST_EACH (link, &node->feeds.all) {
        const struct feed *feed = feed_in_all(link);
        buffer_printf(out, "slave%zu", number++);
        enum health_fault fault = feed->client->offer.fault;
        info_field(out, "", "ip=%s,port=%d,state=%s,offset=%" PRId64 ",lag=%" PRId64 "%s%s",
                   feed->ip, feed->client->offer.port, state_name(feed), feed->acked_offset,
                   (node->monotonic_us - feed->heard_at_us) / US_PER_S, fault ? ",health=" : "",
                   fault ? health_name(fault) : "");
    }
}

static void describe_absent(const struct node *node, struct buffer *out)
{
    size_t number = 0;
    info_count(out, "repl_backlog_absent_replicas", node->retention.absent_count);
    for (size_t i = 0; i < node->retention.absent_count; i++) {
        const struct absent_replica *absent = &node->retention.absent[i];
        if (absent->port == 0)
            continue;
        buffer_printf(out, "absent_replica%zu", number++);
        info_field(out, "", "ip=%s,port=%d,offset=%" PRId64 ",seconds=%" PRId64, absent->ip,
                   absent->port, absent->offset,
                   (node->monotonic_us - absent->since_us) / US_PER_S);
    }
}

static void describe_health(struct node *node, struct buffer *out)
{
    struct health health = health_check(node);
    enum health_fault worst = health_find(node, health, EFFECT_REPORTED);
    struct buffer names = {0};
    for (enum health_fault fault = HEALTH_OK + 1; fault < HEALTH_FAULTS; fault++) {
        if (health_has(health, fault))
            buffer_printf(&names, "%s%s", names.size ? "," : "", health_name(fault));
    }
    info_field(out, "health_status", "%s", health_name(worst));
    info_field(out, "health_reason", "%s", health_reason(node, worst));
    info_field(out, "health_faults", "%s", buffer_text(&names));
    info_count(out, "health_ready", !health_find(node, health, EFFECT_NOT_READY));
    info_count(out, "health_promotable",
               !health_find(node, health, EFFECT_NO_PROMOTION) &&
                   !health_find(node, health, EFFECT_LAST_CHOICE));
    buffer_free(&names);
}

void info_replication(struct node *node, struct buffer *out)
{
    const struct history *history = &node->stream.history;
    const struct backlog *backlog = &node->stream.backlog;
    node->role->describe(node, out);
    describe_feeds(node, out);
    info_field(out, "master_failover_state", "%s", handover_state_name(&node->handover));
    info_field(out, "master_replid", "%s", history->id.text);
    if (history->ancestor_count > 0)
        info_field(out, "master_replid2", "%s", history->ancestors[0].id.text);
    else
        info_field(out, "master_replid2", "%0*d", HISTORY_ID_BYTES, 0);
    info_number(out, "master_repl_offset", backlog->end_offset);
    info_number(out, "second_repl_offset",
                history->ancestor_count ? history->ancestors[0].last_offset + 1 : -1);
    info_count(out, "repl_backlog_active", 1);
    info_number(out, "repl_backlog_size", node->config.repl_backlog_bytes);
    info_number(out, "repl_backlog_first_byte_offset", retention_first_offset(node) + 1);
    info_number(out, "repl_backlog_histlen", backlog->end_offset - retention_first_offset(node));
    info_number(out, "repl_backlog_disk_bytes",
                node->retention.spill.end_offset - node->retention.spill.start_offset);
    describe_absent(node, out);
    info_field(out, "last_full_sync_reason", "%s",
               node->feeds.last_full_sync_reason ? node->feeds.last_full_sync_reason : "");
    describe_health(node, out);
}
