/* Hands the store's garbage to another thread. */
#pragma once

#include "io/io.h"
#include "store/garbage.h"

struct node;

struct lazyfree {
    struct node *node;
    struct io_job job;
    bool is_busy;
    struct garbage freeing; /* the job's, but for its counts */
    struct list waiters;    /* clients to unblock once no flushed database is left */
};

void lazyfree_init(struct lazyfree *lazyfree);
void lazyfree_work(struct node *node);

/* Whether some of a flushed database may still count against maxmemory. */
bool lazyfree_has_databases(const struct node *node);

/* What is not yet freed; `items` is empty. */
struct garbage lazyfree_pending(const struct node *node);
