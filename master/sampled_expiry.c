#include "master/sampled_expiry.h"

#include "master/expiry.h"

/* The weight of one cycle in the running estimate of how many keys are stale. */
#define ESTIMATE_WEIGHT 0.05

struct cycle {
    struct node *node;
    struct sampled_pace pace;
    int64_t ends_at_us;
    size_t drawn;
    size_t deleted;
};

struct sampled_pace sampled_expiry_pace(int64_t effort, int64_t hz)
{
    int extra = (int)effort - 1;
    return (struct sampled_pace){
        .keys_per_round = 20 + 5 * extra,
        .tolerated_percent = 10 - extra,
        .tick_budget_us = US_PER_S / hz * (25 + 2 * extra) / 100,
        .fast_budget_us = 1000 + 250 * (int64_t)extra,
    };
}

/* Returns whether enough were expired to call for another round. */
static bool run_round(struct cycle *cycle, int db)
{
    struct store *store = &cycle->node->store;
    const struct deadlines *index = &store_space(store, db)->deadlines;
    int drawn = 0;
    int deleted = 0;
    for (; drawn < cycle->pace.keys_per_round && index->count > 0; drawn++) {
        struct entry *entry = deadlines_random(index, &store->random);
        if (!entry_is_due(entry, store->now_ms))
            continue;
        struct open_key key = store_handle(store, db, store_hash(store, entry_name(entry)), entry);
        expiry_delete(cycle->node, &key);
        deleted++;
    }
    cycle->drawn += (size_t)drawn;
    cycle->deleted += (size_t)deleted;
    return deleted * 100 > drawn * cycle->pace.tolerated_percent;
}

/* Returns false if the time ran out. */
static bool visit_db(struct cycle *cycle, int db)
{
    while (run_round(cycle, db)) {
        if (node_read_stopwatch(cycle->node) >= cycle->ends_at_us)
            return false;
    }
    return true;
}

static void run_cycle(struct sampled_expiry *state, struct node *node, struct sampled_pace pace,
                      int64_t budget_us)
{
    int64_t started_at_us = node_read_stopwatch(node);
    struct cycle cycle = {node, pace, started_at_us + budget_us, 0, 0};
    int databases = node->store.used_count;
    state->ran_out_of_time = false;
    for (int i = 0; i < databases && !state->ran_out_of_time; i++) {
        state->next_db %= databases;
        state->ran_out_of_time = !visit_db(&cycle, node->store.used_dbs[state->next_db++]);
    }
    struct stats *stats = &node->stats;
    double share = cycle.drawn ? (double)cycle.deleted / (double)cycle.drawn : 0;
    stats->expired_stale_share += ESTIMATE_WEIGHT * (share - stats->expired_stale_share);
    stats->expire_time_cap_count += state->ran_out_of_time;
    stats->expire_cycle_us += node_read_stopwatch(node) - started_at_us;
    latency_record(node, "expire-cycle", node->monotonic_us - started_at_us);
}

void sampled_expiry_on_tick(struct sampled_expiry *state, struct node *node)
{
    struct sampled_pace pace = sampled_expiry_pace(node->config.expire_effort, node->hz);
    run_cycle(state, node, pace, pace.tick_budget_us);
    state->next_fast_cycle_us = node->monotonic_us + pace.fast_budget_us;
}

/* Fast cycles take half of the time at the most, and only on turns that clients cause. */
void sampled_expiry_between_ticks(struct sampled_expiry *state, struct node *node)
{
    struct sampled_pace pace = sampled_expiry_pace(node->config.expire_effort, node->hz);
    bool is_behind =
        state->ran_out_of_time || 100 * node->stats.expired_stale_share > pace.tolerated_percent;
    if (!is_behind || node->monotonic_us < state->next_fast_cycle_us)
        return;
    state->next_fast_cycle_us = node->monotonic_us + 2 * pace.fast_budget_us;
    run_cycle(state, node, pace, pace.fast_budget_us);
}
