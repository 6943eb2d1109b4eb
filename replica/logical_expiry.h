/* Logical expiry: a replica hides an expired key from its clients, but deletes it only when the
 * master's DEL arrives (see master/synthesized_del.h).
 *
 * If a replica deleted keys by itself, its data would depend on its timing. A PERSIST that the
 * master ran just before the deadline could arrive just after it, and find no key. So there are two
 * views of the same data. Clients do not see a key whose deadline has passed, while the master's
 * commands see every key (store_show_expired_keys in server/exec/repl_apply.c).
 *
 * Whether a deadline has passed is judged by the master's clock, so that a replica whose own clock
 * is wrong hides a key neither early nor late. The price is that a hidden key takes memory until
 * its DEL arrives. */
#pragma once

#include "replica/master_clock.h"
#include "server/node/node.h"

/* The time with which deadlines are compared. It is the node's own until the master's is known. */
int64_t logical_expiry_time_us(const struct node *node, struct master_clock *clock);

/* Called when a client's command has looked up an expired key and been told that there is none. */
void logical_expiry_on_access(struct node *node, struct open_key *key);
