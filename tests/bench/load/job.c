#include "job.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { NS_PER_US = 1000 };

static volatile sig_atomic_t is_stopped;

static void on_signal(int number)
{
    is_stopped = number;
}

void job_init(struct job *job)
{
    signal(SIGTERM, on_signal);
    memset(job->key, '0', sizeof job->key);
    bytes_put(job->key, BYTES("key:"));
    /* Random letters, so that a value does not compress to nothing in a snapshot. */
    while (job->value.size < job->value_bytes)
        buffer_append_byte(&job->value, (uint8_t)('a' + random_below(&job->random, 26)));
    /* Only now, so that a job can read the values that one with another seed wrote. */
    job->random.state += job->seed;
}

void job_free(struct job *job)
{
    buffer_free(&job->value);
}

void job_start(struct job *job)
{
    puts("started");
    fflush(stdout);
    job->start_us = monotonic_us();
}

double job_seconds(const struct job *job)
{
    return (double)(monotonic_us() - job->start_us) / US_PER_S;
}

bool job_is_over(const struct job *job)
{
    return is_stopped || monotonic_us() - job->start_us >= (int64_t)job->duration_ms * US_PER_MS;
}

int64_t job_due_us(const struct job *job)
{
    return job->start_us + (int64_t)(job->sent * US_PER_S / job->rate);
}

uint64_t job_draw_ttl_ms(struct job *job)
{
    uint64_t shares = 0;
    for (size_t i = 0; i < TTL_KINDS; i++)
        shares += job->ttls[i].share;
    size_t kind = 0;
    for (uint64_t drawn = random_below(&job->random, shares); drawn >= job->ttls[kind].share;)
        drawn -= job->ttls[kind++].share;
    return job->ttls[kind].ms;
}

void job_select_key(struct job *job, uint64_t number)
{
    char *digits = job->key + job->key_bytes - KEY_DIGITS;
    for (int i = KEY_DIGITS; i-- > 0; number /= 10)
        digits[i] = (char)('0' + number % 10);
    memcpy(job->value.data + job->value.size - KEY_DIGITS, digits, KEY_DIGITS);
}

int64_t monotonic_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * US_PER_S + now.tv_nsec / NS_PER_US;
}

void sleep_until(int64_t when_us)
{
    struct timespec when = {when_us / US_PER_S, when_us % US_PER_S * NS_PER_US};
    if (when_us > monotonic_us())
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &when, NULL);
}

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("bench_load: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _Exit(EXIT_FAILURE);
}
