#include "sim.h"

#include "client.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

struct sim *sim_create(uint64_t seed)
{
    struct sim *sim = memory_alloc(sizeof *sim);
    *sim = (struct sim){
        .seed = seed,
        .random = {seed},
        .pace = {.clock_read_us = 20,
                 .job_delay_us = 500,
                 .network_delay_us = 200,
                 .socket_buffer_bytes = 64 * KIB,
                 .short_io_percent = 20},
        .is_logging = getenv("SIM_LOG") != NULL,
    };
    list_init(&sim->clients);
    host_create(sim);
    return sim;
}

void sim_destroy(struct sim *sim)
{
    sim_clients_free(sim);
    for (size_t i = 0; i < sim->host_count; i++)
        host_crash(sim->hosts[i], CRASH_KILL);
    for (size_t i = 0; i < sim->host_count; i++)
        host_destroy(sim->hosts[i]);
    agreement_free(&sim->agreement);
    memory_free(sim);
}

bool sim_step(struct sim *sim, int64_t limit_us)
{
    if (sim->now_us > limit_us)
        return false;
    struct host *chosen = NULL;
    int64_t first_us = limit_us;
    int64_t ties = 0;
    for (size_t i = 0; i < sim->host_count; i++) {
        int64_t due_us = host_due_us(sim->hosts[i]);
        due_us = MAX(due_us, sim->now_us);
        if (due_us > first_us)
            continue;
        ties = due_us < first_us ? 1 : ties + 1;
        first_us = due_us;
        if (sim_between(sim, 1, ties) == 1)
            chosen = sim->hosts[i];
    }
    sim->now_us = first_us;
    if (!chosen)
        return false;
    int64_t event[] = {sim->now_us, (int64_t)chosen->index};
    sim_trace(sim, (struct bytes){(const char *)event, sizeof event});
    host_step(chosen);
    return true;
}

void sim_run_for(struct sim *sim, int64_t duration_us)
{
    int64_t limit_us = sim->now_us + duration_us;
    while (sim_step(sim, limit_us))
        continue;
}

void sim_step_or_fail(struct sim *sim, int64_t limit_us, const char *awaited, const char *file,
                      int line)
{
    if (!sim_step(sim, limit_us))
        sim_fail(sim, "%s:%d: waited in vain for %s", file, line, awaited);
}

static void print_line(const struct sim *sim, const char *format, va_list arguments)
{
    fprintf(stderr, "seed %" PRIu64 " at %.6f s: ", sim->seed, (double)sim->now_us / US_PER_S);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
}

void sim_fail(const struct sim *sim, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(sim, format, arguments);
    va_end(arguments);
    abort();
}

void sim_note(const struct sim *sim, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (sim->is_logging)
        print_line(sim, format, arguments);
    va_end(arguments);
}

void sim_trace(struct sim *sim, struct bytes event)
{
    sim->trace = XXH3_64bits_withSeed(event.data, event.size, sim->trace);
}

int64_t sim_between(struct sim *sim, int64_t low, int64_t high)
{
    return low + (int64_t)random_below(&sim->random, (uint64_t)(high - low) + 1);
}

bool sim_chance(struct sim *sim, unsigned percent)
{
    return random_below(&sim->random, 100) < percent;
}

size_t sim_transfer_size(struct sim *sim, size_t size)
{
    if (size <= 1 || !sim_chance(sim, sim->pace.short_io_percent))
        return size;
    return (size_t)sim_between(sim, 1, (int64_t)(sim_chance(sim, 25) ? MIN(size, 8) : size));
}
