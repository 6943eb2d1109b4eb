/* The replication handshake, from PING to the snapshot's header: the states of the link in which
 * the master answers line by line. */
#pragma once

#include "replica/link.h"

void handshake_begin(struct link *link);

/* Returns the bytes consumed. */
size_t handshake_read(struct link *link, struct bytes input);
