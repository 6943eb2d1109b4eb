/* Masters and replicas in a simulated world, and what tests ask about them. The functions that look
 * at a node read its memory: they take no virtual time, and touch no key. */
#pragma once

#include "client.h"
#include "store/types/digest.h"
#include "tests/unit/support.h"

#define SETTLE_US (10 * US_PER_S) /* more than any step of a healthy topology takes */
#define TINY_BACKLOG "repl-backlog-size 16kb\nrepl-backlog-disk-size 0\n"
#define QUICK_TIMEOUTS "repl-timeout 3\nrepl-ping-replica-period 1\n"

/* Each starts a node on a new host and steps until it serves. `settings` are lines of a config
 * file. Nothing is saved unless they say so. */
struct host *start_master(struct sim *sim, const char *settings);
struct host *start_replica(struct host *master, const char *settings);

/* Starts a host's node again, and steps until it serves. */
void restart(struct host *host);

struct trio {
    struct sim *sim;
    struct host *master;
    struct host *replica;
    struct host *other; /* a second replica of the master */
};

/* A new world of three nodes with the same settings, in sync. */
struct trio trio_start(uint64_t seed, const char *settings);
void trio_await_sync(const struct trio *trio);

/* Waits until both replicas have the master's data, then destroys the world. */
void trio_finish(const struct trio *trio);

bool is_master(const struct host *host);
bool link_is_up(const struct host *replica);

/* Whether its link is up, and it is at the master's place in the master's history. */
bool is_in_sync(const struct host *replica, const struct host *master);

/* Steps until then, and fails unless their data is the same. */
void await_sync(struct host *replica, struct host *master);

int64_t offset_of(const struct host *host);
struct digest digest_of(const struct host *host);
bool has_digest(const struct host *host, struct digest digest);

/* Keys that are held, even past their deadline. */
size_t held_count(const struct host *host);
bool holds_key(const struct host *host, int db, const char *name);

/* Sets the keys prefix:0 and on, in database 0. */
void set_many(struct host *master, const char *prefix, int count, int64_t deadline_ms);
