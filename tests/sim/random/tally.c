#include "random/tally.h"

#include "host.h"
#include "store/types/value_types.h"

#include <inttypes.h>
#include <stdio.h>

static const char *const names[] = {
    [PATH_DATA_COMPARED] = "a node's data compared with the model",
    [PATH_MASTER_COMMAND] = "a master's command compared with the model",
    [PATH_REPLICA_READ] = "a replica's read compared with the model",
    [PATH_HIDDEN_KEY] = "a replica read while it held an overdue key",
    [PATH_STAMP] = "a deadline in a reply, outside the model",
    [PATH_EXPIRY_IN_COMMAND] = "a key expired by a command",
    [PATH_ACTIVE_EXPIRY] = "a key expired between commands",
    [PATH_EVICTION] = "a key evicted",
    [PATH_SCRIPT_WRITE] = "a write by a script",
    [PATH_DEADLINE_INSIDE_UNIT] = "a deadline that passed inside a unit",
    [PATH_BLOCKED_CLIENT_SERVED] = "a blocked client served",
    [PATH_WRITE_DURING_WALK] = "a write during a snapshot or digest",
    [PATH_LARGE_VALUE_IN_PARTS] = "a large value taken in parts",
    [PATH_SKEWED_READ] = "a read on a replica whose clock is a second off",
    [PATH_BOUNDED_READ] = "a read under replica-max-staleness-ms",
    [PATH_STALE_REFUSAL] = "a read refused as stale",
    [PATH_TOKEN_WAITED_FOR] = "a token that was reached after a wait",
    [PATH_TOKEN_REFUSED] = "a token refused",
    [PATH_REPLICAS_COUNTED] = "a write confirmed by replicas",
    [PATH_UNCONFIRMED] = "a write left unconfirmed",
    [PATH_KILL_SURVIVED] = "promised writes recovered after a kill",
    [PATH_POWER_CUT_SURVIVED] = "promised writes recovered after a power cut",
    [PATH_CRASH_IN_SNAPSHOT] = "a crash while writing a snapshot",
    [PATH_CRASH_IN_RECOVERY] = "a crash while loading",
    [PATH_CRASH_IN_FULL_SYNC] = "a crash while taking a full sync",
    [PATH_RESUME_FROM_DISK] = "a partial sync from the backlog on disk",
    [PATH_RESUME_UNDER_NEW_ID] = "a partial sync across a change of id",
    [PATH_RESUME_IN_CHAIN] = "a partial sync from a replica",
    [PATH_FULL_SYNC_JUSTIFIED] = "a full sync of a replica that was only behind",
    [PATH_OLD_DATA_DROPPED] = "a replica that drops its data for a full sync",
    [PATH_HANDOVER] = "a handover",
    [PATH_LOG_REPAIRED] = "a log cut at a hole",
    [PATH_DIGEST_COMPARED] = "a digest compared with the data at its offset",
    [PATH_KEY_MOVED] = "a key moved to another page",
    [PATH_HANDOVER_PAST_AOF] = "a handover with writes that the AOF lacks",
    [PATH_FAILOVER_WHILE_FULL] = "FAILOVER from a master whose disk is full",
    [PATH_FAILOVER_WHILE_READ_ONLY] = "FAILOVER from a master whose disk is read-only",
    [PATH_FAILOVER_WHILE_HUNG] = "FAILOVER from a master whose disk hangs",
    [PATH_MASTER_FAILS_PING] = "a master's PING failed for its AOF",
    [PATH_MASTER_STALLED] = "a master's PING failed for a disk that hangs",
    [PATH_ASKED_WHILE_STOPPED] = "INFO from a replica that has stopped",
    [PATH_ASKED_WHILE_UNSYNCED] = "INFO from a replica that has never synced",
    [PATH_ASKED_WHILE_REFUSING] = "INFO from a replica that has refused a snapshot",
    [PATH_ASKED_WHILE_FAILING] = "INFO from a replica whose AOF cannot be written",
    [PATH_ASKED_WHILE_HUNG] = "INFO from a replica whose AOF waits for a disk that hangs",
    [PATH_ASKED_WHILE_STARVED] = "INFO from a replica that has long applied nothing",
    [PATH_SUPERVISOR_PROMOTES] = "a promotion by the supervisor",
    [PATH_SICK_MASTER_REPLACED] = "a running master replaced for its disk",
    [PATH_STUCK_REPLICA_PASSED_OVER] = "a replica passed over for the writes that it missed",
    [PATH_QUORUM_LOST] = "a write refused for a replica that is stuck on its disk",
    [PATH_BACKLOG_IN_THE_WAY] = "a write that lacked the room which the backlog on disk took",
    [PATH_DISK_FILLED] = "a disk filled by its own node",
    [PATH_LARGE_BGSAVE] = "a BGSAVE compared, during which large values changed",
    [PATH_LARGE_AOF_BASE] = "an AOF base compared, during which large values changed",
    [PATH_LARGE_FULL_SYNC] = "a full sync compared, during which large values changed",
    [PATH_LARGE_DIGEST] = "a digest compared, during which large values changed",
    [PATH_LARGE_AFTER_ABANDONED] = "one of those after a walk that was abandoned within a value",
    [PATH_LARGE_DATA_REPLACED] = "a full sync that replaced the data under a replica's own walk",
    [PATH_LARGE_WRITES_WAITED] = "a snapshot that made writes wait at snapshot-buffer-limit",
    [PATH_FIRST_LOGGED] = "it has no earlier data",
    "of another history",
    "writes that this node does not",
    "no longer in the backlog",
    "within repl-timeout",
    "The save failed",
    "keys from dump.rdb",
    "keys from the AOF",
    "has all that the AOF has and more",
    "is now a master",
    "The failover is aborted",
    "Stopped",
    "The AOF has a new base",
    "Writes are refused until the AOF can be written",
    "The AOF can be written again",
    "Cannot load",
    "which was never finished",
    "discarded-",
    "Read-only file system",
    "are kept in memory only",
    "bytes of backlog from it",
    "too little of the disk would be left",
};

