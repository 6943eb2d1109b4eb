/* A control with no server in it: what the machine itself charges for more memory. */
#include "modes.h"

#include "base/memory.h"
#include "base/prefetch.h"

#include <stdatomic.h>
#include <stdio.h>
#include <uv.h>

enum { BATCH_READS = 32, PAGE_BYTES = 4096, TIMED_SHARE = 10 };

/* As a load generator would. Some hosts pause a guest only when all its cores are busy. */
static void keep_a_core_busy(void *is_over)
{
    while (!atomic_load((atomic_bool *)is_over))
        continue;
}

static void read_a_batch(struct job *job, const char *memory, size_t size)
{
    const void *places[BATCH_READS];
    for (size_t i = 0; i < BATCH_READS; i++)
        places[i] = memory + random_below(&job->random, size);
    prefetch_all(places, BATCH_READS);
    for (size_t i = 0; i < BATCH_READS; i++)
        (void)*(const volatile char *)places[i];
}

/* Takes a page at a time, evenly over the job's duration, and reads in between. */
static int64_t longest_pause_while_filling_us(struct job *job, char *memory)
{
    int64_t longest_us = 0, last_us = monotonic_us();
    double duration_s = (double)job->duration_ms / MS_PER_S;
    for (size_t filled = 0; filled < job->memory_bytes;) {
        if ((double)filled / (double)job->memory_bytes * duration_s <= job_seconds(job)) {
            size_t size = MIN(PAGE_BYTES, job->memory_bytes - filled);
            memset(memory + filled, 1, size);
            filled += size;
        }
        read_a_batch(job, memory, filled);
        int64_t now_us = monotonic_us();
        longest_us = MAX(longest_us, now_us - last_us);
        last_us = now_us;
    }
    return longest_us;
}

static double time_of_a_read_ns(struct job *job, const char *memory)
{
    enum { BATCHES_PER_CLOCK_READ = 64 };
    int64_t start_us = monotonic_us(), spent_us;
    double reads = 0;
    do {
        for (int i = 0; i < BATCHES_PER_CLOCK_READ; i++)
            read_a_batch(job, memory, job->memory_bytes);
        reads += BATCHES_PER_CLOCK_READ * BATCH_READS;
        spent_us = monotonic_us() - start_us;
    } while (spent_us < (int64_t)job->duration_ms * US_PER_MS / TIMED_SHARE);
    return (double)spent_us * 1000 / reads;
}

void run_bare(struct job *job, request_fn *request)
{
    (void)request;
    atomic_bool is_over = false;
    uv_thread_t other;
    if (uv_thread_create(&other, keep_a_core_busy, &is_over) != 0)
        fail("cannot start a thread");
    char *memory = memory_alloc(job->memory_bytes);
    job_start(job);
    printf("pause_ms %f\n", (double)longest_pause_while_filling_us(job, memory) / US_PER_MS);
    printf("read_ns %f\n", time_of_a_read_ns(job, memory));
    atomic_store(&is_over, true);
    uv_thread_join(&other);
    memory_free(memory);
}
