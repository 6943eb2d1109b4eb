/* A node's settings. One table (settings.c) drives the config file, the flags and CONFIG. */
#pragma once

#include "io/io.h"
#include "store/store.h"

enum expire_strategy { EXPIRE_BY_DEADLINE, EXPIRE_SAMPLED, EXPIRE_NONE };
enum fsync_policy { FSYNC_EVERY_SECOND, FSYNC_ALWAYS, FSYNC_NEVER };
enum new_history_policy { NEW_HISTORY_BACKUP, NEW_HISTORY_REFUSE, NEW_HISTORY_FOLLOW };
enum diskless_load {
    DISKLESS_LOAD_SWAPDB,
    DISKLESS_LOAD_DISABLED,
    DISKLESS_LOAD_ON_EMPTY_DB,
    DISKLESS_LOAD_FLUSH_FIRST,
};
enum grant { GRANT_NO, GRANT_YES, GRANT_LOCAL };
enum supervision { SUPERVISED_NO, SUPERVISED_SYSTEMD, SUPERVISED_AUTO };
enum oom_score_mode { OOM_SCORE_NO, OOM_SCORE_YES, OOM_SCORE_RELATIVE, OOM_SCORE_ABSOLUTE };
enum oom_class { OOM_MASTER, OOM_REPLICA, OOM_CHILD, OOM_CLASSES };
enum client_class { CLASS_NORMAL, CLASS_REPLICA, CLASS_PUBSUB, CLASS_COUNT };

enum eviction_policy {
    EVICT_VOLATILE_LRU,
    EVICT_VOLATILE_LFU,
    EVICT_VOLATILE_RANDOM,
    EVICT_VOLATILE_TTL,
    EVICT_ALLKEYS_LRU,
    EVICT_ALLKEYS_LFU,
    EVICT_ALLKEYS_RANDOM,
    EVICT_NOTHING,
};

/* The classes of keyspace events, and where they are published. */
enum notify_class {
    NOTIFY_GENERIC = 1 << 0,
    NOTIFY_STRING = 1 << 1,
    NOTIFY_LIST = 1 << 2,
    NOTIFY_SET = 1 << 3,
    NOTIFY_HASH = 1 << 4,
    NOTIFY_ZSET = 1 << 5,
    NOTIFY_EXPIRED = 1 << 6,
    NOTIFY_EVICTED = 1 << 7,
    NOTIFY_STREAM = 1 << 8,
    NOTIFY_MODULE = 1 << 9,
    NOTIFY_ALL = (1 << 10) - 1,
    NOTIFY_NEW = 1 << 10,
    NOTIFY_BY_KEY = 1 << 11,
    NOTIFY_BY_EVENT = 1 << 12,
    NOTIFY_MISS = 1 << 13,
};

/* The words of shutdown-on-sigterm and shutdown-on-sigint; "default" is none of them. */
enum on_signal {
    ON_SIGNAL_SAVE = 1 << 0,
    ON_SIGNAL_NOSAVE = 1 << 1,
    ON_SIGNAL_NOW = 1 << 2,
    ON_SIGNAL_FORCE = 1 << 3,
};

enum { SAVE_RULES_LIMIT = 16, BIND_LIMIT = 16, EVICTION_SAMPLES_LIMIT = 64 };
enum { DATABASES_LIMIT = 1 << 20 };

struct save_rules {
    size_t count;
    struct {
        int64_t after_s;
        int64_t changes;
    } rules[SAVE_RULES_LIMIT];
};

struct master_address {
    char *host; /* NULL for none */
    int port;
    bool is_given;   /* also by "no one" */
    bool is_ordered; /* by a REPLICAOF that has not led to a sync yet */
};

struct output_limit {
    int64_t hard_bytes; /* 0 is no limit */
    int64_t soft_bytes;
    int64_t soft_s;
};

/* The value of maxmemory-clients. */
struct clients_limit {
    enum { CLIENTS_LIMIT_AUTO, CLIENTS_LIMIT_BYTES, CLIENTS_LIMIT_PERCENT } kind;
    int64_t amount;
};

/* The lines of a directive that may be given many times. */
struct config_lines {
    size_t count;
    struct config_line {
        struct bytes *words; /* after the directive's name; at least one */
        size_t count;
        char *origin; /* "file:line: ", or empty */
    } * items;
};

/* Numbers and choices are int64_t, whatever their range. Texts are never NULL. */
struct config {
    /* Not settings: */
    char *path;            /* of the config file */
    struct buffer ignored; /* the names of Redis's settings that were given and have no effect */
    struct config_lines users;
    struct config_lines renames;

