/* Gives background work about a quarter of the time, however slow the clients' commands are.
 *
 * One short slice in each turn is enough while turns are short. After a slow command it is not, and
 * a long slice would delay everyone. So the time is kept as a debt: serving clients adds to it, and
 * slices pay it off. A client that runs slow commands while there is a debt rests until it is paid.
 * Meanwhile the slices stay short, and other clients are served between them.
 *
 * If the debt grows nevertheless, as when each slow command comes on a new connection, the slice
 * after a long turn grows with it. The debt is forgotten when background work has run out. */
#pragma once

#include "server/client/client.h"
#include "server/node/node.h"

/* These come before and after the background work of a turn. The first sets node->slice_us. */
void fair_share_begin(struct node *node, int64_t served_us);
void fair_share_end(struct node *node);

/* To be called after a client's requests have run. */
static inline void fair_share_note_run(struct client *client, int64_t spent_us)
{
    client->must_rest = spent_us > 2 * TURN_US && client->node->background.debt_us > 0;
}

/* For a client whose `must_rest` is set. Returns whether it has been postponed. */
bool fair_share_postpones(struct client *client);
