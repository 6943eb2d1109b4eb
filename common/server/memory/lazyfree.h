/* Frees large values and flushed databases on another thread, as for UNLINK and FLUSHALL ASYNC.
 *
 * The store collects such objects in store.garbage. Whenever no job is running, the whole
 * collection becomes the next job. Nothing else refers to those objects, so no lock is needed;
 * the price is that their memory comes back a little later. */
#pragma once

#include "io/io.h"
#include "store/garbage.h"

struct node;

struct lazyfree {
    struct node *node;
    struct io_job job;
    bool is_busy;
    struct garbage freeing; /* belongs to the job; the loop may read only its counts */
    struct list waiters;    /* clients to unblock once no flushed database is left */
};

void lazyfree_init(struct lazyfree *lazyfree);
void lazyfree_work(struct node *node);

/* Whether some of a flushed database may still count against maxmemory. */
bool lazyfree_has_databases(const struct node *node);

/* What is not yet freed; `items` is empty. */
struct garbage lazyfree_pending(const struct node *node);
