/* Whether each full sync was needed, and each handover whole. */
#include "random/judge.h"

#include "replica/link.h"
#include "server/exec/call.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"
#include "sockets.h"
#include "topology.h"

#include <inttypes.h>

static void hold_from(struct dossier *dossier, int64_t offset)
{
    dossier->holds_from = offset;
    memset(dossier->kept_for, 0, sizeof dossier->kept_for);
}

void judge_note_new_backlog(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    int64_t offset = dossier->at ? dossier->at->offset : 0;
    bool has_resumed_log = host->node->aof->state == AOF_WHOLE && dossier->log_holds_from > 0;
    hold_from(dossier, has_resumed_log ? MIN(dossier->log_holds_from, offset) : offset);
}

static void note_offer(struct host *host)
{
    struct judge *judge = judge_of(host);
    struct dossier *dossier = dossier_of(host);
    const struct link *link = host->node->role_state;
    const struct point *offer =
        ledger_find(&judge->ledger, link->offered.id.text, link->offered_offset);
    DEMAND(offer, host, "position", "it is offered a snapshot at an offset where no unit ends");
    if (!dossier->is_syncing || offer != dossier->offers[dossier->offer_count - 1])
        ARENA_APPEND(&judge->ledger.arena, dossier->offers, dossier->offer_count, offer);
    hold_from(dossier, MAX(offer->offset, dossier->holds_from));
    dossier->is_syncing = true;
}

void judge_note_links(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    const struct node *node = host->node;
    const struct link *link = node->role_state;
    if (!is_master(host) && link->state >= LINK_AWAITING_SNAPSHOT && link->state <= LINK_SETTLING)
        note_offer(host);
    else
        dossier->is_syncing = false;
    if (dossier->is_syncing || node->aof->state != AOF_WHOLE)
        dossier->log_holds_from = -1;
    else if (node->aof->rewrite.state != REWRITE_IDLE || dossier->log_holds_from <= 0)
        dossier->log_holds_from = offset_of(host);
    /* Nothing is kept for a replica that has become this node's master. */
    if (link_is_up(host))
        dossier->kept_for[link->client->socket->remote->index] = 0;
    LIST_EACH (replica_conn_link, &node->replica_conns->all) {
        const struct replica_conn *replica_conn = replica_conn_in_all(replica_conn_link);
        const struct host *replica = replica_conn->client->socket->remote;
        if (!replica_conn->is_superseded)
            dossier->kept_for[replica->index] = replica_conn->state >= REPLICA_CONN_AWAITING_ACK
                                                    ? replica_conn->safe_offset + 1
                                                    : 0;
    }
}

/* Whether the host must still have the stream from `offset`. What it keeps on disk for a replica
 * counts from that replica's last acknowledgement. */
static bool must_hold(const struct host *host, int64_t offset, int64_t acked_offset)
{
    const struct config *config = &host->node->config;
    const struct dossier *dossier = dossier_of(host);
    bool has_lacked_room = host->node->backlog_retention->retry_at_us && host->disk.was_crowded;
    bool is_on_disk = acked_offset >= 0 && offset >= acked_offset && !has_lacked_room &&
                      host->disk.fault_count == dossier->disk_faults_before &&
                      offset_of(host) - acked_offset <=
                          config->repl_backlog_bytes + config->repl_backlog_disk_bytes;
    return offset >= dossier->holds_from &&
           (is_on_disk || offset_of(host) - offset <= config->repl_backlog_bytes);
}

static bool remember_all_ids(const struct host *host, const struct host *replica)
{
    return host->node->repl_stream.history.ancestor_count < HISTORY_ANCESTORS &&
           replica->node->repl_stream.history.ancestor_count < HISTORY_ANCESTORS;
}

static void judge_full_sync(struct host *host, const struct host *replica, int64_t acked_offset)
{
    const struct dossier *own = dossier_of(host);
    const struct point *theirs = dossier_of(replica)->at;
    if (!theirs || !point_has(own->at, theirs) || !remember_all_ids(host, replica))
        return;
    int64_t missed = own->at->offset - theirs->offset;
    DEMAND(!must_hold(host, theirs->offset, acked_offset), host, "resync",
           "it gives %s a full sync, which is only %" PRId64 " bytes behind: %s", replica->address,
           missed, host->node->replica_conns->last_full_sync_reason);
    COUNT_PATH(host, PATH_FULL_SYNC_JUSTIFIED);
}

static void judge_handover(struct host *host, const struct host *old_master)
{
    DEMAND(old_master->node->failover->forces ||
               point_has(dossier_of(host)->at, dossier_of(old_master)->at),
           host, "handover", "it takes over from %s without all its writes", old_master->address);
    COUNT_PATH(host, PATH_HANDOVER);
    if (aof_published_offset(old_master->node) < offset_of(old_master))
        COUNT_PATH(host, PATH_HANDOVER_PAST_AOF);
}

void judge_psync(struct host *host, struct call *call)
{
    const struct node *node = host->node;
    const struct io_socket *socket = call->client->socket;
    const struct host *replica = socket->remote;
    uint64_t *counts = judge_of(host)->tally->counts;
    bool was_master = is_master(host);
    int64_t acked_offset = dossier_of(host)->kept_for[replica->index] - 1;
    call->command->row->run(call);
    judge_look(host);
    const struct replica_conn *replica_conn = call->client->replica_conn;
    /* If the connection is gone, so may be the replica that asked. */
    if (!replica_conn || !socket->peer || !dossier_of(replica)->is_serving)
        return;
    if (is_master(host) && !was_master)
        judge_handover(host, replica);
    if (replica_conn->state != REPLICA_CONN_ONLINE) {
        /* A replica that was told of an older id hangs up and asks again. */
        const struct link *link = replica->node->role_state;
        if (history_id_equal(&link->offered.id, &node->repl_stream.history.id) ||
            was_master != is_master(host))
            judge_full_sync(host, replica, acked_offset);
        return;
    }
    DEMAND(point_has(dossier_of(host)->at, dossier_of(replica)->at), host, "resync",
           "it resumes %s, which has other writes", replica->address);
    counts[PATH_RESUME_FROM_DISK] += replica_conn->offset < node->repl_stream.backlog.start_offset;
    counts[PATH_RESUME_UNDER_NEW_ID] +=
        !bytes_equal(call->args[1], bytes_from(node->repl_stream.history.id.text));
    counts[PATH_RESUME_IN_CHAIN] += !is_master(host);
}
