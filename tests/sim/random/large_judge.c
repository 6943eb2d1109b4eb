#include "random/large_judge.h"

#include "random/judge.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "store/types/value_types.h"
#include "topology.h"

#include <inttypes.h>

enum { CHECKSUM_BYTES = 8 };

/* A walk's sink has no room for another context. */
static struct large_judge *active_judge;

const char *large_name(int slot)
{
#define TEN_TIMES(text) text text text text text text text text text text
    /* Of several sizes, since an entry holds its name. The last needs the long form of entry. */
    static const char *const names[LARGE_NAMES] = {
        "a", "b", "large:c", "large:d", TEN_TIMES("eeee"), TEN_TIMES(TEN_TIMES("fff")),
    };
    return names[slot % LARGE_NAMES];
}

const struct entry *large_find(const struct host *host, int slot)
{
    const struct store *store = &host->node->store;
    struct bytes name = bytes_from(large_name(slot));
    return keyspace_find(store_space(store, large_db(slot)), store_hash(store, name), name);
}

bool large_is_large(const struct entry *entry)
{
    return entry && value_memory_bytes(entry) > WALK_LARGE_BYTES;
}

size_t large_length(const struct entry *entry)
{
    if (!entry)
        return 0;
    return entry->type == TYPE_STRING ? entry_bytes(entry).size : value_length(entry);
}

struct sitting {
    struct portrait portrait;
    struct arena *arena;
    int db;
};

static void portray_element(void *key, const struct element *element)
{
    portrait_add_item(key, &(struct item){element->member, element->value, element->score});
}

static void portray_entry(void *context, void *item)
{
    struct sitting *sitting = context;
    const struct entry *entry = item;
    struct portrait_key *key = portrait_add_key(&sitting->portrait, sitting->arena, sitting->db,
                                                entry_name(entry), judge_type_of(entry));
    key->deadline_ms = entry_deadline_ms(entry);
    if (entry->type == TYPE_STRING)
        portrait_add_item(key, &(struct item){entry_bytes(entry)});
    else
        value_visit_all(entry, portray_element, key);
}

static struct portrait portray(const struct host *host)
{
    const struct store *store = &host->node->store;
    struct sitting sitting = {
        {.has_offset = host->node->repl_stream.is_known, .offset = offset_of(host)},
        &large_judge_of(host)->arena,
    };
    for (; sitting.db < store->dataset.count; sitting.db++) {
        const struct table *table = &store_space(store, sitting.db)->table;
        for (uint64_t cursor = 0; (cursor = table_scan(table, cursor, portray_entry, &sitting));)
            continue;
    }
    return sitting.portrait;
}

static bool is_at(const struct large_snapshot *snapshot, int64_t offset)
{
    return snapshot->portrait.has_offset && snapshot->portrait.offset == offset;
}

static void count_compared(struct large_snapshot *snapshot, enum path path)
{
    uint64_t *counts = large_judge_of(snapshot->host)->tally->counts;
    if (snapshot->is_counted || !snapshot->is_disturbed)
        return;
    snapshot->is_counted = true;
    counts[path]++;
    counts[PATH_LARGE_AFTER_ABANDONED] += snapshot->follows_abandoned;
}

static void compare_live_data(struct host *host, struct portrait *due)
{
    struct portrait held = portray(host);
    const char *difference = portrait_difference(&large_judge_of(host)->arena, &held, due);
    DEMAND(!difference, host, "data", "at offset %" PRId64 " it has %s", due->offset, difference);
}

void large_judge_compare_nodes(struct host *replica, struct host *master)
{
    struct portrait due = portray(master);
    compare_live_data(replica, &due);
}

