/* A node that would refuse or hold a read is not ready. Neither is one that would answer it, but is
 * about to go or has nothing to keep its answers current. */
#include "server/readiness.h"

#include "server/admission.h"
#include "server/node.h"

const char *readiness_obstacle(struct node *node)
{
    const struct role *role = node->role;
    if (node->shutdown.state != SHUTDOWN_NONE || node->busy.stop_was_signalled)
        return "SHUTDOWN This node is shutting down.";
    if (node->busy.client)
        return BUSY_ERROR;
    if (role->is_stopped(node))
        return "STOPPED Replication has stopped; see master_link_error in INFO replication.";
    const char *refusal = admission_node_refusal(node, CMD_EVERY | CMD_READ);
    if (refusal)
        return refusal;
    if (node->pause.scope == PAUSE_ALL)
        return "PAUSED CLIENT PAUSE holds all commands.";
    /* With a bound, the operator has said how long to go on without a master. */
    if (role->report_link && !role->report_link(node).is_up && !node->config.max_staleness_ms)
        return "LINKDOWN The link to the master is down, and no replica-max-staleness-ms bounds "
               "the age of the data.";
    return NULL;
}
