/* The loop, clocks and signals. libuv's callbacks only queue events. */
#include "io/uv_io.h"

#include "base/memory.h"
#include "io/cgroup.h"
#include "io/uv_private.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

static int64_t clock_us(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * US_PER_S + time.tv_nsec / 1000;
}

static int64_t wall_us(struct io *io)
{
    (void)io;
    return clock_us(CLOCK_REALTIME);
}

static int64_t monotonic_us(struct io *io)
{
    (void)io;
    /* CLOCK_BOOTTIME also counts the time that the machine was suspended, during which the master's
     * clock went on. */
    return clock_us(CLOCK_BOOTTIME);
}

static void fill_random(struct io *io, void *out, size_t size)
{
    (void)io;
    int error = uv_random(NULL, NULL, out, size, 0, NULL);
    ASSERT(error == 0);
}

static void sleep_for(struct io *io, int64_t duration_us)
{
    (void)io;
    struct timespec left = {duration_us / US_PER_S, duration_us % US_PER_S * 1000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

static int64_t interval_us(struct timeval interval)
{
    return interval.tv_sec * US_PER_S + interval.tv_usec;
}

static struct io_usage usage(struct io *io)
{
    (void)io;
    struct rusage used = {0}, by_thread = {0};
    struct rlimit descriptors = {0};
    size_t resident_bytes = 0;
    getrusage(RUSAGE_THREAD, &by_thread);
    getrusage(RUSAGE_SELF, &used);
    getrlimit(RLIMIT_NOFILE, &descriptors);
    uv_resident_set_memory(&resident_bytes);
    return (struct io_usage){
        .pid = getpid(),
        .resident_bytes = resident_bytes,
        .system_bytes = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE),
        .user_cpu_us = interval_us(used.ru_utime),
        .system_cpu_us = interval_us(used.ru_stime),
        .thread_user_cpu_us = interval_us(by_thread.ru_utime),
        .thread_system_cpu_us = interval_us(by_thread.ru_stime),
        .descriptor_limit = descriptors.rlim_cur,
    };
}

static uint64_t memory_limit_bytes(struct io *io)
{
    (void)io;
    return cgroup_memory_limit_bytes("/proc/self/cgroup", "/sys/fs/cgroup");
}

/* A timer that is due before libuv polls must keep it from blocking. */
static void on_timeout(uv_timer_t *timer)
{
    uv_stop(timer->loop);
}

static void poll_events(struct io *io, int64_t timeout_us)
{
    struct uv_io *uv = uv_io_of(io);
    /* A connection can fail as it is dialled, with no event from the system to end the wait. */
    if (timeout_us <= 0 || !list_is_empty(&uv->ready_sockets)) {
        uv_run(&uv->loop, UV_RUN_NOWAIT);
        return;
    }
    uv_update_time(&uv->loop);
    uv_timer_start(&uv->timer, on_timeout, (uint64_t)((timeout_us + US_PER_MS - 1) / US_PER_MS), 0);
    uv_run(&uv->loop, UV_RUN_ONCE);
    uv_timer_stop(&uv->timer);
}

static bool next_event(struct io *io, struct io_event *event)
{
    struct uv_io *uv = uv_io_of(io);
    struct io_job *job = jobs_take_done(&uv->jobs);
    if (job) {
        *event = (struct io_event){.kind = IO_JOB_DONE, .job = job};
        io->jobs_in_flight--;
        return true;
    }
    if (!uv->stop_requested)
        return uv_sockets_next_event(uv, event);
    *event = (struct io_event){.kind = IO_STOP_REQUESTED};
    uv->stop_requested = false;
    return true;
}

static void submit(struct io *io, struct io_job *job)
{
    io->jobs_in_flight++;
    jobs_submit(&uv_io_of(io)->jobs, job);
}

static void on_stop_signal(uv_signal_t *handle, int number)
{
    struct uv_io *uv = handle->loop->data;
    uv->io.stop_signal = number == SIGINT ? IO_SIGINT : IO_SIGTERM;
    uv->stop_requested = true;
}

static void take_signals(struct uv_io *uv)
{
    static const int numbers[] = {SIGTERM, SIGINT};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        uv_signal_init(&uv->loop, &uv->stop_signals[i]);
        uv_signal_start(&uv->stop_signals[i], on_stop_signal, numbers[i]);
    }
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
}

static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

void uv_spare_lend(struct uv_io *uv)
{
    if (uv->spare_descriptor >= 0)
        close(uv->spare_descriptor);
    uv->spare_descriptor = -1;
}

void uv_spare_restore(struct uv_io *uv)
{
    if (uv->spare_descriptor < 0)
        uv->spare_descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
}

struct io *uv_io_create(void)
{
    struct uv_io *uv = memory_zeroed(sizeof *uv);
    uv->io = (struct io){
        .wall_us = wall_us,
        .monotonic_us = monotonic_us,
        .random = fill_random,
        .sleep = sleep_for,
        .usage = usage,
        .memory_limit_bytes = memory_limit_bytes,
        .poll = poll_events,
        .next_event = next_event,
        .submit = submit,
    };
    uv_sockets_install(&uv->io);
    uv_listeners_install(&uv->io);
    uv_files_install(&uv->io);
    uv_http_install(&uv->io);
    uv_options_install(&uv->io);
    uv_oom_score_install(&uv->io);
    list_init(&uv->ready_sockets);
    list_init(&uv->resting_sockets);
    raise_descriptor_limit();
    int error = uv_loop_init(&uv->loop);
    ASSERT(error == 0);
    uv->loop.data = uv;
    uv->spare_descriptor = -1;
    uv_spare_restore(uv);
    uv_timer_init(&uv->loop, &uv->timer);
    uv_timer_init(&uv->loop, &uv->rest_timer);
    jobs_init(&uv->jobs, &uv->loop);
    lookups_init(&uv->lookups, &uv->loop);
    take_signals(uv);
    return &uv->io;
}

void uv_io_destroy(struct io *io)
{
    struct uv_io *uv = uv_io_of(io);
    uv_close((uv_handle_t *)&uv->timer, NULL);
    uv_close((uv_handle_t *)&uv->rest_timer, NULL);
    jobs_close(&uv->jobs);
    lookups_close(&uv->lookups);
    for (size_t i = 0; i < COUNT_OF(uv->stop_signals); i++)
        uv_close((uv_handle_t *)&uv->stop_signals[i], NULL);
    uv_run(&uv->loop, UV_RUN_DEFAULT);
    uv_loop_close(&uv->loop);
    uv_spare_lend(uv);
    tls_free(uv->tls);
    memory_free(uv);
}
