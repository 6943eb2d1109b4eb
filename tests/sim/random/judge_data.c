/* The checks on what a master writes to the stream, and on what each node holds. */
#include "random/judge.h"

#include "store/types/value_types.h"
#include "topology.h"

#include <inttypes.h>
#include <stdio.h>

#define KEY_FORMAT "k%d of database %d"
#define KEY_OF(slot) (slot) % MODEL_NAMES, MODEL_FIRST_DB + (slot) / MODEL_NAMES

static bool may_be_evicted(const struct host *host, const struct model_value *value)
{
    const struct config *config = &host->node->config;
    return config->maxmemory_bytes > 0 && config->maxmemory_policy != EVICT_NOTHING &&
           (config->maxmemory_policy > EVICT_VOLATILE_TTL || value->deadline_ms) &&
           !judge_of(host)->is_in_multi;
}

static void judge_changes(struct host *host, const struct model_state *before,
                          struct phrase command)
{
    struct judge *judge = judge_of(host);
    const struct line *line = dossier_of(host)->line;
    int64_t now_ms = judge->depth ? judge->unit_now_ms : host->node->store.now_ms;
    for (int slot = 0; slot < MODEL_SLOTS; slot++) {
        const struct model_value *old = before->slots[slot], *new = line->state.slots[slot];
        if (old == new || model_same(old, new))
            continue;
        if (!new &&model_is_overdue(old, now_ms)) {
            COUNT_PATH(host, judge->touched || judge->depth ? PATH_EXPIRY_IN_COMMAND
                                                            : PATH_ACTIVE_EXPIRY);
        } else if (!(judge->touched >> slot & 1)) {
            DEMAND(!new &&may_be_evicted(host, old), host, "deletion",
                   "nothing called for \"%s\" to change " KEY_FORMAT,
                   phrase_text(&judge->ledger.arena, command), KEY_OF(slot));
            COUNT_PATH(host, PATH_EVICTION);
        }
    }
}

static struct bytes copy_new_bytes(struct host *host, int64_t from)
{
    const struct backlog *backlog = &host->node->repl_stream.backlog;
    DEMAND(backlog_holds(backlog, from), host, "stream", "offset %" PRId64 " is gone", from);
    size_t size = (size_t)(backlog->end_offset - from);
    char *copy = arena_take(&judge_of(host)->ledger.arena, size);
    for (char *at = copy; at < copy + size;)
        at = bytes_put(at, backlog_read(backlog, from + (at - copy)));
    return (struct bytes){copy, size};
}

void judge_follow_master(struct host *host)
{
    struct judge *judge = judge_of(host);
    struct line *line = dossier_of(host)->line;
    struct bytes stream = {0};
    if (line->read_offset != offset_of(host))
        stream = copy_new_bytes(host, line->read_offset);
    while (stream.size > 0) {
        struct model_state before = line->state;
        struct phrase command;
        const char *fault =
            ledger_apply(&judge->ledger, line, &stream, &command, host->sim->now_us);
        DEMAND(!fault, host, "stream", "it wrote \"%s\", but %s",
               phrase_text(&judge->ledger.arena, command), fault);
        judge_changes(host, &before, command);
        judge->unit_writes += !line->is_in_transaction && !bytes_is(command.words[0], "select");
    }
    judge->touched = 0;
}

void judge_compare_bytes(struct host *host, const struct point *from)
{
    const struct backlog *backlog = &host->node->repl_stream.backlog;
    for (const struct point *point = dossier_of(host)->at; point && point != from;
         point = point->parent) {
        int64_t offset = point->offset - (int64_t)point->unit.size;
        if (!backlog_holds(backlog, offset))
            return;
        for (struct bytes rest = point->unit; rest.size > 0;) {
            struct bytes held = bytes_prefix(backlog_read(backlog, offset), rest.size);
            DEMAND(bytes_starts_with(rest, held), host, "bytes",
                   "its backlog is not its master's after offset %" PRId64, offset);
            rest = bytes_skip(rest, held.size);
            offset += (int64_t)held.size;
        }
    }
}

static void add_element(void *context, const struct element *element)
{
    struct model_value *value = context;
    value->print = model_print_add(value->print, value->type,
                                   &(struct item){element->member, element->value, element->score});
}

struct holdings {
    int db;
    uint64_t wanted;
    struct model_state state;
    struct model_value values[MODEL_SLOTS];
};

enum model_type judge_type_of(const struct entry *entry)
{
    static const enum model_type types[] = {[TYPE_STRING] = MODEL_STRING,
                                            [TYPE_LIST] = MODEL_LIST,
                                            [TYPE_SET] = MODEL_SET,
                                            [TYPE_ZSET] = MODEL_ZSET,
                                            [TYPE_HASH] = MODEL_HASH};
    return types[entry->type];
}

