/* Whether a node is as healthy as it says. What it says is taken from its replies to PING and INFO
 * as it makes them. The truth is taken from offsets, jobs and sockets, never from its verdict. */
#include "random/judge.h"

#include "base/fields.h"
#include "replica/link.h"
#include "server/client/pause.h"
#include "server/persistence/aof.h"
#include "server/persistence/discarded_rdb.h"
#include "server/persistence/snapshot.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"
#include "sockets.h"
#include "topology.h"

#include <inttypes.h>

/* For a replica's word to reach its master, in the slowest of worlds. */
#define NOTICE_US (500 * US_PER_MS)

static struct vitals *vitals_of(const struct host *host)
{
    return &dossier_of(host)->vitals;
}

/* A node cannot be blamed for the time in which its process was stopped. */
static void track(const struct host *host, int64_t *since_us, bool holds)
{
    if (!holds)
        *since_us = 0;
    else if (!*since_us || host->paused_until_us >= *since_us)
        *since_us = host->sim->now_us;
}

static int64_t lasted_us(const struct host *host, int64_t since_us)
{
    return since_us && host->paused_until_us < since_us ? host->sim->now_us - since_us : 0;
}

/* The node that it follows, if that runs and bytes pass both ways. */
static const struct host *reachable_upstream(const struct host *host)
{
    if (!link_is_up(host))
        return NULL;
    const struct io_socket *socket = ((const struct link *)host->node->role_state)->client->socket;
    const struct host *upstream = socket->remote;
    bool works = socket->peer && host_is_serving(upstream) &&
                 upstream->paused_until_us < host->sim->now_us &&
                 !network_route(host, upstream)->is_frozen &&
                 !network_route(upstream, host)->is_frozen;
    return works ? upstream : NULL;
}

static bool depends_on_aof(const struct host *host)
{
    return host_is_serving(host) && !is_master(host) && host->node->config.appendonly &&
           !host->node->config.replica_ignores_disk_errors;
}

static bool aof_has_failed(const struct host *host)
{
    if (!depends_on_aof(host))
        return false;
    const struct aof *aof = host->node->aof;
    return aof->sync_has_failed || (aof->file && aof->has_torn_end);
}

/* A node that has had a backlog on disk or a backup may first wait for the room that deleting it
 * gives. */
static bool is_stuck_on_errors(const struct host *host)
{
    int64_t since_us = vitals_of(host)->unlogged_since_us;
    return since_us && aof_has_failed(host) &&
           ((host->node->backlog_retention->backlog_disk.end_offset == 0 &&
             !host->node->discarded_rdb->room_comes_until_us) ||
            lasted_us(host, since_us) > PROGRESS_BOUND_US);
}

static bool hangs(const struct host *host, const struct io_job *job)
{
    return host_job_age_us(host, job) > PROGRESS_BOUND_US &&
           host->sim->now_us - host->paused_until_us > PROGRESS_BOUND_US;
}

static bool is_stuck_on_job(const struct host *host)
{
    const struct node *node = host->node;
    const struct aof *aof = node->aof;
    if (aof->awaits_base)
        return hangs(host, &aof->rewrite.job) ||
               (node->snapshot->file && hangs(host, &node->snapshot->file->job));
    return node->config.appendfsync == FSYNC_ALWAYS && aof->sync.file == aof->file &&
           hangs(host, &aof->sync.job);
}

/* How the replica could know that it lacks its master's writes, or NULL. */
static const char *find_handicap(const struct host *host)
{
    const struct dossier *dossier = dossier_of(host);
    const struct vitals *vitals = &dossier->vitals;
    if (((const struct link *)host->node->role_state)->state == LINK_STOPPED)
        return "it has stopped following";
    if (!dossier->at)
        return "its data is torn, or it has never synced";
    /* The link may break in the very turn in which the snapshot is put in place. */
    if (vitals->owes_full_sync && dossier->at != dossier->offers[dossier->offer_count - 1])
        return "it needs a snapshot, and has not taken one";
    if (is_stuck_on_errors(host) || is_stuck_on_job(host))
        return "it is stuck on its disk";
    return NULL;
}

static void note_replica(struct host *host)
{
    struct vitals *vitals = vitals_of(host);
    enum link_state state = ((const struct link *)host->node->role_state)->state;
    const struct host *upstream = reachable_upstream(host);
    if (state >= LINK_AWAITING_SNAPSHOT && state <= LINK_STREAMING)
        vitals->owes_full_sync = state < LINK_SETTLING;
    track(host, &vitals->starved_since_us,
          upstream && vitals->offset == offset_of(host) &&
              replica_conns_published_offset(upstream->node) > offset_of(host));
    vitals->offset = offset_of(host);
    track(host, &vitals->unlogged_since_us, aof_has_failed(host));
    track(host, &vitals->shunned_since_us,
          upstream && (is_stuck_on_errors(host) || is_stuck_on_job(host)));
    if (!find_handicap(host))
        vitals->fit_at_us = host->sim->now_us;
    vitals->unwritten_since_us = 0;
}

