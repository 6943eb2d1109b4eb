/* Many connections, each with one pipeline of requests under way. */
#include "modes.h"

#include "base/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { EVENTS_PER_WAIT = 256 };

struct pipelines {
    struct job *job;
    request_fn *request;
    bool is_in_order;
    int poller;
    size_t under_way;
};

static void send_next(struct pipelines *pipelines, struct connection *connection)
{
    struct job *job = pipelines->job;
    uint64_t count = pipelines->is_in_order ? MIN(job->depth, job->keys - job->sent) : job->depth;
    for (uint64_t i = 0; i < count; i++, job->sent++) {
        uint64_t index = pipelines->is_in_order ? job->sent : random_below(&job->random, job->keys);
        pipelines->request(job, connection, job->first + index);
    }
    if (count > 0 && job->wait_replicas > 0) {
        buffer_printf(&connection->requests, "WAIT %" PRIu64 " 0\r\n", job->wait_replicas);
        buffer_printf(&connection->expected, ":%" PRIu64 "\r\n", job->wait_replicas);
    }
    connection_send(connection);
    pipelines->under_way += count > 0;
}

static void serve_ready(struct pipelines *pipelines)
{
    struct job *job = pipelines->job;
    struct epoll_event ready[EVENTS_PER_WAIT];
    int count = epoll_wait(pipelines->poller, ready, EVENTS_PER_WAIT, SILENCE_LIMIT_S * MS_PER_S);
    if (count == 0)
        fail("the server has been silent for %d s", SILENCE_LIMIT_S);
    if (job->rate > 0)
        sleep_until(job_due_us(job));
    bool is_over = job_is_over(job);
    for (int i = 0; i < count; i++) {
        if (!connection_receive(ready[i].data.ptr))
            continue;
        pipelines->under_way--;
        if (!is_over)
            send_next(pipelines, ready[i].data.ptr);
    }
}

static void run(struct job *job, request_fn *request, bool is_in_order)
{
    struct pipelines pipelines = {job, request, is_in_order, .poller = epoll_create1(0)};
    struct connection *connections = memory_zeroed(job->connections * sizeof *connections);
    for (size_t i = 0; i < job->connections; i++) {
        connection_open(&connections[i], job->port);
        struct epoll_event event = {EPOLLIN, {.ptr = &connections[i]}};
        if (epoll_ctl(pipelines.poller, EPOLL_CTL_ADD, connections[i].fd, &event) != 0)
            fail("cannot watch a connection: %s", strerror(errno));
    }
    job_start(job);
    for (size_t i = 0; i < job->connections; i++)
        send_next(&pipelines, &connections[i]);
    while (pipelines.under_way > 0)
        serve_ready(&pipelines);
    printf("requests %" PRIu64 "\nseconds %f\n", job->sent, job_seconds(job));
    for (size_t i = 0; i < job->connections; i++)
        connection_close(&connections[i]);
    memory_free(connections);
    close(pipelines.poller);
}

void run_in_order(struct job *job, request_fn *request)
{
    run(job, request, true);
    if (job->sent < job->keys)
        fail("stopped after %" PRIu64 " of %" PRIu64 " keys", job->sent, job->keys);
}

void run_at_random(struct job *job, request_fn *request)
{
    run(job, request, false);
}
