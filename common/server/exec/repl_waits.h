/* Clients that wait for a replication offset to be reached: WAIT, WAITAOF and REPLWAIT. */
#pragma once

#include "server/client/client.h"

struct node;
struct call;
struct client;

#define WAIT_FOR_EVER INT64_C(-1)

/* Replies now if the wait is over already, `timeout_ms` is 0 or the call may not block. */
void repl_waits_begin(struct call *call, struct repl_wait wait, int64_t timeout_ms);

/* Ends a wait as a timeout does or, if `error` is not NULL, with that. */
void repl_waits_cancel(struct client *client, const char *error);

/* Ends every WAIT and WAITAOF with an error. */
void repl_waits_cancel_for_replicas(struct node *node, const char *error);

void repl_waits_work(struct node *node);
