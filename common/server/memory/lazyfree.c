#include "server/memory/lazyfree.h"

#include "server/client/client.h"
#include "server/node/node.h"

static void free_garbage(struct io_job *job)
{
    garbage_free(&CONTAINER_OF(job, struct lazyfree, job)->freeing);
}

static void on_freed(struct io_job *job)
{
    struct node *node = CONTAINER_OF(job, struct lazyfree, job)->node;
    node->stats.lazyfreed_objects += node->lazyfree->freeing.objects;
    node->lazyfree->freeing = (struct garbage){0};
    node->lazyfree->is_busy = false;
}

void lazyfree_init(struct lazyfree *lazyfree)
{
    lazyfree->job = (struct io_job){free_garbage, on_freed, .needs_no_disk = true};
    list_init(&lazyfree->waiters);
}

void lazyfree_work(struct node *node)
{
    struct lazyfree *lazyfree = node->lazyfree;
    if (!lazyfree->is_busy && !garbage_is_empty(&node->store.garbage)) {
        lazyfree->freeing = node->store.garbage;
        node->store.garbage = (struct garbage){0};
        lazyfree->is_busy = true;
        node->io->submit(node->io, &lazyfree->job);
    }
    if (!list_is_empty(&lazyfree->waiters) && !lazyfree_has_databases(node))
        clients_release(&lazyfree->waiters, NULL);
}

bool lazyfree_has_databases(const struct node *node)
{
    return lazyfree_pending(node).keyspaces > 0 || walk_is_measuring(&node->store.walk);
}

struct garbage lazyfree_pending(const struct node *node)
{
    const struct garbage *waiting = &node->store.garbage;
    const struct garbage *freeing = &node->lazyfree->freeing;
    return (struct garbage){.objects = waiting->objects + freeing->objects,
                            .bytes = waiting->bytes + freeing->bytes,
                            .keyspaces = waiting->keyspaces + freeing->keyspaces};
}
