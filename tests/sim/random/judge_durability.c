/* What each host has promised to come back with, and whether it does. */
#include "random/judge.h"

#include "replica/link.h"
#include "server/persistence/aof.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/sync_file.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"
#include "topology.h"

#include <inttypes.h>

/* "About a second, plus the time that a sync takes", with room for a world whose turns are slow. */
#define EVERY_SECOND_US (1700 * US_PER_MS)

static void raise_to(const struct dossier *dossier, struct promise *promise,
                     const struct point *point)
{
    if (point && point->parent && point_has(dossier->at, point) &&
        !point_has(promise->point, point))
        *promise = (struct promise){point, dossier->offer_count - dossier->is_syncing};
}

void judge_promise(struct host *host, const struct point *point, int64_t policy)
{
    struct dossier *dossier = dossier_of(host);
    raise_to(dossier, &dossier->through_kill, point);
    if (policy == FSYNC_ALWAYS) {
        raise_to(dossier, &dossier->through_power_cut, point);
    } else if (policy == FSYNC_EVERY_SECOND && !dossier->ripening.point) {
        raise_to(dossier, &dossier->ripening, point);
        dossier->ripening_since_us = host->sim->now_us;
    }
}

void judge_forgive(const struct host *host, bool was_hidden)
{
    struct dossier *dossier = dossier_of(host);
    if (was_hidden)
        dossier->through_power_cut = (struct promise){0};
    dossier->through_kill = dossier->through_power_cut;
}

/* Turning the log on or off changes which file a start believes. */
void judge_note_setting(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    if (dossier->has_log == host->node->config.appendonly)
        return;
    dossier->has_log = !dossier->has_log;
    dossier->log_epoch++;
    dossier->through_kill = dossier->through_power_cut = dossier->ripening = (struct promise){0};
}

static const struct point *own_point(const struct host *host, int64_t offset)
{
    const struct point *at = dossier_of(host)->at;
    const struct point *point = at ? line_point_from(at->line, offset) : NULL;
    return point && point->offset > offset ? point->parent : point;
}

static void ripen(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    if (host->paused_until_us >= dossier->ripening_since_us ||
        host->disk.hangs_until_us >= dossier->ripening_since_us ||
        host->disk.fault_count > dossier->disk_faults_before ||
        host->node->aof->state != AOF_WHOLE) {
        dossier->ripening.point = NULL;
    } else if (host->sim->now_us - dossier->ripening_since_us > EVERY_SECOND_US) {
        raise_to(dossier, &dossier->through_power_cut, dossier->ripening.point);
        dossier->ripening.point = NULL;
    }
}

/* FAILOVER sends replicas what the AOF lacks, but only if the disk has failed or hangs. */
static void note_bypass(struct host *host)
{
    const struct node *node = host->node;
    struct dossier *dossier = dossier_of(host);
    int64_t patience_us = HEALTH_PATIENCE_US - 100 * US_PER_MS; /* the node's clock is its own */
    if (dossier->is_syncing)
        dossier->vitals.bypassed_offset = MIN(dossier->vitals.bypassed_offset, offset_of(host));
    if (node->failover->state == FAILOVER_AWAITING_REPLICA &&
        (aof_refusal(node->aof) || host_job_age_us(host, NULL) > patience_us))
        dossier->vitals.bypassed_offset = offset_of(host);
}

static void judge_sent(struct host *host, int64_t offset)
{
    const struct node *node = host->node;
    int64_t logged = node->config.appendfsync == FSYNC_ALWAYS ? node->aof->synced_offset
                                                              : node->aof->written_offset;
    DEMAND(offset <= logged, host, "durability",
           "it has sent a replica offset %" PRId64 ", but its AOF has only %" PRId64, offset,
           logged);
    judge_promise(host, own_point(host, offset), node->config.appendfsync);
}

