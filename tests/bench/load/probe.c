/* How long a light reader waits. A request that an earlier one held up counts from when it was
 * due, so a stall weighs as much as the requests that it would have delayed. */
#include "modes.h"

#include <stdio.h>
#include <stdlib.h>

static int ascending(const void *left, const void *right)
{
    int64_t a = *(const int64_t *)left, b = *(const int64_t *)right;
    return (a > b) - (a < b);
}

static void add_wait(struct buffer *waits_us, int64_t wait_us)
{
    buffer_append(waits_us, (struct bytes){(const char *)&wait_us, sizeof wait_us});
}

static void print_waits(struct buffer *waits, size_t percentile)
{
    int64_t *waits_us = (int64_t *)(void *)waits->data;
    size_t count = waits->size / sizeof *waits_us;
    size_t rank = count * percentile / 100;
    qsort(waits_us, count, sizeof *waits_us, ascending);
    printf("p%zu_ms %f\nworst_ms %f\n", percentile, (double)waits_us[rank] / US_PER_MS,
           (double)waits_us[count - 1] / US_PER_MS);
}

void run_probe(struct job *job, request_fn *request)
{
    struct connection connection;
    struct buffer waits_us = {0};
    int64_t answered_us = 0, round_trip_us = 0;
    connection_open(&connection, job->port);
    job_start(job);
    do {
        int64_t due_us = job_due_us(job);
        sleep_until(due_us);
        int64_t sent_us = monotonic_us();
        /* Our own oversleeping is not the server's. */
        int64_t from_us = answered_us > due_us ? due_us : sent_us;
        request(job, &connection, job->first);
        connection_send(&connection);
        connection_await(&connection);
        answered_us = monotonic_us();
        round_trip_us = MAX(round_trip_us, answered_us - sent_us);
        add_wait(&waits_us, answered_us - from_us);
        job->sent++;
    } while (!job_is_over(job));
    print_waits(&waits_us, 95);
    printf("round_trip_ms %f\n", (double)round_trip_us / US_PER_MS);
    buffer_free(&waits_us);
    connection_close(&connection);
}

static void read_until_there(struct job *job, struct connection *replica, uint64_t number)
{
    int64_t gives_up_at_us = monotonic_us() + SILENCE_LIMIT_S * US_PER_S;
    do {
        if (monotonic_us() > gives_up_at_us)
            fail("a write has not reached the replica in %d s", SILENCE_LIMIT_S);
        append_get(job, &replica->requests, number);
        connection_send(replica);
    } while (connection_take(replica, BYTES("$-1\r\n")));
    append_value_reply(job, &replica->expected, number);
    connection_await(replica);
}

void run_lag(struct job *job, request_fn *request)
{
    (void)request;
    struct connection master, replica;
    struct buffer waits_us = {0};
    connection_open(&master, job->port);
    connection_open(&replica, job->replica_port);
    job_start(job);
    do {
        sleep_until(job_due_us(job));
        uint64_t number = job->first + job->sent++;
        request_set(job, &master, number);
        connection_send(&master);
        connection_await(&master);
        int64_t written_us = monotonic_us();
        read_until_there(job, &replica, number);
        add_wait(&waits_us, monotonic_us() - written_us);
    } while (!job_is_over(job));
    print_waits(&waits_us, 99);
    buffer_free(&waits_us);
    connection_close(&master);
    connection_close(&replica);
}
