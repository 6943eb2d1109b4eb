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

static void print_waits(int64_t *waits_us, size_t count)
{
    size_t p95 = count * 95 / 100;
    qsort(waits_us, count, sizeof *waits_us, ascending);
    printf("p95_ms %f\nworst_ms %f\n", (double)waits_us[p95] / US_PER_MS,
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
        int64_t wait_us = answered_us - from_us;
        buffer_append(&waits_us, (struct bytes){(const char *)&wait_us, sizeof wait_us});
        job->sent++;
    } while (!job_is_over(job));
    print_waits((int64_t *)(void *)waits_us.data, job->sent);
    printf("round_trip_ms %f\n", (double)round_trip_us / US_PER_MS);
    buffer_free(&waits_us);
    connection_close(&connection);
}
