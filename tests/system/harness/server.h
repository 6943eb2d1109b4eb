/* Real servers, each with a folder and a loopback port that stay its own for the whole test.
 * They start with DEBUG enabled and no save rules; `flags` come after that and override it. */
#pragma once

#include "connection.h"

#include <sys/types.h>

struct server {
    const char *program;
    const char *flags; /* may be changed before a restart */
    const char *folder;
    const char *log_path;
    int port;
    pid_t pid; /* 0 while it is not running */
    struct connection *connection;
};

/* These return once the server has loaded its data; a replica also has its master's. */
struct server *start_master(const char *flags);
struct server *start_redis(const char *flags);
struct server *start_replica(struct server *master, const char *flags);
struct server *start_redis_replica(struct server *master, const char *flags);

/* An ebb-replica of whatever is on that port. It does not wait for a sync. */
struct server *start_replica_of_port(int port, const char *flags);

/* Not started yet, so that files can be put in its folder. */
struct server *server_create(const char *program, const char *flags);

/* Starts it, or starts it again. server_start_with takes the whole command line. */
void server_start(struct server *server);
void server_start_with(struct server *server, const char *arguments);

/* Writes the usual settings and then `lines` to its config file, and starts it from that alone. */
void server_start_from_file(struct server *server, const char *lines);
const char *server_config(const struct server *server);

/* Starts it, expects it to give up with status 1, and returns what it printed. */
const char *server_start_refused(struct server *server);

/* SIGTERM, and then server_await_exit, which demands status 0: a sanitizer's report fails it. */
void server_stop(struct server *server);
void server_await_exit(struct server *server);

void server_kill(struct server *server);
void server_freeze(struct server *server);
void server_thaw(struct server *server);

const char *server_log(const struct server *server);
const char *server_file(const struct server *server, const char *name);

/* One more connection, which the server has accepted. */
struct connection *connect_to(struct server *server);

/* A new connection that has sent `command` and is blocked or paused in it. */
struct connection *block_in(struct server *server, const char *command);

/* A field of INFO. One that is absent is "" as text, and fails the test as an integer. */
const char *info_text(struct server *server, const char *field);
int64_t info_integer(struct server *server, const char *field);

/* What counts against maxmemory. From one INFO, since the backlog may shrink between two. */
int64_t counted_bytes(struct server *server);

#define EXPECT_INFO(server, field, pattern)                                                        \
    (HERE, expect_text(field, info_text(server, field), pattern))
#define AWAIT_INFO(server, field, pattern) (HERE, await_info(server, field, pattern))
void await_info(struct server *server, const char *field, const char *pattern);

/* Keys in memory, hidden ones too. */
int64_t keys_held(struct server *server, int db);

/* Waits until the replica has applied all that the master has written so far. */
void catch_up(struct server *replica, struct server *master);

/* Catches up, then compares the digests of two ebb nodes. */
#define EXPECT_SAME_DATA(replica, master) (HERE, expect_same_data(replica, master))
void expect_same_data(struct server *replica, struct server *master);
