/* The states of a replica's connection during a full sync. Private to the replica_conn files. */
#pragma once

#include "server/replication/replica_conn.h"

/* A file's next chunk is read only when less than this is waiting for the socket. */
#define REPLICA_CONN_LOW_WATER_BYTES (128 * KIB)

void replica_conn_await_snapshot(struct replica_conn *conn);

/* May close the client. */
void replica_conn_send_snapshot(struct replica_conn *conn);

void replica_conn_go_online(struct replica_conn *conn);