_Static_assert(COUNT_OF(names) == PATHS, "each path has a name");

enum {
    ALL_TYPES = (1 << TYPE_ANY) - 1,
    COLLECTIONS = ALL_TYPES & ~(1 << TYPE_STRING),
    TABLES = COLLECTIONS & ~(1 << TYPE_LIST),
    ALL_STAGES = (1 << LARGE_STAGES) - 1,
    UNREACHED = 1 << LARGE_UNREACHED,
    HALF_READ = 1 << LARGE_HALF_READ,
};

static const struct large_row {
    const char *name;
    unsigned types;             /* a bit for each that it can happen to */
    unsigned impossible_stages; /* likewise; an earlier change has frozen the value, for example */
} large_rows[LARGE_EVENTS] = {
    [LARGE_EDITED] = {"edited in place", ALL_TYPES & ~(1 << TYPE_SET)},
    [LARGE_GROWN] = {"grown", ALL_TYPES},
    [LARGE_SHRUNK] = {"shrunk", COLLECTIONS},
    [LARGE_READDED] = {"given back a removed member", COLLECTIONS, UNREACHED},
    [LARGE_TABLE_SHRUNK] = {"shrunk to a smaller table", TABLES},
    [LARGE_TABLE_REGROWN] = {"grown to a larger table again", TABLES, UNREACHED},
    [LARGE_EMPTIED] = {"emptied", COLLECTIONS},
    [LARGE_REPLACED] = {"replaced by SET", ALL_TYPES},
    [LARGE_RENAMED] = {"renamed", ALL_TYPES},
    [LARGE_MOVED] = {"moved", ALL_TYPES},
    [LARGE_COPIED] = {"copied", ALL_TYPES},
    [LARGE_NEW_DEADLINE] = {"given a new deadline", ALL_TYPES},
    [LARGE_EXPIRED] = {"expired", ALL_TYPES},
    [LARGE_DELETED] = {"deleted", ALL_TYPES},
    [LARGE_FLUSHED] = {"flushed", ALL_TYPES},
    [LARGE_FLUSHED_AGAIN] = {"moved between two flushes", ALL_TYPES, UNREACHED},
    [LARGE_BY_CLIENT] = {"changed by a client", ALL_TYPES},
    [LARGE_BY_SCRIPT] = {"changed by a script", ALL_TYPES},
    [LARGE_BY_MASTER] = {"changed by a replica's master", ALL_TYPES},
    [LARGE_IN_BGSAVE] = {"changed in a BGSAVE", ALL_TYPES},
    [LARGE_IN_AOF_REWRITE] = {"changed in an AOF rewrite", ALL_TYPES},
    [LARGE_IN_FULL_SYNC] = {"changed in a full sync", ALL_TYPES},
    [LARGE_IN_DIGEST] = {"changed in a digest", ALL_TYPES},
    [LARGE_IN_ABANDONED] = {"changed in an abandoned walk", ALL_TYPES, HALF_READ},
};

