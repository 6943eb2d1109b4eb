#include "server/config/foreign_settings.h"

#include "base/glob.h"

#define WRITABLE "a replica that takes writes would no longer match its master"
#define EVICTING "only the master evicts"

/* clang-format off */
const struct foreign_setting foreign_settings[] = {
    {"cluster-enabled", "no", "ebb has no cluster mode; shard with a proxy such as twemproxy"},
    {"loadmodule", NULL, "ebb has no modules"},
    {"sentinel", NULL, "this is a Sentinel's setting; run redis-sentinel for that"},
    {"replica-read-only", "yes", WRITABLE},
    {"slave-read-only", "yes", WRITABLE},
    {"replica-ignore-maxmemory", "yes", EVICTING},
    {"slave-ignore-maxmemory", "yes", EVICTING},
    {"aof-disable-auto-gc", "no", "a rewrite always removes the AOF's older files"},
    {"active-defrag-cycle-*"}, {"active-defrag-max-scan-fields"}, {"active-defrag-threshold-upper"},
    {"activerehashing"}, {"always-show-logo"},
    {"aof-rewrite-incremental-fsync"}, {"aof-use-rdb-preamble"}, {"*_cpulist"},
    {"cluster-allow-*"}, {"cluster-announce-*"}, {"cluster-config-file"},
    {"cluster-link-sendbuf-limit"}, {"cluster-migration-barrier"}, {"cluster-node-timeout"},
    {"cluster-port"}, {"cluster-preferred-endpoint-type"}, {"cluster-replica-*"},
    {"cluster-require-full-coverage"}, {"cluster-slave-*"},
    {"crash-log-enabled"}, {"crash-memcheck-enabled"},  {"enable-module-command"},
    {"gopher-enabled"}, {"hll-sparse-max-bytes"}, {"ignore-warnings"}, {"io-threads"},
    {"io-threads-do-reads"}, {"jemalloc-bg-thread"}, {"latency-tracking"},
    {"latency-tracking-info-percentiles"}, {"list-compress-depth"}, {"list-max-ziplist-entries"},
    {"list-max-ziplist-value"}, {"lua-replicate-commands"}, {"maxmemory-eviction-tenacity"},
    {"no-appendfsync-on-rewrite"},
    {"proc-title-template"}, {"propagation-error-behavior"}, {"rdb-save-incremental-fsync"},
    {"repl-disable-tcp-nodelay"},
    {"sanitize-dump-payload"}, {"set-proc-title"},
    {"stream-node-max-bytes"}, {"stream-node-max-entries"}, {"tls-cluster"},
    {"tls-session-cache-size"}, {"tls-session-cache-timeout"}, {"tls-session-caching"},
    {"tracking-table-max-keys"},
    /* CONFIG GET hides these. */
    {"key-load-delay"}, {"loading-process-events-interval-bytes"}, {"rdb-key-save-delay"},
    {"use-exit-on-panic"}, {"watchdog-period"},
    {0},
};
/* clang-format on */

const struct foreign_setting *foreign_setting_find(struct bytes name)
{
    for (const struct foreign_setting *setting = foreign_settings; setting->name; setting++) {
        if (glob_match_any_case(bytes_from(setting->name), name))
            return setting;
    }
    return NULL;
}

bool foreign_setting_refuses(const struct foreign_setting *setting, struct bytes value)
{
    return setting->reason && !(setting->value && bytes_is(value, setting->value));
}
