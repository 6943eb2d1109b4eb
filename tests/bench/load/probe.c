/* How long a light reader waits, for a reply or for a write to reach a replica. */
#include "modes.h"
#include "waits.h"

#include <stdio.h>

void run_probe(struct job *job, request_fn *request)
{
    struct connection connection;
    struct waits waits = {0};
    int64_t round_trip_us = 0;
    connection_open(&connection, job->port);
    job_start(job);
    do {
        int64_t due_us = job_due_us(job);
        sleep_until(due_us);
        int64_t sent_us = monotonic_us();
        request(job, &connection, job->first);
        connection_send(&connection);
        connection_await(&connection);
        waits_add_answered(&waits, due_us, sent_us);
        round_trip_us = MAX(round_trip_us, waits.answered_us - sent_us);
        job->sent++;
    } while (!job_is_over(job));
    waits_finish(&waits);
    printf("round_trip_ms %f\n", (double)round_trip_us / US_PER_MS);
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
    struct waits waits = {0};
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
        waits_add(&waits, monotonic_us() - written_us);
    } while (!job_is_over(job));
    waits_finish(&waits);
    connection_close(&master);
    connection_close(&replica);
}
