/* What a replica tells its master of its progress.
 *
 * A replica that is stuck sends no REPLCONF ACK, so its lag grows on any master. It leaves the
 * connection open, since the master keeps the replication stream for a connected replica. An ebb
 * master is also told the fault, by REPLCONF ebb-health; Redis would close the link on that. */
#pragma once

#include "replica/link.h"

/* Acknowledges what is applied, or reports why it does not. */
void acks_send(struct link *link);

/* Call the first after applying commands, and the second once a turn, after the AOF is written. */
void acks_after_applying(struct link *link);
void acks_work(struct link *link);
