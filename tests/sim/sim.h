/* A world of hosts that runs real nodes in one thread, in virtual time, from one seed.
 *
 * Each step runs whatever is due first, a node's turn or one of its jobs; the seed breaks ties.
 * Time jumps ahead while nothing is due, and creeps whenever a node reads its monotonic clock.
 * With SIM_LOG=1 in the environment, the nodes' logs and the faults go to standard error. */
#pragma once

#include "agreement.h"
#include "host.h"
#include "network.h"

#define SIM_NEVER INT64_MAX

enum { SIM_HOSTS = 8 };

/* Two clocks that each drift by up to this stay within what a replica allows for. */
enum { SIM_DRIFT_PPM = 250 };

/* All but the first and SLEPT come before what they name. */
enum moment {
    MOMENT_STARTED,
    MOMENT_STEP_BEGINS,
    MOMENT_READS_CLOCK,
    MOMENT_SLEPT,
    MOMENT_WRITES,         /* to a socket or a file */
    MOMENT_WAITS_FOR_DISK, /* outside a job, for anything but appending or truncating */
    MOMENT_STEP_ENDS,
    MOMENT_STOPS, /* by itself, or by a kill */
    MOMENT_LOSES_POWER,
};

struct observer {
    void (*observe)(struct host *host, enum moment moment);
};

/* Upper bounds; each use draws below them. They may be changed at any time. */
struct sim_pace {
    int64_t clock_read_us; /* what a read of the monotonic clock costs */
    int64_t job_delay_us;  /* before a job runs, and again before its node hears of it */
    int64_t network_delay_us;
    size_t socket_buffer_bytes; /* exact: in flight and unread, in one direction */
    unsigned short_io_percent;  /* of socket and file transfers that move less than they could */
};

struct sim {
    uint64_t seed;
    struct random random;
    int64_t now_us;
    struct sim_pace pace;
    uint64_t trace; /* a hash of all that has happened */
    bool is_logging;

    size_t host_count;
    struct host *hosts[SIM_HOSTS]; /* the first runs no node: test clients connect from it */
    struct route routes[SIM_HOSTS][SIM_HOSTS];
    struct list clients;
    struct agreement agreement;
    const struct observer *observer; /* or NULL */
};

static inline struct route *network_route(const struct host *from, const struct host *to)
{
    return &from->sim->routes[from->index][to->index];
}

static inline void sim_observe(struct host *host, enum moment moment)
{
    if (host->sim->observer && host->index > 0 &&
        (!host->is_closing || moment == MOMENT_LOSES_POWER))
        host->sim->observer->observe(host, moment);
}

struct sim *sim_create(uint64_t seed);

/* Kills the nodes that still run, and closes the clients. */
void sim_destroy(struct sim *sim);

/* Runs one thing that is due by `limit_us`. If there is none, moves time there and returns false.
 */
bool sim_step(struct sim *sim, int64_t limit_us);

void sim_run_for(struct sim *sim, int64_t duration_us);

/* Steps until `condition` holds, and fails if that takes longer than `timeout_us`. */
#define SIM_AWAIT(sim, condition, timeout_us)                                                      \
    for (int64_t await_limit_us = (sim)->now_us + (timeout_us); !(condition);)                     \
    sim_step_or_fail(sim, await_limit_us, #condition, __FILE__, __LINE__)

void sim_step_or_fail(struct sim *sim, int64_t limit_us, const char *awaited, const char *file,
                      int line);

/* Prints the message with the seed and the time, and aborts. */
PRINTF_LIKE(2) _Noreturn void sim_fail(const struct sim *sim, const char *format, ...);

/* A line among the nodes' logs. */
PRINTF_LIKE(2) void sim_note(const struct sim *sim, const char *format, ...);

void sim_trace(struct sim *sim, struct bytes event);

/* From `low` to `high`, both included. */
int64_t sim_between(struct sim *sim, int64_t low, int64_t high);
bool sim_chance(struct sim *sim, unsigned percent);

/* How much of `size` bytes one transfer moves: all, or now and then as little as one. */
size_t sim_transfer_size(struct sim *sim, size_t size);

#define SIM_PICK(sim, array) ((array)[sim_between(sim, 0, COUNT_OF(array) - 1)])
