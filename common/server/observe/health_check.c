#include "server/observe/health_check.h"

#include "server/client/client.h"
#include "server/client/pause.h"
#include "server/exec/busy_script.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/disk_health.h"

struct health health_check(struct node *node)
{
    struct health health = disk_health(node);
    health_add_if(&health, HEALTH_SHUTTING_DOWN,
                  node->phase.is_shutting_down || node->busy->stop_was_signalled);
    health_add_if(&health, HEALTH_BUSY, node->clients->busy != NULL);
    health_add_if(&health, HEALTH_LOADING, node->phase.is_loading);
    health_add_if(&health, HEALTH_PAUSED, node->pause->scope == PAUSE_ALL);
    if (!node->phase.is_loading)
        node->role->add_faults(node, &health);
    return health;
}

const char *health_reason(const struct node *node, enum health_fault fault)
{
    const char *with_cause = fault == HEALTH_AOF_FAILED ? aof_refusal(node->aof) : NULL;
    return with_cause ? with_cause : health_text(fault);
}