    int64_t port;
    char *bind; /* addresses with spaces between them */
    char *source_address;
    int64_t socket_mark;
    char *unixsocket;
    int64_t unixsocket_mode;
    int64_t tcp_backlog;
    int64_t tcp_keepalive_s;
    int64_t metrics_port;
    char *metrics_bind;
    int64_t tls_port;
    struct tls_settings tls;
    bool protected_mode;
    char *requirepass;
    char *aclfile;
    int64_t acl_log_length;
    int64_t acl_channels_are_open;
    int64_t enable_protected_configs;
    bool daemonize;
    char *pidfile;
    int64_t supervised;
    int64_t oom_score_mode;
    int64_t oom_scores[OOM_CLASSES];
    bool syslog_enabled;
    char *syslog_ident;
    int64_t syslog_facility;
    int64_t maxclients;
    int64_t timeout_s;
    int64_t proto_max_bulk_bytes;
    int64_t query_limit_bytes;
    struct output_limit output_limits[CLASS_COUNT];

    int64_t databases;
    int64_t loglevel;
    int64_t log_format;
    char *logfile;
    int64_t enable_debug_command;
    int64_t slowlog_slower_than_us;
    int64_t slowlog_max_len;
    int64_t latency_threshold_ms;
    int64_t notify_events;
    int64_t busy_after_ms;
    int64_t script_memory_bytes;

    int64_t hz;
    bool dynamic_hz;
    int64_t expire_strategy;
    int64_t expire_effort;

    char *dir;
    char *dbfilename;
    struct save_rules save;
    bool stop_writes_on_bgsave_error;
    bool rdbcompression;
    bool rdbchecksum;
    int64_t shutdown_timeout_s;
    int64_t on_signal[IO_STOP_SIGNALS]; /* of enum on_signal */

    int64_t snapshot_buffer_bytes; /* 0 is automatic */

    bool appendonly;
    int64_t appendfsync;
    char *appenddirname;
    char *appendfilename;
    int64_t aof_rewrite_percent;
    int64_t aof_rewrite_min_bytes;
    bool aof_load_truncated;
    bool aof_has_timestamps;

    struct master_address replicaof;
    char *masteruser;
    char *masterauth;
    int64_t repl_backlog_bytes;
    int64_t repl_backlog_disk_bytes;
    int64_t repl_backlog_ttl_s;
    int64_t on_new_history;
    int64_t repl_timeout_s;
    int64_t repl_ping_period_s;
    bool repl_diskless_sync;
    int64_t repl_sync_delay_s;
    int64_t repl_sync_max_replicas;
    int64_t diskless_load;
    bool del_sync_files;
    bool replica_serve_stale_data;
    bool replica_ignores_disk_errors;
    int64_t max_staleness_ms;
    int64_t replica_priority;
    bool replica_announced;
    char *announce_ip;
    int64_t announce_port;
    int64_t min_replicas_to_write;
    int64_t min_replicas_max_lag_s;
    int64_t min_replicas_to_ack;
    int64_t ack_timeout_ms;

    int64_t maxmemory_bytes;
    struct clients_limit maxmemory_clients;
    int64_t maxmemory_policy;
    int64_t maxmemory_samples;
    int64_t lfu_log_factor;
    int64_t lfu_decay_minutes;
    bool defrags, disables_thp;
    int64_t defrag_ignored_bytes, defrag_percent;
    bool lazy_expire, lazy_eviction, lazy_server_del, lazy_user_del, lazy_user_flush;
    bool replica_lazy_flush;
    struct pack_limits pack;
};

enum setting_flags {
    SETTING_FIXED = 1,     /* only at start */
    SETTING_PROTECTED = 2, /* needs enable-protected-configs: a client could write files with it */
    SETTING_SECRET = 4,    /* its value is shown by CONFIG GET alone */
    SETTING_TLS = 8,
    SETTING_OOM_SCORE = 16,
    SETTING_SOCKETS = 32, /* the system may refuse it for new sockets */
};

struct setting {
    const char *name;
    const char *alias; /* or NULL */
    const struct setting_type *type;
    size_t offset; /* in struct config */
    const char *initial;
    const char *help;
    int64_t min, max;
    const char *const *choices; /* ends with NULL */
    unsigned flags;
};

extern const struct setting settings[];
extern const size_t setting_count;

void config_init(struct config *config);
void config_free(struct config *config);

/* Gives `config`, which is initialised, the value of each setting in `from`. */
void config_copy_settings(struct config *config, const struct config *from);

void config_lines_add(struct config_lines *lines, const struct bytes *words, size_t count,
                      const char *origin);
void config_lines_free(struct config_lines *lines);

/* By name or alias, in any letter case. NULL if there is none. */
const struct setting *config_find(struct bytes name);

/* On failure nothing changes, and `reason` gets the text that Redis gives for it. */
bool config_set(struct config *config, const struct setting *setting, struct bytes value,
                struct buffer *reason);

/* Appends the value in a form that config_set takes. */
void config_format(const struct config *config, const struct setting *setting, struct buffer *out);

/* Appends what a valid value looks like, such as "a size; write for example 2gb". */
void config_describe_values(const struct setting *setting, struct buffer *out);

/* Whether the node is meant to have its data again after a restart. */
static inline bool config_persists(const struct config *config)
{
    return config->appendonly || config->save.count > 0;
}

/* Whether `text` could be a host name or an address. */
bool config_is_host(struct bytes text);

void config_set_master(struct config *config, const struct bytes *host, int port);
