/* A node as a process: arguments, the config file, the real I/O and the exit status. */
#pragma once

#include "server/node/node.h"

struct daemon {
    const char *name;
    const char *purpose; /* one line for --help */
    bool needs_master;
    struct product product;
};

int daemon_main(const struct daemon *daemon, int argc, const char *const *argv);
