/* Whether a node can do its job, and if not, why.
 *
 * A node's health, or "verdict", is the set of faults that it has at this moment. health_check
 * (observe/health_check.h) works it out from the node's state on every request. That repeats a
 * little work, but leaves no cached status to go out of date. One table, in health.c, gives each
 * fault its effects. PING, INFO, REPLCONF ACK, /readyz and the metrics all use that table, so
 * they cannot disagree. */
#pragma once

#include "base/buffer.h"

struct node;

/* The most serious comes first: it is the one that is named when several hold. */
enum health_fault {
    HEALTH_OK,
    HEALTH_SHUTTING_DOWN,
    HEALTH_BUSY,
    HEALTH_LOADING,
    HEALTH_STOPPED,
    HEALTH_TORN,
    HEALTH_AOF_FAILED,
    HEALTH_SAVE_FAILED,
    HEALTH_DISK_STALLED,
    HEALTH_SNAPSHOT_REFUSED,
    HEALTH_MASTER_DOWN,
    HEALTH_FIRST_SYNC,
    HEALTH_EMPTY,
    HEALTH_STALE,
    HEALTH_PAUSED,
    HEALTH_LINK_DOWN,
    HEALTH_NEEDS_FULL_SYNC,
    HEALTH_NOT_APPLYING,
    HEALTH_CATCHING_UP,
    HEALTH_UPSTREAM_DOWN,
    HEALTH_WRITES_PAUSED,
    HEALTH_OUT_OF_MEMORY,
    HEALTH_TOO_FEW_REPLICAS,
    HEALTH_DISK_ERRORS_IGNORED,
    HEALTH_NOT_SAVING,
    HEALTH_FSYNC_LATE,
    HEALTH_NO_CLOCK,
    HEALTH_FAULTS
};

enum health_effect {
    EFFECT_REPORTED = 1 << 0, /* every fault has this one */
    EFFECT_FAILS_PING = 1 << 1,
    EFFECT_NOT_READY = 1 << 2, /* /readyz answers 503 */

    /* The rest concern replicas. */
    EFFECT_NO_PROMOTION = 1 << 3, /* slave_priority is 0 */
    EFFECT_LAST_CHOICE = 1 << 4,  /* slave_priority is the highest number there is */
    EFFECT_LINK_DOWN = 1 << 5,    /* master_link_status is down, even if the socket is open */
    EFFECT_NO_ACKS = 1 << 6,      /* so the lag that the master sees grows */
    EFFECT_NO_QUORUM = 1 << 7,    /* the master stops counting it at once, whatever its lag */
};

/* A set of faults. All zeroes is a healthy node. */
struct health {
    uint32_t faults;
};

/* How long writes may wait for the disk, or a replica may leave the replication stream
 * unapplied, before that is a fault. Sentinel's down-after-milliseconds and min-replicas-max-lag
 * come on top. */
#define HEALTH_PATIENCE_US (2 * US_PER_S)

/* After a long command or a frozen process, a background job can look late only because the
 * event loop has not yet seen it finish. So lateness is measured at the time of an earlier poll. */
struct health_clock {
    int64_t judged_at_us;
    int64_t next_us;
};

/* To be called after each poll for events. */
void health_note_poll(struct health_clock *clock, int64_t monotonic_us);

static inline void health_add_if(struct health *health, enum health_fault fault, bool holds)
{
    health->faults |= (uint32_t)holds << fault;
}

static inline bool health_has(struct health health, enum health_fault fault)
{
    return health.faults >> fault & 1;
}

/* The most serious fault that has this effect, or HEALTH_OK. */
enum health_fault health_find(const struct node *node, struct health health,
                              enum health_effect effect);

/* As INFO and the metrics spell it: "ok", "aof_failed". */
const char *health_name(enum health_fault fault);

/* A name that a later release has added counts as HEALTH_NOT_APPLYING. */
enum health_fault health_fault_named(struct bytes name);

/* One line that starts with a code in capitals, as an error reply does. */
const char *health_text(enum health_fault fault);

/* What INFO gives Sentinel as slave_priority. */
int64_t health_priority(const struct node *node, struct health health);
