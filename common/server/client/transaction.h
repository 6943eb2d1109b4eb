/* The commands queued since MULTI, and the keys under WATCH. */
#pragma once

#include "server/client/client.h"
#include "server/node/command.h"

struct queued_command {
    struct command *command;
    struct bytes *args;
    size_t argc;
};

struct transaction {
    struct queued_command *commands;
    size_t count;
    size_t capacity;
    size_t bytes;
    size_t data_bytes;           /* the part of `bytes` in commands that add data */
    command_flags any_flags;     /* that some queued command has */
    command_flags missing_flags; /* that some queued command lacks */
    bool has_failed;             /* a command was refused while queueing */
};

void transaction_begin(struct client *client);
void transaction_queue(struct client *client, struct command *command,
                       const struct request *request);

/* Takes the queue from the client, which leaves MULTI and stops watching. May return NULL. */
struct transaction *transaction_take(struct client *client);
void transaction_free(struct transaction *transaction);

/* transaction_take, and then transaction_free. */
void transaction_end(struct client *client);

void watch_add(struct client *client, struct bytes name);
void watch_remove_all(struct client *client);

/* Whether every watched key is as it was. Passing its deadline is a change, deleted or not. */
bool watch_holds(struct client *client);

/* A key has changed. Deleting one that its watcher never saw is no change to that watcher. */
void watch_break(struct node *node, int db, struct bytes name, bool exists_now);

/* Database `db` is about to hold `next` instead of what it has; NULL stands for nothing. */
void watch_break_for_replaced(struct node *node, int db, const struct keyspace *next);
