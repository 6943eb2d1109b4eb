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
    background->debt_us = MAX(background->debt_us, 0);
    if (node->monotonic_us - background->busy_at_us >= PAUSE_US) {
        background->debt_us = 0;
        background->paid_us = MAX(background->paid_us, background->owed_us);
    }
    if (LIKELY(!background->release_us))
        return;
    if (background->paid_us < background->release_us) {
        node_wake_at(node, background->busy_at_us + PAUSE_US);
        return;
    }
    background->release_us = 0;
    clients_resume_postponed(node);
}

void fair_share_note_slow_run(struct client *client, int64_t spent_us)
{
    struct background *background = &client->node->background;
    bool was_owed = background->owed_us > background->paid_us;
    background->owed_us =
        MAX(background->owed_us, background->paid_us) + spent_us / SERVED_PER_BACKGROUND;
    client->rests_until_paid_us = was_owed ? background->owed_us : 0;
}

/* During a busy script the loop does no background work, so nothing would end the rest. */
bool fair_share_postpones(struct client *client)
{
    struct background *background = &client->node->background;
    if (background->paid_us >= client->rests_until_paid_us || client->node->clients->busy) {
        client->rests_until_paid_us = 0;
        return false;
    }
    if (!background->release_us || client->rests_until_paid_us < background->release_us)
        background->release_us = client->rests_until_paid_us;
    client_postpone(client);
    return true;
}
