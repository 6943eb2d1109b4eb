/* Stopping cleanly. Writes are paused from the start, so nothing acknowledged is left out.
 *
 *     NONE --> AWAITING_REPLICAS --> SAVING --> the node stops
 *       ^------------ ABORT, or a failed save ---' */
#pragma once

#include "base/list.h"

struct node;

struct shutdown_options {
    enum { SHUTDOWN_SAVE_BY_RULES, SHUTDOWN_SAVE, SHUTDOWN_NOSAVE } save;
    bool now;   /* do not wait for replicas */
    bool force; /* stop even if the save fails */
};

struct shutdown {
    enum { SHUTDOWN_NONE, SHUTDOWN_AWAITING_REPLICAS, SHUTDOWN_SAVING } state;
    struct shutdown_options options;
    int64_t patience_ends_us;
    int64_t offset; /* that replicas should acknowledge */
    uint64_t awaited_save;
    uint64_t rewrite_failures; /* before it began to wait */
    struct list waiters;
};

void shutdown_init(struct shutdown *shutdown);

/* A second call changes the options of the first. */
void shutdown_begin(struct node *node, struct shutdown_options options);
void shutdown_on_signal(struct node *node);

/* Returns whether there was one to abort. */
bool shutdown_abort(struct node *node);

void shutdown_work(struct node *node);
