#include "sim.h"

#include "commands/shared/families.h"
#include "master/master.h"
#include "replica/replica.h"
#include "server/config/config_source.h"
#include "server/daemon/event_loop.h"
#include "server/daemon/lifecycle.h"
#include "sockets.h"

#include <stdio.h>

#define WORLD_EPOCH_US (INT64_C(1800000000) * US_PER_S)
#define PPM INT64_C(1000000)

struct pending_job {
    struct list link;
    struct io_job *job;
    bool has_run;
    int64_t submitted_at_us;
    int64_t due_us; /* to run, and after that to be reported */
};

static int64_t peek_monotonic_us(const struct host *host)
{
    int64_t elapsed_us = host->sim->now_us - host->clock.set_at_us;
    return host->clock.monotonic_us + elapsed_us + elapsed_us * host->clock.drift_ppm / PPM;
}

static int64_t read_monotonic_us(struct io *io)
{
    struct sim *sim = host_of(io)->sim;
    sim_observe(host_of(io), MOMENT_READS_CLOCK);
    sim->now_us += sim_between(sim, 1, sim->pace.clock_read_us);
    return peek_monotonic_us(host_of(io));
}

int64_t host_wall_us(const struct host *host)
{
    return peek_monotonic_us(host) + host->clock.wall_ahead_us;
}

static int64_t read_wall_us(struct io *io)
{
    return host_wall_us(host_of(io));
}

void host_jump_clock(struct host *host, int64_t by_us)
{
    sim_note(host->sim, "the clock of %s jumps by %.3f s", host->address, (double)by_us / US_PER_S);
    host->clock.wall_ahead_us += by_us;
    host->clock.jump_count++;
}

void host_set_drift(struct host *host, int64_t drift_ppm)
{
    host->clock.monotonic_us = peek_monotonic_us(host);
    host->clock.set_at_us = host->sim->now_us;
    host->clock.drift_ppm = drift_ppm;
}

static void draw_random(struct io *io, void *out, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)out)[i] = (uint8_t)random_next(&host_of(io)->sim->random);
}

/* There is one thread, so the whole world waits. To stop one node, set paused_until_us. */
static void pass_time(struct io *io, int64_t duration_us)
{
    host_of(io)->sim->now_us += duration_us;
    sim_observe(host_of(io), MOMENT_SLEPT);
}

static struct io_usage report_usage(struct io *io)
{
    return (struct io_usage){.pid = (int)host_of(io)->index,
                             .resident_bytes = host_of(io)->memory.used_bytes,
                             .system_bytes = 16 * GIB,
                             .descriptor_limit = 65536};
}

static int keep_log_line(struct io *io, const char *path, struct bytes line)
{
    (void)path;
    struct host *host = host_of(io);
    if (host->is_dead || line.size == 0)
        return 0;
    heap_own_append(&host->log, line);
    sim_trace(host->sim, line);
    sim_note(host->sim, "%.*s", (int)line.size - 1, line.data);
    return 0;
}

size_t host_count_logged(struct host *host, const char *text)
{
    size_t count = 0;
    for (const char *at = buffer_text(&host->log); (at = strstr(at, text)); at++)
        count++;
    return count;
}

static struct pending_job *job_at(struct list *link)
{
    return CONTAINER_OF(link, struct pending_job, link);
}

static void delay_job(struct sim *sim, struct pending_job *pending)
{
    pending->due_us = sim->now_us + sim_between(sim, 0, sim->pace.job_delay_us);
}

static void submit_job(struct io *io, struct io_job *job)
{
    struct host *host = host_of(io);
    struct pending_job *pending = heap_own_zeroed(sizeof *pending);
    pending->job = job;
    pending->submitted_at_us = host->sim->now_us;
    delay_job(host->sim, pending);
    pending->due_us += job->needs_no_disk ? 0 : host->disk.job_delay_us;
    list_append(&host->jobs, &pending->link);
    io->jobs_in_flight++;
}

static int64_t job_due_us(const struct host *host, const struct pending_job *pending)
{
    return MAX(pending->due_us,
               pending->has_run || pending->job->needs_no_disk ? 0 : host->disk.hangs_until_us);
}

