/* The latest commands that took long. */
#pragma once

#include "base/bytes.h"
#include "base/list.h"

struct client;
struct command;

struct slowlog_entry {
    struct list link;
    int64_t id;
    int64_t at_s;
    int64_t duration_us;
    size_t argc;
    struct bytes *words; /* the arguments, then the client's address and name */
};

struct slowlog {
    struct list entries; /* oldest first */
    size_t count;
    int64_t next_id;
};

void slowlog_init(struct slowlog *slowlog);

/* Records the command in SLOWLOG and LATENCY if it took long enough for them. */
void slowlog_consider(struct client *client, const struct command *command,
                      const struct bytes *args, size_t argc, int64_t duration_us);

void slowlog_trim(struct slowlog *slowlog, size_t count);
