/* Gives background work about a quarter of the time, however slow the clients' commands are.
 *
 * One short slice in each turn is enough while turns are short. After a slow command it is not, and
 * a long slice would delay everyone. So a slow command leaves a third of its time owed. A client
 * that runs one while time is still owed then rests, until slices have paid what was owed at that
 * moment. Meanwhile the slices stay short, and other clients are served between them.
 *
 * That does not help if each slow command comes on a new connection, or if there are many that are
 * not quite slow. So all the time that clients take also adds to a debt, and as that grows, so does
 * the slice after a long turn. Nothing is owed any more once background work has run out. */
#pragma once

#include "server/client/client.h"
#include "server/node/node.h"

/* These come before and after the background work of a turn. The first sets node->slice_us. */
void fair_share_begin(struct node *node, int64_t served_us);
void fair_share_end(struct node *node);

#define FAIR_SHARE_SLOW_US (2 * TURN_US)

/* To be called after a client's requests have run for longer than that. */
void fair_share_note_slow_run(struct client *client, int64_t spent_us);

/* For a client whose `rests_until_paid_us` is set. Returns whether it has been postponed. */
bool fair_share_postpones(struct client *client);