int64_t host_job_age_us(const struct host *host, const struct io_job *job)
{
    LIST_EACH (link, &host->jobs) {
        if (job ? job_at(link)->job == job : !job_at(link)->job->needs_no_disk)
            return host->sim->now_us - job_at(link)->submitted_at_us;
    }
    return 0;
}

static void run_job(struct host *host, struct pending_job *pending)
{
    host->is_in_job = true;
    pending->job->work(pending->job);
    host->is_in_job = false;
    pending->has_run = true;
    delay_job(host->sim, pending);
}

/* A node that is closing waits for its jobs without returning to the scheduler. */
static void collect_events(struct io *io, int64_t timeout_us)
{
    (void)timeout_us;
    struct host *host = host_of(io);
    bool is_closing = !host->node || host->node->is_stopped; /* node_create may close it too */
    LIST_EACH (link, &host->jobs) {
        struct pending_job *pending = job_at(link);
        if (is_closing && !pending->has_run)
            run_job(host, pending);
        if (pending->has_run && (is_closing || pending->due_us <= host->sim->now_us)) {
            list_remove(link);
            list_append(&host->done_jobs, link);
        }
    }
    sockets_poll(host);
}

static bool take_event(struct io *io, struct io_event *event)
{
    struct host *host = host_of(io);
    if (!list_is_empty(&host->done_jobs)) {
        struct pending_job *pending = job_at(list_pop(&host->done_jobs));
        *event = (struct io_event){IO_JOB_DONE, .job = pending->job};
        io->jobs_in_flight--;
        memory_free(pending);
    } else if (host->stop_is_requested) {
        *event = (struct io_event){IO_STOP_REQUESTED};
        host->stop_is_requested = false;
    } else {
        return sockets_next_event(host, event);
    }
    return true;
}

struct host *host_create(struct sim *sim)
{
    ASSERT(sim->host_count < SIM_HOSTS);
    struct host *host = memory_zeroed(sizeof *host);
    host->io = (struct io){.wall_us = read_wall_us,
                           .monotonic_us = read_monotonic_us,
                           .random = draw_random,
                           .sleep = pass_time,
                           .usage = report_usage,
                           .log = keep_log_line,
                           .poll = collect_events,
                           .next_event = take_event,
                           .submit = submit_job};
    host->sim = sim;
    host->index = sim->host_count++;
    sim->hosts[host->index] = host;
    snprintf(host->address, sizeof host->address, "127.0.1.%zu", host->index);
    host->clock.monotonic_us = sim_between(sim, US_PER_S, 100000 * US_PER_S);
    host->clock.wall_ahead_us = WORLD_EPOCH_US - host->clock.monotonic_us;
    host->wake_at_us = SIM_NEVER;
    list_init(&host->jobs);
    list_init(&host->done_jobs);
    sockets_install(host);
    disk_install(host);
    host_configure(host, "bind %s\ndir " HOST_DIR "\ndatabases 4\nenable-debug-command yes",
                   host->address);
    return host;
}

void host_destroy(struct host *host)
{
    disk_free(&host->disk);
    buffer_free(&host->settings);
    buffer_free(&host->log);
    memory_free(host);
}

void host_configure(struct host *host, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&host->settings, format, arguments);
    va_end(arguments);
    buffer_append_byte(&host->settings, '\n');
}

static void enter(struct host *host)
{
    host->is_running = true;
    heap_charge(host->index ? &host->memory : NULL);
}

static void end_node(struct host *host)
{
    if (!host->is_dead) {
        host->exit_status = host->node->exit_status;
        sim_observe(host, MOMENT_STOPS);
        host->is_closing = true;
    }
    node_close(host->node);
    node_destroy(host->node);
    host->is_closing = false;
    host->node = NULL;
    host->stop_is_requested = false;
    host->wake_at_us = SIM_NEVER;
    host->paused_until_us = 0;
    if (host->memory.used_bytes > 0)
        sim_fail(host->sim, "%s leaked %zu bytes", host->address, host->memory.used_bytes);
    if (!list_is_empty(&host->sockets) || disk_has_open_files(&host->disk))
        sim_fail(host->sim, "%s left a socket or a file open", host->address);
}

