/* How values are held: OBJECT and MEMORY. */
#include "commands/shared/families.h"
#include "server/exec/call.h"
#include "server/memory/memory_usage.h"

/* Replies null for a missing key, and publishes no "keymiss" for it. */
static const struct entry *peek(struct call *call)
{
    struct bytes name = call->args[2];
    const struct entry *entry =
        store_read(call_store(call), call->db, name, call_hash(call, name), TOUCH_NO);
    if (!entry)
        reply_null(call->reply);
    return entry;
}

/* As peek, and counts a hit or a miss. */
static const struct entry *find(struct call *call)
{
    const struct entry *entry = peek(call);
    ++*(entry ? &call->node->stats.keyspace_hits : &call->node->stats.keyspace_misses);
    return entry;
}

static void encoding_command(struct call *call)
{
    const struct entry *entry = find(call);
    if (entry)
        reply_text(call->reply, value_encoding(entry));
}

/* No value is shared. */
static void refcount_command(struct call *call)
{
    if (find(call))
        reply_count(call->reply, 1);
}

#define POLICY_NOTE                                                                                \
    " Please note that when switching between policies at runtime LRU and LFU data will take "     \
    "some time to adjust."

static void idletime_command(struct call *call)
{
    const struct access_clock *clock = &call_store(call)->access;
    const struct entry *entry = find(call);
    if (entry && clock->counts_frequency)
        call_fail(call,
                  "ERR An LFU maxmemory policy is selected, idle time not tracked." POLICY_NOTE);
    else if (entry)
        reply_integer(call->reply, access_idle_ms(clock, entry) / MS_PER_S);
}

static void freq_command(struct call *call)
{
    const struct access_clock *clock = &call_store(call)->access;
    const struct entry *entry = find(call);
    if (entry && !clock->counts_frequency)
        call_fail(call, "ERR An LFU maxmemory policy is not selected, access frequency not "
                        "tracked." POLICY_NOTE);
    else if (entry)
        reply_count(call->reply, access_frequency(clock, entry));
}

/* Sizes are kept exactly, so SAMPLES is checked and has nothing to do. */
static void usage_command(struct call *call)
{
    for (size_t i = 3; i < call->argc; i += 2) {
        int64_t samples = -1;
        bool is_option = bytes_is(call->args[i], "samples") && i + 1 < call->argc;
        if ((is_option && !call_integer(call, call->args[i + 1], &samples)) ||
            (samples < 0 && !call_fail_syntax(call)))
            return;
    }
    const struct entry *entry = peek(call);
    if (!entry)
        return;
    size_t pointers = entry->deadline == NO_DEADLINE ? 1 : 2;
    reply_count(call->reply, value_memory_bytes(entry) + pointers * sizeof(void *));
}

static void stats_command(struct call *call)
{
    const struct node *node = call->node;
    struct memory_usage memory_usage = memory_usage_measure(node);
    size_t keys = dataset_key_count(&node->store.dataset);
    size_t since_start =
        memory_usage.used_bytes - MIN(memory_usage.used_bytes, node->startup_memory_bytes);
    const struct {
        const char *name;
        size_t value;
    } figures[] = {
        {"peak.allocated", MAX(node->stats.peak_memory_bytes, memory_usage.used_bytes)},
        {"total.allocated", memory_usage.used_bytes},
        {"startup.allocated", node->startup_memory_bytes},
        {"replication.backlog", memory_usage.backlog_bytes},
        {"clients.slaves", memory_usage.replica_bytes},
        {"clients.normal", memory_usage.client_bytes},
        {"overhead.total", memory_usage.overhead_bytes},
        {"keys.count", keys},
        {"keys.bytes-per-key", keys ? since_start / keys : 0},
        {"dataset.bytes", memory_usage.used_bytes - memory_usage.overhead_bytes},
    };
    reply_map(call->reply, COUNT_OF(figures));
    for (size_t i = 0; i < COUNT_OF(figures); i++) {
        reply_text(call->reply, figures[i].name);
        reply_count(call->reply, figures[i].value);
    }
}

enum { LOOKS = CMD_READ | CMD_KEYSPACE };

static const struct command_row object_rows[] = {
    {"encoding", encoding_command, 3, LOOKS, KEYS(2, 2, 1), "key",
     "Returns how a value is held, by Redis's names."},
    {"refcount", refcount_command, 3, LOOKS, KEYS(2, 2, 1), "key",
     "Returns 1 for a key that exists."},
    {"idletime", idletime_command, 3, LOOKS, KEYS(2, 2, 1), "key",
     "Returns the seconds since a key was used."},
    {"freq", freq_command, 3, LOOKS, KEYS(2, 2, 1), "key",
     "Returns a key's logarithmic count of uses."},
    {0},
};

static const struct command_row memory_rows[] = {
    {"usage", usage_command, -3, CMD_READ, KEYS(2, 2, 1), "key [SAMPLES count]",
     "Returns the bytes that a key takes."},
    {"stats", stats_command, 2, 0, NO_KEYS, "", "Returns where the memory is."},
    {0},
};

static const struct command_row rows[] = {
    {"object", NULL, -2, CMD_KEYSPACE, NO_KEYS, "", "Looks at how a key is held.", object_rows},
    {"memory", NULL, -2, 0, NO_KEYS, "", "Looks at memory.", memory_rows},
    {0},
};

const struct command_family object_family = {"generic", NULL, rows};
