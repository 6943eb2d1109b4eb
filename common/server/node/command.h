/* The command table. Each family of commands in commands/ supplies rows, and a node indexes them
 * by name. */
#pragma once

#include "base/words.h"
#include "resp/reply.h"

struct node;
struct client;
struct command;

/* One run of a command. server/exec/call.h has the functions that commands use on it. */
struct call {
    struct node *node;
    struct client *client;
    struct reply *reply;
    struct command *command;
    const struct bytes *args; /* args[0] is the name */
    size_t argc;
    struct bytes raw; /* the request in RESP, if it is at hand */
    int db;
    bool has_key_hash;
    bool may_block;
    bool is_from_script;
    bool changed;
    bool propagated;
    uint64_t key_hash;            /* of args[1] */
    const struct bytes *woken_by; /* the key, when a blocked command runs again */
};

typedef uint64_t command_flags;

#define CMD_FLAG(bit) ((command_flags)1 << (bit))

/* Redis's flags, which COMMAND INFO shows. */
#define CMD_WRITE CMD_FLAG(0)
#define CMD_READ CMD_FLAG(1)     /* reads keys, and writes none */
#define CMD_DENY_OOM CMD_FLAG(2) /* refused above maxmemory */
#define CMD_ADMIN CMD_FLAG(3)
#define CMD_PUBSUB CMD_FLAG(4)
#define CMD_NO_SCRIPT CMD_FLAG(5)
#define CMD_BLOCKING CMD_FLAG(6)
#define CMD_LOADING CMD_FLAG(7) /* runs while data is loading */
#define CMD_STALE CMD_FLAG(8)   /* runs on a replica that may not serve data */
#define CMD_FAST CMD_FLAG(9)
#define CMD_NO_AUTH CMD_FLAG(10)
#define CMD_NO_MULTI CMD_FLAG(11)
#define CMD_DANGEROUS CMD_FLAG(12) /* in the ACL category of that name */

/* How a command is timed and replicated. */
#define CMD_QUICK CMD_FLAG(13)          /* not CMD_FAST, but as a rule too short to time alone */
#define CMD_REPLICATES CMD_FLAG(14)     /* not a write, but a master propagates it, like PUBLISH */
#define CMD_IN_REPL_STREAM CMD_FLAG(15) /* not a write, but a master may send it, like PING */

/* When a command may run. */
#define CMD_SUBSCRIBED CMD_FLAG(16) /* runs on a RESP2 connection that has subscribed */
#define CMD_UNQUEUED CMD_FLAG(17)   /* runs at once inside MULTI */
#define CMD_RUNS_QUEUE CMD_FLAG(18) /* EXEC, which is admitted as its commands would be */
#define CMD_DEBUG CMD_FLAG(19)      /* needs enable-debug-command */

/* What ACLs, MONITOR and SLOWLOG need to know. */
#define CMD_SECRET CMD_FLAG(20)         /* its arguments may hold a password */
#define CMD_KEYSPACE CMD_FLAG(21)       /* in @keyspace, whatever its family */
#define CMD_ADMIN_CATEGORY CMD_FLAG(22) /* in @admin, without being CMD_ADMIN */
#define CMD_SORTS CMD_FLAG(23)          /* in @set and @sortedset as well as its family's */

/* Commands that need special care. */
#define CMD_SCRIPT CMD_FLAG(24)      /* runs other commands, which are admitted one by one */
#define CMD_WHILE_BUSY CMD_FLAG(25)  /* runs while other commands get -BUSY */
#define CMD_SETTINGS CMD_FLAG(26)    /* its arguments are settings, and some are secret */
#define CMD_COUNTED CMD_FLAG(27)     /* fast or quick only without its optional count */
#define CMD_COUNTS_KEYS CMD_FLAG(28) /* postponed until store/visible_keys.h can count quickly */
#define CMD_DRAWS_KEY CMD_FLAG(29)   /* postponed until a random key is quick to find */

/* Every command has this flag, so a mask that includes it matches all commands. */
#define CMD_EVERY CMD_FLAG(30)

#define CMD_ANYTIME (CMD_LOADING | CMD_STALE)

/* Which arguments are keys. */
struct key_spec {
    int first; /* 0 for none */
    int last;  /* negative counts from the end */
    int step;
    int count_at; /* if not 0, this argument says how many more keys follow it */
    void (*find_more)(const struct bytes *args, size_t argc, struct words *keys);
    bool are_removed; /* the command deletes them, so more is prefetched */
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
    command_flags flags;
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
    command_flags flags;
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
    struct command *own_slots[COMMAND_SLOTS]; /* by their original names */
};

/* `families` ends with NULL. */
void command_table_init(struct command_table *table, const struct command_family *const *families);
void command_table_destroy(struct command_table *table);

/* Calls `visit` for every command and subcommand. */
void command_table_each(struct command_table *table,
                        void (*visit)(void *context, struct command *command), void *context);

/* Implements rename-command. Only clients use the new name: the replication stream and the AOF
 * keep the original. An empty name disables the command. Returns NULL, or an error. */
const char *command_table_rename(struct command_table *table, struct bytes name,
                                 struct bytes new_name);

/* command_find takes the name after rename-command, and command_find_own the original name. */
struct command *command_find(const struct command_table *table, struct bytes name);
struct command *command_find_own(const struct command_table *table, struct bytes name);
struct command *command_find_subcommand(const struct command *command, struct bytes name);

/* Accepts either name of a renamed command: ebb writes the original name to the replication
 * stream and the AOF, but Redis writes the new one. */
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

/* The entry of command_categories with that name, or NULL. */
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
