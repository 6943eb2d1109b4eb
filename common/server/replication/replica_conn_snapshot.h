/* The states of a feed that belong to a full sync. For feed.c. */
#pragma once

#include "server/replication/replica_conn.h"

/* A file's next chunk is read only when less than this is waiting for the socket. */
#define FEED_LOW_WATER_BYTES (128 * KIB)

void feed_await_snapshot(struct feed *feed);

/* May close the client. */
void feed_send_snapshot(struct feed *feed);

void feed_go_online(struct feed *feed);
