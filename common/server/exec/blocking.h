/* Clients that wait for a key to meet a condition, as BLPOP waits for it to hold a list. When the
 * key does, the command that blocked runs again, for the longest-waiting client first.
 *
 * A write only signals its key. The waiting clients are served after the writer's command,
 * transaction or script has ended, so they never see a state that it passed through. */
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
    struct fifo signals; /* keys to look at: database, size of the name, name */
};

struct wait_condition {
    /* Whether the command with these arguments could be served from the key `name`, which exists.
     */
    bool (*is_met)(const struct wait_condition *condition, const struct bytes *args, size_t argc,
                   struct bytes name, const struct entry *entry);
    int64_t parameter; /* for `is_met` */
};

void blocking_init(struct node *node);
void blocking_destroy(struct node *node);

/* Blocks the caller, which writes no reply, until one of `keys` meets the condition. The command
 * then runs with call->woken_by set, and must not block again. After `timeout_ms`, unless that is
 * 0, the reply is a null array. Only if call->may_block. */
void blocking_wait(struct call *call, const struct bytes *keys, size_t count,
                   struct wait_condition condition, int64_t timeout_ms);

/* Ends a wait as a timeout does or, if `error` is not NULL, with that. */
void blocking_cancel(struct client *client, const char *error);
void blocking_cancel_all(struct node *node, const char *error);

/* For a client that is being freed. */
void blocking_forget(struct client *client);

/* A key, or any key, may have got a value. */
void blocking_signal(struct node *node, int db, struct bytes name);
void blocking_signal_all(struct node *node);

/* Serves clients whose keys were signalled. Never call it inside a command. */
void blocking_serve(struct node *node);

/* blocking_serve, once a turn. It also retries the clients that waited for a pause to end. */
void blocking_work(struct node *node);
