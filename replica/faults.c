#include "replica/faults.h"

#include "server/persistence/disk_health.h"

bool faults_link_is_up(const struct link *link)
{
    return link->state == LINK_STREAMING &&
           !health_find(link->node, disk_health(link->node), EFFECT_LINK_DOWN);
}

static bool is_empty(const struct node *node)
{
    return store_key_count(&node->store) == 0;
}

static bool is_stale(struct clock_conn *clock_conn)
{
    struct node *node = clock_conn->link->node;
    if (node->config.max_staleness_ms == 0)
        return false;
    int64_t age_us =
        freshness_staleness_us(&clock_conn->freshness, &node->repl_stream, node->monotonic_us);
    return age_us == STALENESS_UNKNOWN || age_us > node->config.max_staleness_ms * US_PER_MS;
}

struct health faults_of_reads(struct clock_conn *clock_conn)
{
    const struct link *link = clock_conn->link;
    const struct node *node = link->node;
    struct health health = {0};
    health_add_if(&health, HEALTH_STALE, is_stale(clock_conn));
    if (faults_link_is_up(link))
        return health;
    health_add_if(&health, HEALTH_MASTER_DOWN, !node->config.replica_serve_stale_data);
    health_add_if(&health, HEALTH_TORN, node->repl_stream.is_torn);
    /* Refuse reads rather than claim that no key exists. A known replication offset would prove
     * nothing here: an empty master that was made a replica has one too. */
    health_add_if(&health, link->state == LINK_RECEIVING ? HEALTH_FIRST_SYNC : HEALTH_EMPTY,
                  node->repl_stream.is_emptied || (link->up_since_us == 0 && is_empty(node)));
    return health;
}

/* A replica that has merely lost its master, even across a restart, has none of these signs. */
static bool needs_full_sync(const struct link *link)
{
    const struct repl_stream *stream = &link->node->repl_stream;
    return !stream->is_known || stream->is_stuck || link->record.lacks_masters_data ||
           (!link->record.has_synced && is_empty(link->node));
}

void faults_add_all(struct clock_conn *clock_conn, struct health *health)
{
    const struct link *link = clock_conn->link;
    bool is_up = faults_link_is_up(link);
    health->faults |= faults_of_reads(clock_conn).faults | link_stoppage(link).faults;
    health_add_if(health, HEALTH_STOPPED, link->state == LINK_STOPPED);
    health_add_if(health, HEALTH_SNAPSHOT_REFUSED, link->has_refused_snapshot);
    health_add_if(health, HEALTH_LINK_DOWN, !is_up);
    health_add_if(health, HEALTH_NEEDS_FULL_SYNC, needs_full_sync(link));
    health_add_if(health, HEALTH_CATCHING_UP,
                  repl_stream_offset(&link->node->repl_stream) < link->record.missed_offset);
    health_add_if(health, HEALTH_UPSTREAM_DOWN, is_up && clock_conn->master_is_cut_off);
    health_add_if(health, HEALTH_NO_CLOCK, is_up && clock_conn->error.size > 0);
}
