/* Clients that wait for a key to hold a list or a sorted set. When it does, the command that
 * blocked runs again, as a unit of its own, for the longest-waiting client first. */
#pragma once

#include "base/buffer.h"
#include "server/client/registry.h"
#include "store/entry.h"

struct node;
struct call;

struct blocking {
    struct registry keys;
    struct list waiters;
    size_t waiter_count;
    bool is_put_off;     /* some client could be served, but for a snapshot of one of its keys */
    struct fifo signals; /* keys to look at: database, size of the name, name */
};

void blocking_init(struct node *node);
void blocking_destroy(struct node *node);

/* Blocks the caller, which writes no reply, until one of `keys` holds a `type`. The command then
 * runs with call->woken_by set, and must not block again. After `timeout_ms`, unless that is 0, the
 * reply is a null array. Only if call->may_block. */
void blocking_wait(struct call *call, const struct bytes *keys, size_t count, enum value_type type,
                   int64_t timeout_ms);

/* Ends a wait as a timeout does or, if `error` is not NULL, with that. */
void blocking_cancel(struct client *client, const char *error);
void blocking_cancel_all(struct node *node, const char *error);

/* For a client that is being freed. */
void blocking_forget(struct client *client);

/* A key, or any key, may have got a value. */
void blocking_signal(struct node *node, int db, struct bytes name);
void blocking_signal_all(struct node *node);

/* Serves clients whose keys were signalled. To be called between units. */
void blocking_serve(struct node *node);

/* The same, once a turn; it also tries again those that were put off. */
/* What the wait of a client that is blocked on keys takes. */
size_t blocking_memory_bytes(const struct client *client);

void blocking_work(struct node *node);
