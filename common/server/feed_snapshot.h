/* The states of a feed that belong to a full sync. For feed.c. */
#pragma once

#include "server/feed.h"

void feed_await_snapshot(struct feed *feed);

/* May close the client. */
void feed_send_snapshot(struct feed *feed);

void feed_go_online(struct feed *feed);
