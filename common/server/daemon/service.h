/* A daemon's dealings with whatever started it: the background, a pid file, systemd and syslog. */
#pragma once

#include "base/log.h"
#include "server/config/config.h"

enum service_phase { SERVICE_LOADING, SERVICE_SERVING, SERVICE_STOPPING };

struct service {
    int parent_pipe; /* negative unless a parent waits to hear that the start went well */
    bool notifies_systemd;
    bool has_pid_file;
    enum service_phase phase; /* as systemd last heard */
    int64_t next_report_us;
};

/* With daemonize, only the child returns. The parent exits when the child has started, or with its
 * status if it ends first, so errors at start still reach the terminal. */
bool service_begin(struct service *service, const struct config *config, struct buffer *error);

/* The ports are bound. */
void service_started(struct service *service, const struct config *config, struct log *log);

/* Call it every turn. systemd hears of each new phase, and is asked for more time as long as a load
 * or a shutdown goes on, so that only a node that hangs runs into systemd's time limits. */
void service_report(struct service *service, enum service_phase phase, int64_t monotonic_us);

void service_end(const struct service *service, const struct config *config);