static const char NEVER_REACHED[] = "  <- NEVER REACHED";

void tally_read_log(struct tally *tally, struct host *host)
{
    for (size_t path = PATH_FIRST_LOGGED; path < PATHS; path++)
        tally->counts[path] += host_count_logged(host, names[path]);
}

static size_t print_paths(const struct tally *tally, size_t first, size_t end)
{
    size_t missed = 0;
    for (size_t path = first; path < end; path++) {
        printf(path < PATH_FIRST_LOGGED ? "%12" PRIu64 "  %s%s\n"
                                        : "%12" PRIu64 "  logged \"%s\"%s\n",
               tally->counts[path], names[path], tally->counts[path] ? "" : NEVER_REACHED);
        missed += tally->counts[path] == 0;
    }
    return missed;
}

size_t tally_print(const struct tally *tally)
{
    size_t missed = print_paths(tally, 0, PATH_LARGE_BGSAVE);
    return missed + print_paths(tally, PATH_FIRST_LOGGED, PATHS);
}

/* Each type and each stage must be reached. Some of their combinations are too rare to demand. */
static size_t print_large_row(const struct large_row *row,
                              const uint64_t counts[LARGE_STAGES][TYPE_ANY])
{
    unsigned missed_types = row->types;
    unsigned missed_stages = ALL_STAGES & ~row->impossible_stages;
    for (int stage = 0; stage < LARGE_STAGES; stage++) {
        for (int type = 0; type < TYPE_ANY; type++) {
            if (row->types >> type & 1 && !(row->impossible_stages >> stage & 1))
                printf("%7" PRIu64, counts[stage][type]);
            else
                printf("%7s", "-");
            missed_types &= ~((unsigned)(counts[stage][type] > 0) << type);
            missed_stages &= ~((unsigned)(counts[stage][type] > 0) << stage);
        }
        printf(" |");
    }
    bool is_missed = missed_types || missed_stages;
    printf(" %s%s\n", row->name, is_missed ? NEVER_REACHED : "");
    return is_missed;
}

size_t tally_print_large(const struct tally *tally)
{
    size_t missed = print_paths(tally, PATH_LARGE_BGSAVE, PATH_FIRST_LOGGED);
    printf("%35s |%35s |%35s |\n", "not reached by the walk", "frozen, not yet read", "half read");
    for (int stage = 0; stage < LARGE_STAGES; stage++) {
        for (int type = 0; type < TYPE_ANY; type++)
            printf("%7s", value_type_name((enum value_type)type));
        printf(" |");
    }
    printf(" A large value was:\n");
    for (int event = 0; event < LARGE_EVENTS; event++)
        missed += print_large_row(&large_rows[event], tally->large[event]);
    return missed;
}
