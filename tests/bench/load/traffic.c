/* A given mix of reads and writes. The connections take turns: each sends a pipeline, and then the
 * oldest pipeline under way is awaited. With one connection that is the one just sent. */
#include "modes.h"
#include "waits.h"
#include "zipf.h"

#include "base/memory.h"

#include <inttypes.h>
#include <stdio.h>

#define A_WRITE UINT64_MAX

struct lane {
    struct connection connection;
    uint64_t *asked; /* for each request under way, the key that it reads, or A_WRITE */
    bool is_under_way;
};

struct traffic {
    struct job *job;
    struct zipf popularity;
    uint64_t reads, hits;
};

static void prepare_pipeline(struct traffic *traffic, struct lane *lane)
{
    struct job *job = traffic->job;
    for (uint64_t i = 0; i < job->depth; i++) {
        uint64_t number = job->first + zipf_draw(&traffic->popularity, &job->random);
        bool is_read = random_below(&job->random, 100) < job->read_percent;
        lane->asked[i] = is_read ? number : A_WRITE;
        job_select_key(job, number);
        if (is_read)
            append_get(job, &lane->connection.requests, number);
        else
            append_set(job, &lane->connection.requests, job_value(job), BYTES("PX"),
                       job_draw_ttl_ms(job));
    }
}

static void await_pipeline(struct traffic *traffic, struct lane *lane)
{
    for (uint64_t i = 0; lane->is_under_way && i < traffic->job->depth; i++) {
        if (lane->asked[i] == A_WRITE) {
            buffer_append(&lane->connection.expected, BYTES("+OK\r\n"));
            connection_await(&lane->connection);
        } else {
            traffic->reads++;
            traffic->hits += await_hit_or_miss(traffic->job, &lane->connection, lane->asked[i]);
        }
    }
    lane->is_under_way = false;
}

static void take_turns(struct traffic *traffic, struct lane *lanes)
{
    struct job *job = traffic->job;
    struct waits waits = {0};
    size_t turn = 0;
    do {
        prepare_pipeline(traffic, &lanes[turn]);
        int64_t due_us = job->rate > 0 ? job_due_us(job) : 0;
        sleep_until(due_us);
        int64_t sent_us = monotonic_us();
        connection_send(&lanes[turn].connection);
        lanes[turn].is_under_way = true;
        job->sent += job->depth;
        turn = (turn + 1) % job->connections;
        await_pipeline(traffic, &lanes[turn]);
        if (job->rate > 0 && job->connections == 1)
            waits_add_answered(&waits, due_us, sent_us);
    } while (!job_is_over(job));
    for (size_t i = 0; i < job->connections; i++)
        await_pipeline(traffic, &lanes[i]);
    printf("requests %" PRIu64 "\nreads %" PRIu64 "\nhits %" PRIu64 "\nseconds %f\n", job->sent,
           traffic->reads, traffic->hits, job_seconds(job));
    waits_finish(&waits);
}

void run_traffic(struct job *job, request_fn *request)
{
    (void)request;
    struct traffic traffic = {job, .popularity = zipf_create(job->keys, (double)job->skew / 100)};
    struct lane *lanes = memory_zeroed(job->connections * sizeof *lanes);
    for (size_t i = 0; i < job->connections; i++) {
        connection_open(&lanes[i].connection, job->port);
        lanes[i].asked = memory_zeroed(job->depth * sizeof *lanes[i].asked);
    }
    job_start(job);
    take_turns(&traffic, lanes);
    for (size_t i = 0; i < job->connections; i++) {
        connection_close(&lanes[i].connection);
        memory_free(lanes[i].asked);
    }
    memory_free(lanes);
    zipf_free(&traffic.popularity);
}
