/* The checks on clocks, freshness and slices. */
#include "random/judge.h"

#include "server/client/pause.h"
#include "topology.h"

#include <inttypes.h>
#include <stdlib.h>

#define MILLION INT64_C(1000000)

static int64_t lead_us(const struct host *host)
{
    return host_wall_us(host) - host->sim->now_us;
}

void judge_note_clock(struct host *host)
{
    struct judge *judge = judge_of(host);
    if (!is_master(host))
        return;
    judge->least_lead_us = MIN(judge->least_lead_us, lead_us(host));
    judge->most_lead_us = MAX(judge->most_lead_us, lead_us(host));
    judge->clocks_drift |= host->clock.drift_ppm != 0;
}

/* A replica goes by the clock of a master as it last heard it, which may have been any master
 * before any jump. Where there was one master and no jump, these bounds are exact. */
static void judge_replica_clock(struct host *host, int64_t now_ms)
{
    const struct judge *judge = judge_of(host);
    int64_t width_us = host->node->role->report_link(host->node).clock_width_us;
    int64_t error_ms = (width_us + US_PER_MS - 1) / US_PER_MS;
    int64_t slack_us =
        US_PER_MS + (judge->clocks_drift ? host->sim->now_us * SIM_DRIFT_PPM / MILLION : 0);
    int64_t least_ms =
        (dossier_of(host)->step_began_us + judge->least_lead_us - slack_us) / US_PER_MS;
    int64_t most_ms = (host->sim->now_us + judge->most_lead_us + slack_us) / US_PER_MS + error_ms;
    if (width_us < 0)
        return; /* it says that it goes by its own clock */
    DEMAND(now_ms >= least_ms, host, "clock", "its time is %" PRId64 " ms before its master's",
           least_ms - now_ms);
    DEMAND(now_ms <= most_ms, host, "clock", "it hides keys %" PRId64 " ms earlier than it admits",
           now_ms - most_ms);
    judge->tally->counts[PATH_SKEWED_READ] += llabs(now_ms - host_wall_ms(host)) > MS_PER_S;
}

/* Some master, at some time within the bound, had nothing that the replica lacks. */
static void judge_staleness(struct host *host, int64_t bound_ms)
{
    const struct ledger *ledger = &judge_of(host)->ledger;
    const struct dossier *dossier = dossier_of(host);
    int64_t since_us = dossier->step_began_us - (bound_ms + 1) * US_PER_MS;
    bool is_fresh = false;
    for (size_t i = 0; i < ledger->count; i++) {
        const struct line *line = ledger->lines[i];
        is_fresh |= line->ended_at_us >= since_us &&
                    point_has(dossier->at, line_point_at_time(line, since_us)->last_write);
    }
    DEMAND(is_fresh, host, "staleness", "it answers a read with data older than %" PRId64 " ms",
           bound_ms);
    COUNT_PATH(host, PATH_BOUNDED_READ);
}

void judge_time_of_unit(struct host *host, bool reads_data)
{
    const struct judge *judge = judge_of(host);
    int64_t now_ms = judge->unit_now_ms;
    if (is_master(host) && judge->depth == 1) {
        DEMAND(now_ms >= dossier_of(host)->earliest_ms && now_ms <= host_wall_ms(host), host,
               "instant", "a unit sees a time that is %" PRId64 " ms off",
               now_ms - host_wall_ms(host));
    } else if (!is_master(host) && reads_data) {
        judge_replica_clock(host, now_ms);
        if (host->node->config.max_staleness_ms)
            judge_staleness(host, host->node->config.max_staleness_ms);
    }
}

/* A slice reads the clock after each of its steps, so an unbroken run of reads with progress
 * between them is one slice. A few may be the work of clients instead. */
static void judge_run(struct host *host, struct progress *progress, uint64_t count,
                      const char *work)
{
    int64_t now_us = host->sim->now_us;
    if (count <= progress->count || judge_of(host)->depth > 0)
        progress->since_us = 0;
    else if (!progress->since_us)
        progress->since_us = now_us;
    progress->count = count;
    DEMAND(!progress->since_us ||
               now_us - progress->since_us <=
                   MAX(host->node->slice_us, SLICE_MAX_US) + 3 * host->sim->pace.clock_read_us,
           host, "loop", "%s goes on for %" PRId64 " microseconds", work,
           now_us - progress->since_us);
}

void judge_slices(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    const struct node *node = host->node;
    if (!host_is_serving(host) || host->is_dead)
        return;
    const struct walk *walk = &node->store.walk;
    judge_run(host, &dossier->walked, ((uint64_t)walk->db << 56) + (walk->cursor >> 8), "a walk");
    if (node->config.expire_strategy == EXPIRE_BY_DEADLINE && !node->config.maxmemory_bytes)
        judge_run(host, &dossier->expired, node->stats.expired_keys, "expiry");
}

void judge_sleep(struct host *host)
{
    const struct node *node = host->node;
    const struct dossier *dossier = dossier_of(host);
    if (!dossier->line || node->config.expire_strategy != EXPIRE_BY_DEADLINE ||
        pause_holds_writes(node->pause) || node->wake_us <= node->monotonic_us ||
        host->sim->now_us == dossier->step_began_us)
        return;
    int64_t turn_us = host->sim->now_us - dossier->step_began_us;
    int64_t wakes_ms = (node->wall_us + node->wake_us - node->monotonic_us - turn_us) / US_PER_MS;
    for (int slot = 0; slot < MODEL_SLOTS; slot++) {
        const struct model_value *value = dossier->line->state.slots[slot];
        DEMAND(!model_is_overdue(value, wakes_ms - 1), host, "timeliness",
               "it sleeps until %" PRId64 " ms after a deadline", wakes_ms - value->deadline_ms);
    }
}