/* The judge looks before each command, so its first look at an offset sees the data there. */
static void compare_with_snapshots(struct host *host)
{
    const struct large_judge *judge = large_judge_of(host);
    struct large_dossier *dossier = large_dossier_of(host);
    bool has_new_data = dossier->full_syncs != host->node->stats.full_syncs_taken;
    dossier->full_syncs = host->node->stats.full_syncs_taken;
    judge->tally->counts[PATH_LARGE_DATA_REPLACED] += has_new_data && dossier->snapshot;
    bool is_compared = false;
    for (size_t i = 0; i < judge->snapshot_count; i++) {
        struct large_snapshot *snapshot = judge->snapshots[i];
        if (!is_at(snapshot, offset_of(host)) ||
            (snapshot->compared_hosts >> host->index & 1 && !has_new_data))
            continue;
        snapshot->compared_hosts |= 1U << host->index;
        compare_live_data(host, &snapshot->portrait);
        is_compared = true;
        if (has_new_data && snapshot->purpose == LARGE_IN_FULL_SYNC)
            count_compared(snapshot, PATH_LARGE_FULL_SYNC);
    }
    DEMAND(is_compared || !has_new_data, host, "data",
           "its full sync is of offset %" PRId64 ", where no snapshot began", offset_of(host));
}

static void compare_file(struct host *host, const char *path, struct bytes file)
{
    struct large_judge *judge = large_judge_of(host);
    struct portrait saved = {0};
    DEMAND(portrait_read_rdb(&saved, &judge->arena, file), host, "snapshot", "%s is malformed",
           path);
    bool is_compared = false;
    for (size_t i = 0; saved.has_offset && i < judge->snapshot_count; i++) {
        struct large_snapshot *snapshot = judge->snapshots[i];
        if (!is_at(snapshot, saved.offset))
            continue;
        const char *difference = portrait_difference(&judge->arena, &saved, &snapshot->portrait);
        DEMAND(!difference, host, "snapshot", "%s, of offset %" PRId64 ", has %s", path,
               saved.offset, difference);
        is_compared = true;
        bool is_base = strstr(path, ".base.");
        if (snapshot->host == host &&
            snapshot->purpose == (is_base ? LARGE_IN_AOF_REWRITE : LARGE_IN_BGSAVE))
            count_compared(snapshot, is_base ? PATH_LARGE_AOF_BASE : PATH_LARGE_BGSAVE);
    }
    DEMAND(is_compared || saved.count == 0, host, "snapshot",
           "%s is of offset %" PRId64 ", where no snapshot began", path, saved.offset);
}

static bool is_new_file(struct large_judge *judge, struct bytes file)
{
    uint64_t checksum = bytes_load_word(file.data + file.size - CHECKSUM_BYTES);
    for (size_t i = 0; i < judge->checksum_count; i++) {
        if (judge->checksums[i] == checksum)
            return false;
    }
    ARENA_APPEND(&judge->arena, judge->checksums, judge->checksum_count, checksum);
    return true;
}

/* A file gets its name only when it is whole. */
static void compare_new_files(struct host *host)
{
    LIST_EACH (link, &host->disk.volume.names) {
        const struct name *name = CONTAINER_OF(link, struct name, link);
        struct bytes file = buffer_bytes(&name->inode->data);
        if (strcmp(name->path + strlen(name->path) - strlen(".rdb"), ".rdb") != 0)
            continue;
        DEMAND(file.size >= CHECKSUM_BYTES, host, "snapshot", "%s is cut short", name->path);
        if (is_new_file(large_judge_of(host), file))
            compare_file(host, name->path, file);
    }
}

static void compare_digest(struct host *host)
{
    struct large_dossier *dossier = large_dossier_of(host);
    const struct repl_digest *digest = host->node->repl_digest;
    if (!dossier->digested || digest->keys_left > 0)
        return;
    struct digest total = {0};
    for (size_t i = 0; i < REPL_DIGEST_PARTS; i++) {
        total.sum += digest->parts[i].sum;
        total.count += digest->parts[i].count;
    }
    DEMAND(total.sum == dossier->digest.sum && total.count == dossier->digest.count, host, "digest",
           "%s is not of the data at its mark", digest->id);
    count_compared(dossier->digested, PATH_LARGE_DIGEST);
    dossier->digested = NULL;
}

