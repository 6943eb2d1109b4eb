/* Counts what really happens to a large value while a walk still needs it, whatever the workload
 * meant to do. Nothing here can fail a run. */
#include "random/large_judge.h"

#include "server/exec/call.h"
#include "store/types/members.h"
#include "store/types/zset_large.h"

#include <xxhash.h>

/* For a command that changes the contents, the event depends on the lengths. */
#define BY_LENGTH LARGE_EVENTS

static const struct {
    const char *command;
    enum large_event event;
} events[] = {
    {"set", LARGE_REPLACED},         {"rename", LARGE_RENAMED},
    {"renamenx", LARGE_RENAMED},     {"move", LARGE_MOVED},
    {"copy", LARGE_COPIED},          {"persist", LARGE_NEW_DEADLINE},
    {"pexpire", LARGE_NEW_DEADLINE}, {"pexpireat", LARGE_NEW_DEADLINE},
    {"getex", LARGE_NEW_DEADLINE},   {"del", LARGE_DELETED},
    {"unlink", LARGE_DELETED},       {"flushdb", LARGE_FLUSHED},
    {"flushall", LARGE_FLUSHED},
};

enum large_stage large_stage_of(const struct host *host, int db, const struct entry *entry)
{
    if (!entry || !host->node->store.walk.active)
        return LARGE_STAGES;
    if (frozen_of(entry))
        return frozen_of(entry) == large_dossier_of(host)->half_read ? LARGE_HALF_READ
                                                                     : LARGE_QUEUED;
    return walk_wants(store_space(&host->node->store, db), entry) && large_is_large(entry)
               ? LARGE_UNREACHED
               : LARGE_STAGES;
}

static struct large_sight sight_of(const struct host *host, int slot)
{
    const struct entry *entry = large_find(host, slot);
    enum large_stage stage = large_stage_of(host, large_db(slot), entry);
    if (stage == LARGE_STAGES)
        return (struct large_sight){stage};
    return (struct large_sight){stage, entry->type, entry_deadline_ms(entry)};
}

static void add(const struct host *host, struct large_sight sight, enum large_event event)
{
    large_judge_of(host)->tally->large[event][sight.stage][sight.type]++;
}

/* `call` is NULL for an expiry. */
static void count(const struct host *host, const struct call *call, struct large_sight sight,
                  enum large_event event)
{
    struct large_snapshot *snapshot = large_dossier_of(host)->snapshot;
    if (!snapshot || sight.stage == LARGE_STAGES)
        return;
    if (!walk_has_sink(&host->node->store.walk)) {
        add(host, sight, LARGE_IN_ABANDONED);
        return;
    }
    snapshot->is_disturbed = true;
    add(host, sight, event);
    add(host, sight, snapshot->purpose);
    if (call)
        add(host, sight,
            call_is_from_master(call) ? LARGE_BY_MASTER
            : call->is_from_script    ? LARGE_BY_SCRIPT
                                      : LARGE_BY_CLIENT);
}

void large_changes_note_expiries(struct host *host)
{
    struct large_dossier *dossier = large_dossier_of(host);
    for (int slot = 0; slot < LARGE_SLOTS; slot++) {
        struct large_sight *mortal = &dossier->mortal[slot];
        if (mortal->deadline_ms && mortal->deadline_ms < host->node->store.now_ms &&
            !large_find(host, slot))
            count(host, NULL, *mortal, LARGE_EXPIRED);
        *mortal = dossier->snapshot ? sight_of(host, slot) : (struct large_sight){LARGE_STAGES};
    }
}

static bool is_younger_than_walk(const struct store *store, int db)
{
    for (int i = 0; i < store->walk.dataset.count; i++) {
        if (store->walk.dataset.spaces[i] == store_space(store, db))
            return false;
    }
    return true;
}

static void count_flush(const struct host *host, const struct call *call)
{
    for (int slot = 0; slot < LARGE_SLOTS; slot++) {
        if (large_db(slot) == call->db || bytes_is(call->args[0], "flushall"))
            count(host, call, sight_of(host, slot),
                  is_younger_than_walk(&host->node->store, large_db(slot)) ? LARGE_FLUSHED_AGAIN
                                                                           : LARGE_FLUSHED);
    }
}

/* 0 for a value that has no table. */
static unsigned table_bits(const struct entry *entry)
{
    if (!entry || entry->form != FORM_OBJECT || entry->type == TYPE_LIST)
        return 0;
    if (entry->type == TYPE_ZSET)
        return ((const struct zset_large *)entry_pointer(entry))->table.current.bits;
    return ((const struct members *)entry_pointer(entry))->table.current.bits;
}

static uint64_t print_of(struct bytes word)
{
    return XXH3_64bits(word.data, word.size);
}

static bool names(const struct call *call, uint64_t print)
{
    for (size_t i = 2; i < call->argc; i++) {
        if (print_of(call->args[i]) == print)
            return true;
    }
    return false;
}

static void run_on_contents(struct host *host, struct call *call, int slot)
{
    struct large_dossier *dossier = large_dossier_of(host);
    struct large_sight sight = sight_of(host, slot);
    size_t length = large_length(large_find(host, slot));
    unsigned bits = table_bits(large_find(host, slot));
    call->command->row->run(call);
    const struct entry *entry = large_find(host, slot);
    if (!call->changed || sight.stage == LARGE_STAGES)
        return;
    if (!entry) {
        count(host, call, sight, LARGE_EMPTIED);
    } else if (large_length(entry) < length) {
        count(host, call, sight, LARGE_SHRUNK);
        dossier->removed_from = frozen_of(entry);
        dossier->removed_print = print_of(call->args[call->argc - 1]);
        if (table_bits(entry) < bits) {
            count(host, NULL, sight, LARGE_TABLE_SHRUNK);
            dossier->shrunk = frozen_of(entry);
        }
    } else if (large_length(entry) > length) {
        bool is_back =
            dossier->removed_from == frozen_of(entry) && names(call, dossier->removed_print);
        count(host, call, sight,
              is_back && sight.type != TYPE_STRING ? LARGE_READDED : LARGE_GROWN);
        if (table_bits(entry) > bits && dossier->shrunk == frozen_of(entry))
            count(host, NULL, sight, LARGE_TABLE_REGROWN);
    } else {
        count(host, call, sight, LARGE_EDITED);
    }
}

static enum large_event event_of(const struct call *call)
{
    for (size_t i = 0; i < COUNT_OF(events); i++) {
        if (bytes_is(call->args[0], events[i].command))
            return events[i].event;
    }
    return BY_LENGTH;
}

/* Of the first key, or -1. */
static int slot_of(const struct call *call)
{
    for (int name = 0; call->argc > 1 && call->db < LARGE_DBS && name < LARGE_NAMES; name++) {
        if (bytes_equal(call->args[1], bytes_from(large_name(name))))
            return call->db * LARGE_NAMES + name;
    }
    return -1;
}

void large_changes_run(struct host *host, struct call *call)
{
    if (!large_dossier_of(host)->snapshot || !(call->command->flags & CMD_WRITE)) {
        call->command->row->run(call);
        return;
    }
    enum large_event event = event_of(call);
    int slot = slot_of(call);
    if (slot >= 0 && event == BY_LENGTH) {
        run_on_contents(host, call, slot);
        return;
    }
    if (event == LARGE_FLUSHED)
        count_flush(host, call);
    struct large_sight sight = slot < 0 ? (struct large_sight){LARGE_STAGES} : sight_of(host, slot);
    call->command->row->run(call);
    if (call->changed)
        count(host, call, sight, event);
}