/* What a replica was sent, and what a replica says that it has synced, are promises too. */
void judge_note_promises(struct host *host)
{
    const struct node *node = host->node;
    struct dossier *dossier = dossier_of(host);
    if (dossier->ripening.point)
        ripen(host);
    note_bypass(host);
    /* A node without persistence deletes its RDB file after a full sync. */
    if (node->sync_file->path)
        dossier->through_kill = dossier->through_power_cut = (struct promise){0};
    if (!dossier->has_log || node->aof->state != AOF_WHOLE || dossier->is_syncing)
        return;
    const struct point *sure = dossier->through_kill.point;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *replica_conn = replica_conn_in_all(link);
        if (replica_conn->state == REPLICA_CONN_ONLINE &&
            replica_conn->offset > replica_conn->safe_offset &&
            replica_conn->offset > dossier->vitals.bypassed_offset &&
            (!sure || replica_conn->offset != sure->offset))
            judge_sent(host, replica_conn->offset);
    }
    const struct link *link = node->role_state;
    sure = dossier->through_power_cut.point;
    if (link_is_up(host) && link->acked_synced_offset > 0 &&
        (!sure || link->acked_synced_offset != sure->offset))
        judge_promise(host, own_point(host, link->acked_synced_offset), FSYNC_ALWAYS);
}

static void count_crash(struct host *host)
{
    uint64_t *counts = judge_of(host)->tally->counts;
    counts[PATH_CRASH_IN_RECOVERY] += !host_is_serving(host);
    counts[PATH_CRASH_IN_SNAPSHOT] += host->node->snapshot->file != NULL;
    counts[PATH_CRASH_IN_FULL_SYNC] += dossier_of(host)->is_syncing;
}

void judge_note_end(struct host *host, bool is_power_cut)
{
    struct dossier *dossier = dossier_of(host);
    const struct node *node = host->node;
    if (node && !node->is_stopped) {
        count_crash(host);
    } else if (node && node->exit_status == 0 && dossier->is_serving &&
               host->disk.operations_to_fail == 0 && !host->disk.is_read_only &&
               host->disk.fault_count == dossier->disk_faults_before &&
               (dossier->has_log ? node->aof->state == AOF_WHOLE : node->config.save.count > 0)) {
        judge_promise(host, dossier->at ? dossier->at->last_write : NULL, FSYNC_ALWAYS);
    }
    dossier->ripening.point = NULL;
    dossier->has_lost_power |= is_power_cut;
    if (is_power_cut)
        dossier->through_kill = dossier->through_power_cut;
}

static bool keeps_promise(const struct dossier *dossier, const struct point *point)
{
    bool is_kept = point_has(point, dossier->through_kill.point);
    for (size_t i = dossier->through_kill.first_offer; i < dossier->offer_count; i++)
        is_kept |= point_has(point, dossier->offers[i]);
    return is_kept;
}

/* The AOF may be from before the host's last run, if that had appendonly no. */
static const struct point *find_point_of_data(struct host *host)
{
    const struct ledger *ledger = &judge_of(host)->ledger;
    const struct point *point = dossier_of(host)->ended_at;
    while (point && !judge_holds(host, point->state))
        point = point->parent;
    for (size_t i = ledger->count; !point && i-- > 0;) {
        point = line_point_from(ledger->lines[i], INT64_MAX);
        while (point && !(point->reached_by >> host->index & 1 && judge_holds(host, point->state)))
            point = point->parent;
    }
    return point;
}

/* A write that is torn between two commands, after a SELECT, looks like Redis's. The node keeps
 * those commands and forgets their history, so only its data says where it is. */
void judge_note_lost_history(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    size_t count = host_count_logged(host, "that Redis may have appended to");
    if (count > dossier->histories_lost) {
        const struct point *point = find_point_of_data(host);
        DEMAND(point && keeps_promise(dossier, point), host, "durability",
               "its data is not of a point that has what it promised");
        dossier->adrift_at = point;
        dossier->through_kill = dossier->through_power_cut = (struct promise){0};
    } else if (dossier->adrift_at && dataset_key_count(&host->node->store.dataset) == 0) {
        dossier->adrift_at = NULL;
    }
    dossier->histories_lost = count;
}

void judge_recovery(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    struct promise promise = dossier->through_kill;
    bool is_kept = !promise.point || keeps_promise(dossier, dossier->at);
    if (promise.point && point_has(dossier->at, promise.point))
        COUNT_PATH(host, dossier->has_lost_power ? PATH_POWER_CUT_SURVIVED : PATH_KILL_SURVIVED);
    DEMAND(is_kept, host, "durability",
           "it promised offset %" PRId64 " of %.8s, but is back at %" PRId64 " of %.8s",
           promise.point->offset, promise.point->line->id.data,
           dossier->at ? dossier->at->offset : -1,
           dossier->at ? dossier->at->line->id.data : "nothing");
    dossier->has_lost_power = false;
    judge_note_new_backlog(host);
}
