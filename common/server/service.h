/* A daemon's dealings with whatever started it: the background, a pid file, systemd and syslog. */
#pragma once

#include "base/log.h"
#include "server/config.h"

struct service {
    int parent_pipe; /* negative unless a parent waits to hear that the start went well */
    bool notifies_systemd;
    bool has_pid_file;
};

/* With daemonize, only the child returns. The parent exits when the child has started, or with its
 * status if it ends first, so errors at start still reach the terminal. */
bool service_begin(struct service *service, const struct config *config, struct buffer *error);

/* The ports are bound. */
void service_started(struct service *service, const struct config *config, struct log *log);

/* The data is loaded. */
void service_ready(const struct service *service);
void service_end(const struct service *service, const struct config *config);