/* The operator's own pauses are no fault of the master's. */
static void note_master(struct host *host)
{
    struct vitals *vitals = vitals_of(host);
    const struct node *node = host->node;
    vitals->starved_since_us = vitals->unlogged_since_us = vitals->shunned_since_us = 0;
    vitals->owes_full_sync = false;
    vitals->fit_at_us = host->sim->now_us;
    if (node->pause->scope != PAUSE_NONE || node->failover->state != FAILOVER_NONE)
        vitals->unwritten_since_us = 0;
}

void judge_note_vitals(struct host *host)
{
    if (is_master(host))
        note_master(host);
    else
        note_replica(host);
}

void judge_ping(struct host *host, struct bytes reply)
{
    struct vitals *vitals = vitals_of(host);
    vitals->has_pong = bytes_starts_with(reply, BYTES("+PONG"));
    if (!is_master(host))
        return;
    if (!vitals->has_pong)
        vitals->unwritten_since_us = 0;
    int64_t waited_us = lasted_us(host, vitals->unwritten_since_us);
    DEMAND(waited_us <= PROGRESS_BOUND_US, host, "progress",
           "it says PONG, but has taken no write for %" PRId64 " ms", waited_us / US_PER_MS);
    uint64_t *counts = judge_of(host)->tally->counts;
    counts[PATH_MASTER_FAILS_PING] += bytes_starts_with(reply, BYTES("-MISCONF Errors"));
    counts[PATH_MASTER_STALLED] += bytes_starts_with(reply, BYTES("-MISCONF Writes are waiting"));
}

static void count_handicap(struct host *host)
{
    uint64_t *counts = judge_of(host)->tally->counts;
    const struct link *link = host->node->role_state;
    counts[PATH_ASKED_WHILE_STOPPED] += link->state == LINK_STOPPED;
    counts[PATH_ASKED_WHILE_UNSYNCED] += !dossier_of(host)->at;
    counts[PATH_ASKED_WHILE_REFUSING] += link->has_refused_snapshot;
    counts[PATH_ASKED_WHILE_FAILING] += is_stuck_on_errors(host);
    counts[PATH_ASKED_WHILE_HUNG] += is_stuck_on_job(host);
    counts[PATH_ASKED_WHILE_STARVED] +=
        lasted_us(host, vitals_of(host)->starved_since_us) > PROGRESS_BOUND_US;
}

void judge_info(struct host *host, struct bytes info)
{
    const struct vitals *vitals = vitals_of(host);
    int64_t priority = field_number(info, "slave_priority", -1);
    if (priority < 0)
        return;
    note_replica(host);
    count_handicap(host);
    if (priority == 0)
        return;
    const char *handicap = find_handicap(host);
    DEMAND(!handicap, host, "promotion", "it has priority %" PRId64 ", though %s", priority,
           handicap);
    int64_t waited_us = lasted_us(host, vitals->starved_since_us);
    DEMAND(waited_us <= PROGRESS_BOUND_US || !vitals->has_pong ||
               !bytes_is(field_text(info, "master_link_status"), "up"),
           host, "progress", "it looks healthy, but has applied nothing for %" PRId64 " ms",
           waited_us / US_PER_MS);
}

void judge_choice(struct host *host, int64_t info_from_us)
{
    DEMAND(vitals_of(host)->fit_at_us >= info_from_us, host, "promotion",
           "it is promoted, though it was knowingly behind when it was asked, and ever since");
    COUNT_PATH(host, PATH_SUPERVISOR_PROMOTES);
}

/* One whose disk hangs falls silent, and counts until its lag is too long. */
static bool must_be_shunned(const struct host *replica, const struct host *master)
{
    if (reachable_upstream(replica) != master)
        return false;
    int64_t since_us = vitals_of(replica)->shunned_since_us;
    int64_t lag_us = (master->node->config.min_replicas_max_lag_s + 1) * US_PER_S;
    return master->paused_until_us < since_us &&
           lasted_us(replica, since_us) > (is_stuck_on_errors(replica) ? NOTICE_US : lag_us);
}

void judge_quorum(struct host *host)
{
    const struct node *node = host->node;
    unsigned able = 0; /* a bit for each host */
    if (node->config.min_replicas_to_write == 0)
        return;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct host *replica = replica_conn_in_all(link)->client->socket->remote;
        able |= (unsigned)!must_be_shunned(replica, host) << replica->index;
    }
    DEMAND(__builtin_popcount(able) >= node->config.min_replicas_to_write, host, "quorum",
           "it takes a write with only %d replicas that are not stuck", __builtin_popcount(able));
}

bool judge_is_unlogged(const struct host *replica, const struct point *written)
{
    return aof_has_failed(replica) && replica->node->aof->file &&
           point_has(dossier_of(replica)->at, written) &&
           written->offset > replica->node->aof->written_offset;
}
