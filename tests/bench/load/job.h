/* What the load generator was asked to do, and its clock. */
#pragma once

#include "base/buffer.h"
#include "base/random.h"

enum { MIN_KEY_BYTES = 16, MAX_KEY_BYTES = 256, KEY_DIGITS = 12, TTL_KINDS = 3 };

struct job {
    /* From the command line; main.c describes them. */
    uint64_t port, connections, depth, first, keys, value_bytes, duration_ms, rate;
    uint64_t ttl_s, deadline_ms, spread_ms, wait_replicas, replica_port;
    uint64_t key_bytes, seed, read_percent, skew, memory_bytes;
    struct {
        uint64_t ms, share;
    } ttls[TTL_KINDS];

    int64_t start_us;
    uint64_t sent; /* requests so far */
    struct random random;
    char key[MAX_KEY_BYTES];
    struct buffer value;
};

/* Call it once the options are in. From then on SIGTERM ends the job early, in good order. */
void job_init(struct job *job);
void job_free(struct job *job);

/* Starts the clock and prints "started". */
void job_start(struct job *job);

double job_seconds(const struct job *job);

/* Whether the time is up or SIGTERM has come. */
bool job_is_over(const struct job *job);

/* When the next request is due at the job's rate, which is not 0. */
int64_t job_due_us(const struct job *job);

/* One of the job's mix of TTLs, each as often as its share says. */
uint64_t job_draw_ttl_ms(struct job *job);

/* Makes job_key and job_value those of a key's number. A value ends in that number, so a reply
 * with another key's value is noticed. */
void job_select_key(struct job *job, uint64_t number);

static inline struct bytes job_key(const struct job *job)
{
    return (struct bytes){job->key, job->key_bytes};
}

static inline struct bytes job_value(const struct job *job)
{
    return buffer_bytes(&job->value);
}

int64_t monotonic_us(void);
void sleep_until(int64_t when_us);

PRINTF_LIKE(1) _Noreturn void fail(const char *format, ...);