static void note_entry(void *context, void *item)
{
    struct holdings *holdings = context;
    const struct entry *entry = item;
    int slot = model_slot(holdings->db, entry_name(entry));
    ASSERT(slot >= 0);
    if (!(holdings->wanted >> slot & 1))
        return;
    struct model_value *value = &holdings->values[slot];
    *value = (struct model_value){judge_type_of(entry), entry_deadline_ms(entry)};
    if (entry->type == TYPE_STRING)
        add_element(value, &(struct element){entry_bytes(entry)});
    else
        value_visit_all(entry, add_element, value);
    holdings->state.slots[slot] = value;
}

static void read_holdings(const struct host *host, uint64_t slots, struct holdings *holdings)
{
    holdings->wanted = slots;
    holdings->state = (struct model_state){0};
    for (holdings->db = MODEL_FIRST_DB; model_has_db(holdings->db); holdings->db++) {
        const struct table *table = &store_space(&host->node->store, holdings->db)->table;
        for (uint64_t cursor = 0; (cursor = table_scan(table, cursor, note_entry, holdings));)
            continue;
    }
}

bool judge_holds(struct host *host, const struct model_state *state)
{
    struct holdings holdings;
    read_holdings(host, UINT64_MAX, &holdings);
    int slot = 0;
    while (slot < MODEL_SLOTS && model_same(holdings.state.slots[slot], state->slots[slot]))
        slot++;
    return slot == MODEL_SLOTS;
}

static const char *describe(const struct model_value *value, char room[96])
{
    if (!value)
        return "nothing";
    snprintf(room, 96, "type %d, deadline %" PRId64 ", print %016" PRIx64, value->type,
             value->deadline_ms, value->print);
    return room;
}

/* Keys that are overdue at `now_ms` count as absent on both sides. */
void judge_compare_keys(struct host *host, const struct model_state *state, uint64_t slots,
                        int64_t now_ms, const char *after)
{
    struct holdings holdings;
    read_holdings(host, slots, &holdings);
    for (int slot = 0; slot < MODEL_SLOTS; slot++) {
        const struct model_value *held = holdings.state.slots[slot], *due = state->slots[slot];
        held = model_is_overdue(held, now_ms) ? NULL : held;
        due = model_is_overdue(due, now_ms) ? NULL : due;
        char rooms[2][96];
        if (slots >> slot & 1 && !model_same(held, due))
            sim_fail(host->sim,
                     "[%s] %s: at offset %" PRId64 "%s%s, " KEY_FORMAT
                     " is %s, but the model has %s",
                     after ? "command" : "data", host->address, offset_of(host),
                     after ? ", after " : "", after ? after : "", KEY_OF(slot),
                     describe(held, rooms[0]), describe(due, rooms[1]));
    }
}

void judge_compare_data(struct host *host)
{

    struct dossier *dossier = dossier_of(host);
    const struct node *node = host->node;
    const struct model_state *state = dossier->at ? dossier->at->state : dossier_state(dossier);
    /* Any change that the model has not made shows in one of these, or in the next comparison. */
    uint64_t outline = dossier->epoch << 32;
    for (int db = MODEL_FIRST_DB; model_has_db(db); db++)
        outline = 31 * outline + store_space(&node->store, db)->table.count;
    if (state == dossier->compared_state && outline == dossier->compared_outline)
        return;
    dossier->compared_state = state;
    dossier->compared_outline = outline;
    judge_compare_keys(host, state, UINT64_MAX, 0, NULL);
    COUNT_PATH(host, PATH_DATA_COMPARED);
}

void judge_note_audit(struct host *host)
{
    struct judge *judge = judge_of(host);
    struct started_audit started = {.digest = digest_of(host)};
    memcpy(started.id, host->node->repl_digest->id, sizeof started.id);
    ARENA_APPEND(&judge->ledger.arena, judge->audits, judge->repl_digest_count, started);
}

void judge_audit(struct host *host)
{
    const struct judge *judge = judge_of(host);
    const struct repl_digest *repl_digest = host->node->repl_digest;
    struct dossier *dossier = dossier_of(host);
    if (!repl_digest || repl_digest->keys_left > 0 ||
        dossier->compared_audit == bytes_load_word(repl_digest->id))
        return;
    dossier->compared_audit = bytes_load_word(repl_digest->id);
    const struct started_audit *started = judge->audits;
    while (strcmp(started->id, repl_digest->id) != 0)
        started++;
    unsigned __int128 sum = 0;
    for (size_t i = 0; i < REPL_DIGEST_PARTS; i++)
        sum += repl_digest->parts[i].sum;
    DEMAND(sum == started->digest.sum, host, "digest", "%s is not of the data at its mark",
           repl_digest->id);
    COUNT_PATH(host, PATH_DIGEST_COMPARED);
}
