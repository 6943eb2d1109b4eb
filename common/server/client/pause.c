#include "server/client/pause.h"

#include "server/client/client.h"
#include "server/node/node.h"

static void resume(struct node *node)
{
    clients_resume_postponed(node);
    node->pause->has_ended = true;
    node->store.wake_ms = 0;
    node_wake_now(node);
}

static void on_timeout(struct timer *timer)
{
    pause_end(CONTAINER_OF(timer, struct pause, timer)->node);
}

void pause_clients(struct node *node, enum pause_scope scope, int64_t duration_ms)
{
    struct pause *pause = node->pause;
    int64_t due_us = node->monotonic_us + MIN(duration_ms, INT64_MAX / 2 / US_PER_MS) * US_PER_MS;
    if (pause->scope != PAUSE_NONE)
        due_us = MAX(due_us, pause->timer.due_us);
    pause->scope = MAX(pause->scope, scope);
    pause->timer.fire = on_timeout;
    timers_start(&node->timers, &pause->timer, due_us);
}

void pause_end(struct node *node)
{
    node->pause->scope = PAUSE_NONE;
    timers_stop(&node->timers, &node->pause->timer);
    resume(node);
}

void pause_hold_writes(struct node *node)
{
    node->pause->write_holds++;
}

void pause_release_writes(struct node *node)
{
    ASSERT(node->pause->write_holds > 0);
    node->pause->write_holds--;
    resume(node);
}
