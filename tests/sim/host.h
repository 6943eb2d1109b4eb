/* One machine: clocks, background jobs, sockets and a disk behind a `struct io`, and the node that
 * runs on them. The disk and the clocks outlast the node. */
#pragma once

#include "disk.h"
#include "heap.h"
#include "server/node/node.h"

#define HOST_DIR "/data"
enum { HOST_PORT = 6379 };

enum crash {
    CRASH_KILL,      /* kill -9: files keep what was written, and peers are told */
    CRASH_POWER_CUT, /* what was not synced may be lost, and peers hear nothing */
};

struct host_clock {
    int64_t drift_ppm;
    int64_t set_at_us;     /* the world's time when the drift last changed */
    int64_t monotonic_us;  /* at that time */
    int64_t wall_ahead_us; /* of the monotonic clock */
    uint64_t jump_count;
};

struct host {
    struct io io;
    struct sim *sim;
    size_t index;
    char address[IO_ADDRESS_BYTES];
    struct buffer settings; /* its config file */
    struct buffer log;      /* of all its runs */
    struct host_clock clock;
    struct disk disk;
    struct heap_account memory;

    struct node *node; /* NULL while none runs */
    int exit_status;   /* of the last node that stopped by itself */
    bool is_dead;      /* from a crash to the next start: its calls have no effect */
    bool is_off;       /* likewise, from a power cut */
    bool is_running;   /* the node's code is on the stack */
    bool is_in_job;
    bool is_closing;
    bool stop_is_requested;
    int64_t wake_at_us;      /* in the world's time, as are the next */
    int64_t paused_until_us; /* as by SIGSTOP */

    struct list jobs;
    struct list done_jobs;
    struct list sockets;
    struct list ready_sockets;
    int socket_count; /* ever */
    uint64_t start_count;
    struct sim_client *console;   /* for host_ask */
    uint64_t console_start_count; /* when it connected */
};

static inline struct host *host_of(struct io *io)
{
    return CONTAINER_OF(io, struct host, io);
}

struct host *host_create(struct sim *sim);
void host_destroy(struct host *host);

/* Adds lines to the config file, for the next start. */
PRINTF_LIKE(2) void host_configure(struct host *host, const char *format, ...);

/* The node then loads its data in the steps that follow. If it cannot start, the log says why. */
void host_start(struct host *host);

/* Takes effect at once, even from inside a call by the node. */
void host_crash(struct host *host, enum crash crash);

/* As SIGTERM. */
void host_request_stop(struct host *host);

int64_t host_wall_us(const struct host *host);

static inline int64_t host_wall_ms(const struct host *host)
{
    return host_wall_us(host) / US_PER_MS;
}

void host_jump_clock(struct host *host, int64_t by_us);

/* Both clocks run fast by so many parts in a million. */
void host_set_drift(struct host *host, int64_t drift_ppm);

bool host_is_serving(const struct host *host);
size_t host_count_logged(struct host *host, const char *text);

/* How long the node has waited for that job, or with NULL for its oldest job on the disk. */
int64_t host_job_age_us(const struct host *host, const struct io_job *job);

/* For the scheduler: when the host next has something to do, and doing one such thing. */
int64_t host_due_us(struct host *host);
void host_step(struct host *host);
