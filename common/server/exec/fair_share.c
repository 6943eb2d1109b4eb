#include "server/exec/fair_share.h"

enum {
    SERVED_PER_BACKGROUND = 3,
    DEBT_PER_SLICE = 32, /* a slice longer than SLICE_MAX_US pays at most this part of the debt */
};

/* Work that has only paused, as for a write to the disk, has not run out. */
#define PAUSE_US (2 * US_PER_MS)

void fair_share_begin(struct node *node, int64_t served_us)
{
    struct background *background = &node->background;
    int64_t share_us = served_us / SERVED_PER_BACKGROUND;
    background->debt_us += share_us;
    /* The time that a slow command took is no sign that the work has run out. */
    background->busy_at_us =
        MIN(background->busy_at_us + MAX(served_us - TURN_US, 0), node->monotonic_us);
    /* Short slices keep a light load's replies prompt. Longer ones keep up with a heavy load. */
    int64_t usual_us = MIN(MAX(served_us, SLICE_MIN_US), SLICE_MAX_US);
    node->slice_us = MAX(usual_us, MIN(share_us, background->debt_us / DEBT_PER_SLICE));
}

void fair_share_end(struct node *node)
{
    struct background *background = &node->background;
    if (background->debt_us < 0 || node->monotonic_us - background->busy_at_us >= PAUSE_US)
        background->debt_us = 0;
    if (LIKELY(!background->has_resting_clients))
        return;
    if (background->debt_us > 0) {
        node_wake_at(node, background->busy_at_us + PAUSE_US);
        return;
    }
    background->has_resting_clients = false;
    clients_resume_postponed(node);
}

/* During a busy script the loop does no background work, so nothing would end the rest. */
bool fair_share_postpones(struct client *client)
{
    struct node *node = client->node;
    if (node->background.debt_us <= 0 || node->clients->busy)
        return false;
    node->background.has_resting_clients = true;
    client_postpone(client);
    return true;
}
