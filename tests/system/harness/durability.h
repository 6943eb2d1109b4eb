/* For tests of the log, the disk and the backlog. */
#pragma once

#include "harness.h"

#define LOG_ON "--appendonly yes "
#define MANIFEST_NAME "appendonlydir/appendonly.aof.manifest"

/* The path of the file that the manifest names first, or last. */
const char *first_log_file(const struct server *server);
const char *last_log_file(const struct server *server);

/* Waits until no rewrite runs or is due. The last must have succeeded. */
void await_rewrite(struct server *server);

/* kill -9, and a start. */
void crash_and_restart(struct server *server);

/* The same, and the digest must not change. */
#define EXPECT_TO_SURVIVE_A_CRASH(server) (HERE, expect_to_survive_a_crash(server))
void expect_to_survive_a_crash(struct server *server);

/* Keys of every type in two databases, with deadlines and a transaction. Redis takes them too. */
void write_every_type(struct server *server);
void expect_every_type(struct server *server);

/* Puts that much through the stream, and changes the data by one counter only. */
void write_megabytes(struct server *master, int count);

/* Stands in for a full disk: no file of the server can grow past that size. */
void limit_file_size(const struct server *server, size_t size_bytes);
void lift_file_size_limit(const struct server *server);

void append_to_file(const char *path, const char *more);
