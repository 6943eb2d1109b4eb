/* Whether a node that refuses writes, or fails a save, has a cause other than its optional files.
 *
 * The disk counts the failures that are the backlog's doing apart from the rest. A snapshot that is
 * written for a joining replica is not taken for an optional file: it may fill the disk. */
#include "random/judge.h"

#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/persistence/bgsave.h"
#include "topology.h"

static uint64_t essential_faults(const struct host *host)
{
    return host->disk.fault_count - host->disk.backlog_fault_count;
}

void judge_note_start(struct host *host)
{
    struct vitals *vitals = &dossier_of(host)->vitals;
    *vitals = (struct vitals){.fit_at_us = vitals->fit_at_us,
                              .faults_before_aof = vitals->faults_before_aof,
                              .faults_before_save = essential_faults(host),
                              .backlog_faults = host->disk.backlog_fault_count};
}

static void judge_aof(struct host *host, struct vitals *vitals)
{
    const struct aof *aof = host->node->aof;
    bool refuses = aof_refusal(aof) != NULL;
    DEMAND(!refuses || vitals->aof_refuses || essential_faults(host) > vitals->faults_before_aof,
           host, "extras", "it refuses writes, though only an optional file is in the way: %s",
           aof_refusal(aof));
    vitals->aof_refuses = refuses;
    /* Otherwise there may be a failure that the node has yet to hear of. */
    if (!refuses && host->io.jobs_in_flight == 0 && aof->rewrite.state == REWRITE_IDLE)
        vitals->faults_before_aof = essential_faults(host);
}

static void judge_save(struct host *host, struct vitals *vitals)
{
    const struct bgsave *bgsave = host->node->bgsave;
    DEMAND(!bgsave->last_failed || vitals->save_has_failed ||
               essential_faults(host) > vitals->faults_before_save,
           host, "extras", "a save has failed, though only an optional file is in the way");
    vitals->save_has_failed = bgsave->last_failed;
    if (!bgsave_is_running(bgsave))
        vitals->faults_before_save = essential_faults(host);
}

void judge_refusals(struct host *host)
{
    struct vitals *vitals = &dossier_of(host)->vitals;
    judge_aof(host, vitals);
    judge_save(host, vitals);
    if (host->disk.backlog_fault_count > vitals->backlog_faults)
        COUNT_PATH(host, PATH_BACKLOG_IN_THE_WAY);
    vitals->backlog_faults = host->disk.backlog_fault_count;
}
