#include "replica/faults.h"

bool faults_link_is_up(const struct link *link)
{
    return link->state == LINK_STREAMING &&
           !health_find(link->node, health_of_disk(link->node), EFFECT_LINK_DOWN);
}

static bool is_empty(const struct node *node)
{
    return store_key_count(&node->store) == 0;
}

static bool is_stale(struct probe *probe)
{
    struct node *node = probe->link->node;
    if (node->config.max_staleness_ms == 0)
        return false;
    int64_t age_us = freshness_staleness_us(&probe->freshness, &node->stream, node->monotonic_us);
    return age_us == STALENESS_UNKNOWN || age_us > node->config.max_staleness_ms * US_PER_MS;
}

struct health faults_of_reads(struct probe *probe)
{
    const struct link *link = probe->link;
    const struct node *node = link->node;
    struct health health = {0};
    health_add_if(&health, HEALTH_STALE, is_stale(probe));
    if (faults_link_is_up(link))
        return health;
    health_add_if(&health, HEALTH_MASTER_DOWN, !node->config.replica_serve_stale_data);
    health_add_if(&health, HEALTH_TORN, node->stream.is_torn);
    /* An empty answer would say that the keys do not exist. Having a place in some history proves
     * nothing: a master that was told to follow has one too. */
    health_add_if(&health, link->state == LINK_RECEIVING ? HEALTH_FIRST_SYNC : HEALTH_EMPTY,
                  link->up_since_us == 0 && is_empty(node));
    return health;
}

/* A replica that has merely lost its master, even across a restart, has none of these signs. */
static bool needs_full_sync(const struct link *link)
{
    const struct stream *stream = &link->node->stream;
    return !stream->is_known || stream->is_stuck || link->record.lacks_masters_data ||
           (!link->record.has_synced && is_empty(link->node));
}

void faults_add_all(struct probe *probe, struct health *health)
{
    const struct link *link = probe->link;
    bool is_up = faults_link_is_up(link);
    health->faults |= faults_of_reads(probe).faults | link_stoppage(link).faults;
    health_add_if(health, HEALTH_STOPPED, link->state == LINK_STOPPED);
    health_add_if(health, HEALTH_SNAPSHOT_REFUSED, link->has_refused_snapshot);
    health_add_if(health, HEALTH_LINK_DOWN, !is_up);
    health_add_if(health, HEALTH_NEEDS_FULL_SYNC, needs_full_sync(link));
    health_add_if(health, HEALTH_CATCHING_UP,
                  stream_offset(&link->node->stream) < link->record.missed_offset);
    health_add_if(health, HEALTH_UPSTREAM_DOWN, is_up && probe->master_is_cut_off);
    health_add_if(health, HEALTH_NO_CLOCK, is_up && probe->error.size > 0);
}
