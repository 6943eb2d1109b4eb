#include "server/exec/busy_script.h"

#include "server/client/output.h"
#include "server/node/node.h"

static void exchange_buffers(struct node *node)
{
    struct busy_script *busy = node->busy;
    struct buffer input = node->clients->shared_input;
    node->clients->shared_input = busy->input;
    busy->input = input;
}

static void take_events(struct node *node)
{
    struct busy_script *busy = node->busy;
    node->io->poll(node->io, 0);
    for (struct io_event event; !node->is_stopped && node->io->next_event(node->io, &event);) {
        if (event.kind == IO_SOCKET_READY)
            event.watcher->ready(event.watcher, event.readiness);
        else if (event.kind == IO_JOB_DONE)
            buffer_append(&busy->done_jobs,
                          (struct bytes){(const char *)&event.job, sizeof(void *)});
        else
            busy->stop_was_signalled = true;
    }
}

void busy_script_serve(struct node *node, struct client *client)
{
    struct store *store = &node->store;
    int64_t now_ms = store->now_ms;
    int64_t wall_us = node->wall_us;
    node->clients->busy = client;
    node->turn_ends_us = node_read_stopwatch(node) + TURN_US;
    exchange_buffers(node);
    take_events(node);
    clients_run_scheduled(node);
    clients_flush(node);
    exchange_buffers(node);
    node->clients->current = client;
    node->wall_us = wall_us;
    store_set_time(store, now_ms);
}

void busy_script_end(struct node *node)
{
    struct client *client = node->clients->busy;
    if (!client)
        return;
    node->clients->busy = NULL;
    batch_free(&node->busy->batch);
    node->busy->batch = (struct batch){0};
    buffer_free(&node->busy->input);
    clients_resume_postponed(node);
}

bool busy_script_catch_up(struct node *node)
{
    struct busy_script *busy = node->busy;
    for (size_t i = 0; i < busy->done_jobs.size / sizeof(void *); i++) {
        struct io_job *job = ((struct io_job **)(void *)busy->done_jobs.data)[i];
        job->done(job);
    }
    buffer_free(&busy->done_jobs);
    bool was_signalled = busy->stop_was_signalled;
    busy->stop_was_signalled = false;
    return was_signalled;
}
