/* The rare paths that a batch of seeds must reach, and how often it did. */
#pragma once

#include "base/compiler.h"

struct host;

enum path {
    PATH_DATA_COMPARED,
    PATH_MASTER_COMMAND,
    PATH_REPLICA_READ,
    PATH_HIDDEN_KEY,
    PATH_STAMP,
    PATH_EXPIRY_IN_COMMAND,
    PATH_ACTIVE_EXPIRY,
    PATH_EVICTION,
    PATH_SCRIPT_WRITE,
    PATH_DEADLINE_INSIDE_UNIT,
    PATH_BLOCKED_CLIENT_SERVED,
    PATH_WRITE_DURING_WALK,
    PATH_LARGE_VALUE_IN_PARTS,
    PATH_SKEWED_READ,
    PATH_BOUNDED_READ,
    PATH_STALE_REFUSAL,
    PATH_TOKEN_WAITED_FOR,
    PATH_TOKEN_REFUSED,
    PATH_REPLICAS_COUNTED,
    PATH_UNCONFIRMED,
    PATH_KILL_SURVIVED,
    PATH_POWER_CUT_SURVIVED,
    PATH_CRASH_IN_SNAPSHOT,
    PATH_CRASH_IN_RECOVERY,
    PATH_CRASH_IN_FULL_SYNC,
    PATH_RESUME_FROM_DISK,
    PATH_RESUME_UNDER_NEW_ID,
    PATH_RESUME_IN_CHAIN,
    PATH_FULL_SYNC_JUSTIFIED,
    PATH_HANDOVER,
    PATH_LOG_REPAIRED,
    PATH_DIGEST_COMPARED,
    PATH_KEY_MOVED,
    PATH_FIRST_LOGGED, /* the rest are lines of the nodes' logs */
    PATHS = PATH_FIRST_LOGGED + 18,
};

struct tally {
    uint64_t counts[PATHS];
};

void tally_read_log(struct tally *tally, struct host *host);

/* Prints the counts. Returns how many paths were never reached. */
size_t tally_print(const struct tally *tally);
