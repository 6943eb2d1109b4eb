#include "server/daemon/service.h"

#include "base/allocator.h"
#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

/* syslog.h would redefine three of enum log_level's names. */
static const enum log_level WARNING = LOG_WARNING;
#include <syslog.h>

#define ONE_MORE_MINUTE "EXTEND_TIMEOUT_USEC=60000000"

_Noreturn static void wait_for_start(int pipe_end, pid_t child)
{
    char byte;
    int status = 0;
    if (read(pipe_end, &byte, 1) == 1)
        _exit(EXIT_SUCCESS);
    waitpid(child, &status, 0);
    _exit(WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE);
}

bool service_begin(struct service *service, const struct config *config, struct buffer *error)
{
    *service = (struct service){.parent_pipe = -1,
                                .notifies_systemd =
                                    config->supervised != SUPERVISED_NO && getenv("NOTIFY_SOCKET")};
    if (!config->daemonize || service->notifies_systemd)
        return true;
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0) {
        buffer_printf(error, "daemonize: %s", strerror(errno));
        return false;
    }
    close(ends[child > 0]);
    if (child > 0)
        wait_for_start(ends[0], child);
    setsid();
    allocator_after_fork();
    service->parent_pipe = ends[1];
    return true;
}

static void write_pid_file(struct service *service, const char *path, const struct log *log)
{
    FILE *file = fopen(path, "we");
    service->has_pid_file = file != NULL;
    if (file)
        fprintf(file, "%d\n", getpid());
    if (!file || fclose(file) != 0)
        log_event(log, WARNING, "Cannot write the pid file %s: %s", path, strerror(errno));
}

static void copy_to_syslog(enum log_level level, struct bytes message)
{
    static const int priorities[] = {LOG_DEBUG, LOG_INFO, LOG_NOTICE, LOG_WARNING};
    syslog(priorities[level], "%.*s", (int)message.size, message.data);
}

static void leave_terminal(struct service *service)
{
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int file = STDIN_FILENO; file <= STDERR_FILENO; file++)
        dup2(nothing, file);
    close(nothing);
    while (write(service->parent_pipe, "", 1) < 0 && errno == EINTR)
        continue;
    close(service->parent_pipe);
}

void service_started(struct service *service, const struct config *config, struct log *log)
{
    static const int facilities[] = {LOG_USER,   LOG_LOCAL0, LOG_LOCAL1, LOG_LOCAL2, LOG_LOCAL3,
                                     LOG_LOCAL4, LOG_LOCAL5, LOG_LOCAL6, LOG_LOCAL7};
    if (config->syslog_enabled) {
        openlog(config->syslog_ident, LOG_PID | LOG_NDELAY, facilities[config->syslog_facility]);
        log->mirror = copy_to_syslog;
    }
    if (*config->pidfile)
        write_pid_file(service, config->pidfile, log);
    if (config->supervised == SUPERVISED_SYSTEMD && !service->notifies_systemd)
        log_event(log, WARNING, "supervised systemd has no effect: NOTIFY_SOCKET is not set");
    if (service->parent_pipe >= 0)
        leave_terminal(service);
}

void service_report(struct service *service, enum service_phase phase, int64_t monotonic_us)
{
    /* A shutdown can be aborted but STOPPING=1 cannot be taken back, so only service_end sends
     * it. */
    static const char *const messages[] = {
        [SERVICE_LOADING] = "STATUS=Loading the data\n" ONE_MORE_MINUTE,
        [SERVICE_SERVING] = "READY=1\nSTATUS=Ready to accept connections",
        [SERVICE_STOPPING] = "STATUS=Shutting down\n" ONE_MORE_MINUTE,
    };
    if (!service->notifies_systemd ||
        (phase == service->phase && monotonic_us < service->next_report_us))
        return;
    service->phase = phase;
    service->next_report_us = phase == SERVICE_SERVING ? INT64_MAX : monotonic_us + US_PER_S;
    sd_notify(0, messages[phase]);
}

void service_end(const struct service *service, const struct config *config)
{
    if (service->notifies_systemd)
        sd_notify(0, "STOPPING=1");
    if (service->has_pid_file)
        unlink(config->pidfile);
    if (config->syslog_enabled)
        closelog();
}