static void leave(struct host *host)
{
    if (host->node && (host->is_dead || host->node->is_stopped))
        end_node(host);
    heap_charge(NULL);
    host->is_running = false;
}

void host_start(struct host *host)
{
    const struct product product = {command_families, &master_role, &replica_role};
    ASSERT(!host->node);
    sim_note(host->sim, "%s starts", host->address);
    host->is_dead = host->is_off = false;
    host->start_count++;
    host->exit_status = 0;
    enter(host);
    struct config config;
    struct buffer error = {0};
    config_init(&config);
    if (config_read_text(&config, "ebb.conf", buffer_bytes(&host->settings), &error))
        host->node = node_create(&host->io, &product, &config, &error);
    if (!host->node) {
        buffer_append_byte(&error, '\n');
        keep_log_line(&host->io, "", buffer_bytes(&error));
        host->exit_status = 1;
    }
    if (host->node)
        sim_observe(host, MOMENT_STARTED);
    buffer_free(&error);
    config_free(&config);
    host->wake_at_us = host->node ? 0 : SIM_NEVER;
    leave(host);
}

void host_crash(struct host *host, enum crash crash)
{
    sim_note(host->sim, "%s %s", host->address, crash == CRASH_KILL ? "is killed" : "loses power");
    sim_observe(host, crash == CRASH_KILL ? MOMENT_STOPS : MOMENT_LOSES_POWER);
    host->is_dead = true;
    host->is_off |= crash == CRASH_POWER_CUT;
    sockets_hang_up(host);
    if (crash == CRASH_POWER_CUT)
        volume_lose_power(&host->disk.volume, &host->sim->random);
    if (!host->is_running) {
        enter(host);
        leave(host);
    }
}

void host_request_stop(struct host *host)
{
    host->stop_is_requested = host->node != NULL;
}

bool host_is_serving(const struct host *host)
{
    return host->node && !host->node->phase.is_loading;
}

int64_t host_due_us(struct host *host)
{
    int64_t due_us = sockets_due_us(host);
    due_us = host->stop_is_requested ? 0 : MIN(due_us, host->wake_at_us);
    LIST_EACH (link, &host->jobs)
        due_us = MIN(due_us, job_due_us(host, job_at(link)));
    return MAX(due_us, host->paused_until_us);
}

/* libuv waits in whole milliseconds. */
static void schedule_turn(struct host *host)
{
    int64_t wait_us = host->node->wake_us - peek_monotonic_us(host);
    int64_t wait_ms = wait_us > 0 ? (wait_us - 1) / US_PER_MS + 1 : 0;
    host->wake_at_us =
        host->sim->now_us + wait_ms * US_PER_MS * PPM / (PPM + host->clock.drift_ppm);
}

static struct pending_job *job_to_run(struct host *host)
{
    struct pending_job *first = NULL;
    LIST_EACH (link, &host->jobs) {
        struct pending_job *pending = job_at(link);
        if (!pending->has_run && job_due_us(host, pending) <= host->sim->now_us &&
            (!first || pending->due_us <= first->due_us))
            first = pending;
    }
    return first;
}

static void serve_test_clients(struct host *host)
{
    sockets_poll(host);
    for (struct io_event event; sockets_next_event(host, &event);)
        event.watcher->ready(event.watcher, event.readiness);
}

void host_step(struct host *host)
{
    struct pending_job *pending = job_to_run(host);
    enter(host);
    sim_observe(host, MOMENT_STEP_BEGINS);
    if (pending) {
        run_job(host, pending);
    } else if (!host->node) {
        serve_test_clients(host);
    } else if (host->stop_is_requested || host->wake_at_us <= host->sim->now_us ||
               !list_is_empty(&host->jobs) || sockets_have_events(host)) {
        event_loop_turn(host->node);
        schedule_turn(host);
        sim_observe(host, MOMENT_STEP_ENDS);
    }
    leave(host);
    if (host_is_serving(host))
        agreement_check(&host->sim->agreement, host);
}