static bool watch_part(void *context, int db, const struct entry *key, struct frozen *value)
{
    size_t index = 1;
    while (!active_judge->sim->hosts[index]->is_running)
        index++;
    struct large_dossier *dossier = &active_judge->dossiers[index];
    bool is_last = dossier->take_part(context, db, key, value);
    dossier->half_read = is_last ? NULL : value;
    if (is_last && dossier->shrunk == value)
        dossier->shrunk = NULL;
    return is_last;
}

static enum large_event purpose_of_walk(const struct node *node)
{
    if (node->store.walk.sink.context == node->repl_digest)
        return LARGE_IN_DIGEST;
    if (node->aof->rewrite.state == REWRITE_WRITING_BASE)
        return LARGE_IN_AOF_REWRITE;
    return node->bgsave->state == BGSAVE_TO_RDB_FILE ? LARGE_IN_BGSAVE : LARGE_IN_FULL_SYNC;
}

static void begin_snapshot(struct host *host)
{
    struct large_judge *judge = large_judge_of(host);
    struct large_dossier *dossier = large_dossier_of(host);
    struct large_snapshot *snapshot = arena_take(&judge->arena, sizeof *snapshot);
    *snapshot = (struct large_snapshot){.host = host,
                                        .purpose = purpose_of_walk(host->node),
                                        .follows_abandoned = dossier->has_abandoned,
                                        .compared_hosts = 1U << host->index};
    dossier->snapshot = snapshot;
    dossier->has_abandoned = false;
    dossier->shrunk = dossier->removed_from = NULL;
    dossier->take_part = host->node->store.walk.sink.take_part;
    host->node->store.walk.sink.take_part = watch_part;
    if (snapshot->purpose != LARGE_IN_DIGEST) {
        snapshot->portrait = portray(host);
        ARENA_APPEND(&judge->arena, judge->snapshots, judge->snapshot_count, snapshot);
    } else if (host->node->repl_digest->prefix_bytes == 0) {
        dossier->digested = snapshot;
        dossier->digest = digest_of(host);
    }
}

static void follow_walk(struct host *host)
{
    struct large_dossier *dossier = large_dossier_of(host);
    const struct walk *walk = &host->node->store.walk;
    if (!walk_has_sink(walk)) {
        dossier->has_abandoned |= dossier->half_read != NULL;
        dossier->half_read = NULL;
    }
    if (!walk->active)
        dossier->snapshot = NULL;
    else if (walk_has_sink(walk) && walk->sink.take_part != watch_part)
        begin_snapshot(host);
}

static void look(struct host *host)
{
    if (host->is_dead || !host_is_serving(host))
        return;
    compare_digest(host);
    follow_walk(host);
    if (is_master(host))
        large_changes_note_expiries(host);
    if (is_master(host) || link_is_up(host))
        compare_with_snapshots(host);
}

static void judge_command(struct call *call)
{
    struct host *host = host_of(call->node->io);
    look(host);
    large_changes_run(host, call);
    look(host);
}

static void intercept(void *context, struct command *command)
{
    (void)context;
    if (command->run)
        command->run = judge_command;
}

static void observe(struct host *host, enum moment moment)
{
    if (moment == MOMENT_STARTED) {
        *large_dossier_of(host) = (struct large_dossier){0};
        command_table_each(&host->node->commands, intercept, NULL);
    } else if (moment == MOMENT_STEP_BEGINS) {
        look(host);
        compare_new_files(host);
    } else if (moment == MOMENT_READS_CLOCK || moment == MOMENT_STEP_ENDS) {
        look(host);
    }
}

void large_judge_start(struct large_judge *judge, struct sim *sim, struct tally *tally)
{
    *judge = (struct large_judge){{observe}, sim, tally};
    sim->observer = &judge->observer;
    active_judge = judge;
}

void large_judge_free(struct large_judge *judge)
{
    judge->sim->observer = NULL;
    active_judge = NULL;
    arena_free(&judge->arena);
}
