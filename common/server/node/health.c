#include "server/node/health.h"

#include "server/node/node.h"

/* The time that a job has, after the loop was away, to report that it has ended. */
#define HEARING_US (90 * US_PER_MS)

/* Clients match this text. */
#define LOADING_TEXT "LOADING Redis is loading the dataset in memory"

_Static_assert(HEALTH_FAULTS <= 32, "struct health has a bit for each fault");

enum {
    /* With replica-max-staleness-ms, the operator has said how old the data may get. The node then
     * stays ready until HEALTH_STALE holds. */
    NOT_READY_WITHOUT_BOUND = 1 << 8,

    UNAVAILABLE = EFFECT_NOT_READY | EFFECT_NO_PROMOTION,
    BROKEN = UNAVAILABLE | EFFECT_FAILS_PING,
    STUCK = BROKEN | EFFECT_LINK_DOWN | EFFECT_NO_ACKS,
};

/* PING fails only where another node would do better, or where Redis fails it too. Sentinel fails
 * over on it, and supervisors restart on it; neither helps a replica that waits for its master, or
 * a master that is short of memory or replicas. */
static const struct {
    const char *name;
    unsigned effects;
    const char *reason;
} faults[HEALTH_FAULTS] = {
    [HEALTH_OK] = {"ok", 0, ""},
    [HEALTH_SHUTTING_DOWN] = {"shutting_down", UNAVAILABLE, "SHUTDOWN This node is shutting down."},
    [HEALTH_BUSY] =
        {"busy", UNAVAILABLE,
         "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."},
    [HEALTH_LOADING] = {"loading", BROKEN, LOADING_TEXT},
    [HEALTH_STOPPED] =
        {"stopped", BROKEN,
         "STOPPED Replication has stopped; see master_link_error in INFO replication."},
    [HEALTH_TORN] = {"torn", BROKEN,
                     "MASTERDOWN A transaction from the master was applied only in part; see INFO "
                     "replication."},
    [HEALTH_AOF_FAILED] = {"aof_failed", STUCK | EFFECT_NO_QUORUM,
                           "MISCONF Errors writing to the AOF file."},
    [HEALTH_SAVE_FAILED] = {"save_failed", BROKEN,
                            "MISCONF The last snapshot could not be saved, so writes are refused "
                            "(stop-writes-on-bgsave-error). The server log has the cause."},
    [HEALTH_DISK_STALLED] =
        {"disk_stalled", STUCK,
         "MISCONF Writes are waiting for the disk, which has not answered for over 2 seconds."},
    [HEALTH_SNAPSHOT_REFUSED] = {"snapshot_refused", BROKEN,
                                 "STOPPED This replica has refused its master's snapshot, and will "
                                 "ask again; see master_link_error in INFO replication."},
    [HEALTH_MASTER_DOWN] =
        {"master_down", EFFECT_NOT_READY,
         "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."},
    [HEALTH_FIRST_SYNC] = {"first_sync", BROKEN, LOADING_TEXT},
    [HEALTH_EMPTY] = {"empty", EFFECT_NOT_READY,
                      "MASTERDOWN This replica has not had its master's data yet."},
    [HEALTH_STALE] =
        {"stale", EFFECT_NOT_READY,
         "STALE This replica cannot prove that its data is within replica-max-staleness-ms."},
    [HEALTH_PAUSED] = {"paused", EFFECT_NOT_READY, "PAUSED CLIENT PAUSE holds all commands."},
    [HEALTH_LINK_DOWN] = {"link_down", NOT_READY_WITHOUT_BOUND,
                          "LINKDOWN The link to the master is down; see master_link_error in INFO "
                          "replication."},
    [HEALTH_NEEDS_FULL_SYNC] =
        {"needs_full_sync", EFFECT_NO_PROMOTION,
         "BEHIND This replica lacks its master's data until a sync has finished."},
    [HEALTH_NOT_APPLYING] = {"not_applying",
                             NOT_READY_WITHOUT_BOUND | EFFECT_NO_PROMOTION | EFFECT_NO_ACKS,
                             "BEHIND The master's writes have waited for over 2 seconds, for "
                             "CLIENT PAUSE, a reload or a snapshot."},
    [HEALTH_CATCHING_UP] =
        {"catching_up", NOT_READY_WITHOUT_BOUND | EFFECT_NO_PROMOTION,
         "BEHIND This replica was stuck, and still lacks writes that the master made meanwhile."},
    [HEALTH_UPSTREAM_DOWN] =
        {"upstream_down", NOT_READY_WITHOUT_BOUND,
         "LINKDOWN This replica's master is itself a replica, and is not following its own."},
    [HEALTH_WRITES_PAUSED] = {"writes_paused", 0,
                              "PAUSED CLIENT PAUSE or FAILOVER holds all writes."},
    [HEALTH_OUT_OF_MEMORY] = {"out_of_memory", 0,
                              "OOM command not allowed when used memory > 'maxmemory'."},
    [HEALTH_TOO_FEW_REPLICAS] = {"too_few_replicas", 0,
                                 "NOREPLICAS Not enough good replicas to write."},
    [HEALTH_NOT_SAVING] = {"not_saving", EFFECT_LAST_CHOICE,
                           "MISCONF The disk cannot be written. This replica follows its "
                           "master, but would refuse writes if it were promoted."},
    [HEALTH_DISK_ERRORS_IGNORED] = {"disk_errors_ignored", 0,
                                    "MISCONF The disk cannot be written, and this node goes on "
                                    "without it, as its settings ask."},
    [HEALTH_FSYNC_LATE] = {"fsync_late", 0,
                           "MISCONF A sync of the AOF has run for over 2 seconds, so a power cut "
                           "would lose more than appendfsync promises."},
    [HEALTH_NO_CLOCK] = {"no_clock", 0,
                         "NOCLOCK This replica cannot ask its master for the time; see "
                         "master_clock_link_error in INFO replication."},
};

void health_note_poll(struct health_clock *clock, int64_t monotonic_us)
{
    if (monotonic_us - clock->next_us >= HEARING_US)
        *clock = (struct health_clock){clock->next_us, monotonic_us};
}

static unsigned effects_of(const struct node *node, enum health_fault fault)
{
    unsigned effects = faults[fault].effects | EFFECT_REPORTED;
    bool is_unbounded = effects & NOT_READY_WITHOUT_BOUND && !node->config.max_staleness_ms;
    return effects | (is_unbounded ? EFFECT_NOT_READY : 0U);
}

enum health_fault health_find(const struct node *node, struct health health,
                              enum health_effect effect)
{
    for (uint32_t left = health.faults & ~1U; left; left &= left - 1) {
        enum health_fault fault = (enum health_fault)__builtin_ctz(left);
        if (effects_of(node, fault) & effect)
            return fault;
    }
    return HEALTH_OK;
}

const char *health_name(enum health_fault fault)
{
    return faults[fault].name;
}

enum health_fault health_fault_named(struct bytes name)
{
    for (enum health_fault fault = HEALTH_OK; fault < HEALTH_FAULTS; fault++) {
        if (bytes_is(name, faults[fault].name))
            return fault;
    }
    return HEALTH_NOT_APPLYING;
}

const char *health_text(enum health_fault fault)
{
    return faults[fault].reason;
}

int64_t health_priority(const struct node *node, struct health health)
{
    if (node->config.replica_priority == 0 || health_find(node, health, EFFECT_NO_PROMOTION))
        return 0;
    return health_find(node, health, EFFECT_LAST_CHOICE) ? INT32_MAX
                                                         : node->config.replica_priority;
}
