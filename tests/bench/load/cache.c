/* The seed, the number of reads and their pace are the same for every server, so each sees the
 * same keys at the same times, and a faster one gains nothing against the TTLs. */
#include "modes.h"
#include "zipf.h"

#include "base/memory.h"

#include <inttypes.h>
#include <stdio.h>

#define ZIPF_EXPONENT 0.99

struct cache_client {
    struct job *job;
    struct connection connection;
    struct zipf popularity;
    uint64_t *wanted; /* the keys of the pipeline under way */
};

/* A third of the keys each live for an eighth of the job, for half of it, and beyond its end. */
static uint64_t ttl_ms_of(const struct job *job, uint64_t key)
{
    static const uint64_t eighths[] = {1, 4, 800};
    return 1 + job->duration_ms * eighths[key % COUNT_OF(eighths)] / 8;
}

/* Returns how many of the pipeline's reads were hits, and moves the other keys to its front. */
static uint64_t read_keys(struct cache_client *client)
{
    struct job *job = client->job;
    struct connection *connection = &client->connection;
    for (uint64_t i = 0; i < job->depth; i++, job->sent++) {
        client->wanted[i] = zipf_draw(&client->popularity, &job->random);
        append_get(job, &connection->requests, client->wanted[i]);
    }
    connection_send(connection);
    uint64_t misses = 0;
    for (uint64_t i = 0; i < job->depth; i++) {
        if (!await_hit_or_miss(job, connection, client->wanted[i]))
            client->wanted[misses++] = client->wanted[i];
    }
    return job->depth - misses;
}

static void store_keys(struct cache_client *client, uint64_t count)
{
    for (uint64_t i = 0; i < count; i++)
        request_set_with(client->job, &client->connection, client->wanted[i], BYTES("PX"),
                         ttl_ms_of(client->job, client->wanted[i]));
    connection_send(&client->connection);
    connection_await(&client->connection);
}

void run_cache(struct job *job, request_fn *request)
{
    (void)request;
    struct cache_client client = {job, .popularity = zipf_create(job->keys, ZIPF_EXPONENT),
                                  .wanted = memory_zeroed(job->depth * sizeof(uint64_t))};
    uint64_t total = job->rate * job->duration_ms / MS_PER_S, warm_reads = 0, warm_hits = 0;
    connection_open(&client.connection, job->port);
    job_start(job);
    while (job->sent < total) {
        sleep_until(job_due_us(job));
        uint64_t hits = read_keys(&client);
        store_keys(&client, job->depth - hits);
        if (job->sent > total / 2) {
            warm_reads += job->depth;
            warm_hits += hits;
        }
    }
    printf("reads %" PRIu64 "\nhits %" PRIu64 "\nseconds %f\n", warm_reads, warm_hits,
           job_seconds(job));
    connection_close(&client.connection);
    zipf_free(&client.popularity);
    memory_free(client.wanted);
}
