#include "server/persistence/disk_health.h"

#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/snapshot_buffer.h"

static bool is_overdue(const struct node *node, int64_t started_at_us)
{
    return node->health_clock.judged_at_us - started_at_us > HEALTH_PATIENCE_US;
}

static bool fsync_is_late(const struct node *node)
{
    return node->aof->sync.file && is_overdue(node, node->aof->sync.started_at_us);
}

bool disk_hangs(const struct node *node)
{
    const struct file_writer *writer = node->snapshot->file;
    return writer && writer->is_busy && is_overdue(node, writer->busy_since_us);
}

/* A slow disk is no fault as long as each job finishes. In the cases below Redis would block, and
 * Sentinel would notice; ebb keeps answering, so it must report the stall itself. */
static bool writes_wait_for_stalled_disk(const struct node *node)
{
    const struct aof *aof = node->aof;
    if (fsync_is_late(node) && aof->sync.file == aof->file &&
        (node->config.appendfsync == FSYNC_ALWAYS || aof->rewrite.state == REWRITE_SEALING))
        return true;
    if (disk_hangs(node) && (aof->awaits_base || snapshot_buffer_is_full(node)))
        return true;
    return aof->awaits_base && aof_rewrite_has_job(&aof->rewrite) &&
           is_overdue(node, aof->rewrite.job_started_at_us);
}

struct health disk_health(const struct node *node)
{
    struct health health = {0};
    bool aof_fails = aof_refusal(node->aof) != NULL;
    bool save_fails = node->bgsave->last_failed && node->config.save.count > 0;
    if (UNLIKELY(aof_fails || save_fails)) {
        bool ignores = aof_ignores_errors(node), save_stops_writes = bgsave_refuses_writes(node);
        health_add_if(&health, HEALTH_AOF_FAILED, aof_fails && !ignores);
        health_add_if(&health, node->role->save_fault, save_stops_writes || (aof_fails && ignores));
        health_add_if(&health, HEALTH_DISK_ERRORS_IGNORED,
                      ignores || (save_fails && !save_stops_writes));
    }
    health_add_if(&health, HEALTH_DISK_STALLED, writes_wait_for_stalled_disk(node));
    health_add_if(&health, HEALTH_FSYNC_LATE, fsync_is_late(node));
    return health;
}
