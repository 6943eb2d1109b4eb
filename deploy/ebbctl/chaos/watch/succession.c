#include "chaos/watch/succession.h"

#include "base/memory.h"
#include "chaos/watch/sync_judge.h"
#include "chaos/workload/workload.h"

void succession_begin_reign(struct lab *lab, struct lab_node *master)
{
    if (master != lab->master) {
        lab->terms = memory_resize(lab->terms, (lab->term_count + 1) * sizeof *lab->terms);
        lab->terms[lab->term_count++] = (struct term){master->index, lab_at_ms(lab)};
    }
    lab->master = master;
    lab->reign++;
    lab->reign_ms = lab->forgot_ms = tool_monotonic_ms();
    lab->forgot_offset = INT64_MAX;
    EACH_NODE (node, lab)
        node->link.target_port = master->port;
}

void succession_forgive_losses(struct lab *lab)
{
    lab->losses++;
    if (lab->workload)
        workload_forgive_losses(lab->workload);
}

/* The replica may act as a master before its reply arrives, and then no staleness bound holds for
 * it. */
void succession_expect_promotion(struct lab_node *node)
{
    node->may_hold_lost_data = true;
    succession_forgive_losses(node->lab);
}

void succession_depose_master(struct lab *lab, struct lab_node *promoted)
{
    lab->master->is_deposed = true;
    lab->master->following_ms = tool_monotonic_ms(); /* its lag counts from here */
    sync_judge_excuse(lab->master, "it was the master, and was replaced in a failover");
    succession_forgive_losses(lab);
    succession_begin_reign(lab, promoted);
    lab->mark_count = 0;
    EACH_NODE (node, lab) {
        /* A node that has not followed since an earlier failover may be on that history still. */
        node->shared_offset = MIN(node->shared_offset, promoted->sample.offset);
        if (promoted->shared_offset < promoted->sample.offset || promoted->full_sync_excuse)
            node->shared_offset = -1;
        node->may_hold_lost_data = node != promoted;
        proxy_move(&node->link);
    }
    promoted->shared_offset = INT64_MAX;
    promoted->full_sync_excuse = NULL;
    promoted->snapshot_offset = MIN(promoted->snapshot_offset, promoted->sample.offset);
}
