/* The command table. Each family in commands/ gives its rows; a node indexes them by name. */
#pragma once

#include "base/words.h"

struct call;

enum command_flag {
    CMD_WRITE = 1 << 0,
    CMD_READ = 1 << 1,     /* reads keys, and writes none */
    CMD_DENY_OOM = 1 << 2, /* refused above maxmemory */
    CMD_ADMIN = 1 << 3,
    CMD_PUBSUB = 1 << 4,
    CMD_NO_SCRIPT = 1 << 5,
    CMD_BLOCKING = 1 << 6,
    CMD_LOADING = 1 << 7, /* runs while data is loading */
    CMD_STALE = 1 << 8,   /* runs on a replica that may not serve data */
    CMD_FAST = 1 << 9,    /* Redis calls it fast */
    CMD_NO_AUTH = 1 << 10,
    CMD_NO_MULTI = 1 << 11,
    CMD_DANGEROUS = 1 << 12,
    CMD_QUICK = 1 << 13,          /* not CMD_FAST, but as a rule too short to time alone */
    CMD_REPLICATES = 1 << 14,     /* not a write, but a master puts it in the stream */
    CMD_IN_REPL_STREAM = 1 << 15, /* neither, but the stream may hold it */
    CMD_SUBSCRIBED = 1 << 16,     /* runs on a RESP2 connection that has subscribed */
    CMD_UNQUEUED = 1 << 17,       /* runs at once inside MULTI */
    CMD_RUNS_QUEUE = 1 << 18,     /* EXEC: judged by the commands that it runs */
    CMD_DEBUG = 1 << 19,          /* needs enable-debug-command */
    CMD_SECRET = 1 << 20,         /* its arguments may hold a password */
    CMD_KEYSPACE = 1 << 21,       /* in the ACL category "keyspace", whatever its family */

    CMD_ADMIN_CATEGORY = 1 << 22, /* in "admin", without being CMD_ADMIN */
    CMD_SORTS = 1 << 23,          /* in "set" and "sortedset" as well as its family's */

    CMD_SCRIPT = 1 << 24,     /* runs other commands, which are judged one by one */
    CMD_WHILE_BUSY = 1 << 25, /* runs while a script holds the node */

    CMD_SETTINGS = 1 << 26, /* its arguments are settings, some of which are secret */
    CMD_COUNTED = 1 << 27,  /* fast or quick only without its optional count */

    CMD_COUNTS_KEYS =
        1 << 28, /* these two wait until they can be quick; see store/visible_keys.h */
    CMD_DRAWS_KEY = 1 << 29,

    CMD_EVERY = 1 << 30, /* set on every command, for a guard that concerns them all */
    CMD_ANYTIME = CMD_LOADING | CMD_STALE,
};

/* Which arguments are keys. */
struct key_spec {
    int first; /* 0 for none */
    int last;  /* negative counts from the end */
    int step;
    int count_at; /* if not 0, this argument says how many more keys follow it */
    void (*find_more)(const struct bytes *args, size_t argc, struct words *keys);
    bool are_removed; /* which is worth more prefetching */
};

/* clang-format off */
#define NO_KEYS {0}
#define ONE_KEY {1, 1, 1}
#define KEYS(first, last, step) {first, last, step}
#define REMOVED_KEYS(last) {1, last, 1, .are_removed = true}
#define COUNTED_KEYS(count_at) {0, 0, 0, count_at}
#define KEY_AND_COUNTED_KEYS(count_at) {1, 1, 1, count_at}
/* clang-format on */

/* A table of rows ends with an empty one. */
struct command_row {
    const char *name; /* lower case */
    void (*run)(struct call *call);
    int arity; /* with the name; negative means "at least" */
    unsigned flags;
    struct key_spec keys;
    const char *syntax; /* as in a manual: "key [NX|XX] [EX seconds] member [member ...]" */
    const char *summary;
    const struct command_row *subcommands; /* HELP is added; `run`, if any, is for none given */
};

struct command_family {
    const char *group;    /* in COMMAND DOCS */
    const char *category; /* in ACLs, or NULL */
    const struct command_row *rows;
};

struct command_stats {
    uint64_t calls;
    uint64_t spent_ns;
    uint64_t rejected;
    uint64_t failed;
};

struct command {
    void (*run)(struct call *call);
    int arity;
    unsigned flags;
    bool starts_with_key;
    bool removes_keys;
    unsigned quick_argc; /* with up to this many arguments it is too short to time alone */
    struct command_stats stats;
    struct bytes name;
    struct bytes called; /* by clients: the name, unless rename-command has changed it */
    bool is_renamed;
    unsigned id;     /* below COMMAND_SLOTS */
    char *full_name; /* "config|get" */
    const struct command_row *row;
    const struct command_family *family;
    const struct command *parent;
    struct command *subcommands;
    size_t subcommand_count;
};

enum { COMMAND_SLOTS = 1024 };

struct command_table {
    struct command *commands;
    size_t count;
    unsigned id_count;
    struct command *slots[COMMAND_SLOTS];     /* by what clients call them */
    struct command *own_slots[COMMAND_SLOTS]; /* by their own names */
};

/* `families` ends with NULL. */
void command_table_init(struct command_table *table, const struct command_family *const *families);
void command_table_destroy(struct command_table *table);

/* Calls `visit` for every command and subcommand. */
void command_table_each(struct command_table *table,
                        void (*visit)(void *context, struct command *command), void *context);

/* For clients alone: the stream and the log keep the command's own name. Empty turns it off.
 * Returns NULL, or why not. */
const char *command_table_rename(struct command_table *table, struct bytes name,
                                 struct bytes new_name);

/* By what clients call it, and by its own name. */
struct command *command_find(const struct command_table *table, struct bytes name);
struct command *command_find_own(const struct command_table *table, struct bytes name);
struct command *command_find_subcommand(const struct command *command, struct bytes name);

/* ebb writes a command's own name in the stream and the log; Redis writes the new one. */
static inline struct command *command_find_in_repl_stream(const struct command_table *table,
                                                          const struct bytes *args, size_t argc)
{
    struct command *command = command_find_own(table, args[0]);
    command = command ? command : command_find(table, args[0]);
    if (command && UNLIKELY(command->subcommands) && argc > 1)
        return command_find_subcommand(command, args[1]);
    return command;
}

/* "get", or "config|get". */
struct command *command_find_by_full_name(const struct command_table *table, struct bytes name);

/* Redis's ACL categories. Ends with NULL. */
extern const char *const command_categories[];

/* One of those, or NULL. */
const char *command_category_named(struct bytes name);

bool command_is_in_category(const struct command *command, const char *category);

/* The command or subcommand that a request names, or NULL. */
static inline struct command *command_resolve(const struct command_table *table,
                                              const struct bytes *args, size_t argc)
{
    struct command *command = argc ? command_find(table, args[0]) : NULL;
    if (command && UNLIKELY(command->subcommands) && argc > 1)
        return command_find_subcommand(command, args[1]);
    return command;
}

static inline bool command_takes(const struct command *command, size_t argc)
{
    return command->arity >= 0 ? argc == (size_t)command->arity : argc >= (size_t)-command->arity;
}

/* Adds the request's keys to `keys`. Returns false if its count of keys is wrong. */
bool command_keys(const struct command *command, const struct bytes *args, size_t argc,
                  struct words *keys);

/* An argument as MONITOR and SLOWLOG may show it. */
struct bytes command_shown_argument(const struct command *command, const struct bytes *args,
                                    size_t index);
