#include "server/replication/repl_digest.h"

#include "base/memory.h"
#include "server/client/pause.h"
#include "server/node/node.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/snapshot_buffer.h"

#include <xxhash.h>

#define MARK "ebb-digest"

enum { MARK_WORDS = 4, NOT_COVERED = -1 };

static uint64_t locator_of(int db, const struct entry *entry)
{
    struct bytes name = entry_name(entry);
    return XXH3_64bits_withSeed(name.data, name.size, (uint64_t)db);
}

static int part_of(const struct repl_digest *digest, uint64_t locator)
{
    uint64_t start = locator >> 8 * (REPL_DIGEST_PREFIX_LIMIT_BYTES - digest->prefix_bytes);
    return start >> 8 == digest->prefix ? (int)(start & 0xff) : NOT_COVERED;
}

static void add_key(struct repl_digest *digest, uint64_t locator, int db, const struct entry *entry,
                    const struct digest_contents *contents)
{
    int part = part_of(digest, locator);
    digest_add_contents(&digest->parts[part], db, entry, contents);
    if (!digest->is_listed[part] ||
        digest->keys.size == REPL_DIGEST_LISTED_LIMIT * sizeof(struct repl_digest_key))
        return;
    struct bytes name = entry_name(entry);
    struct repl_digest_key key = {
        locator, (uint64_t)contents->sum, entry_deadline_ms(entry), db, entry->type, name.size};
    buffer_append(&digest->keys, (struct bytes){(const char *)&key, sizeof key});
    buffer_append(&digest->names, bytes_prefix(name, REPL_DIGEST_NAME_LIMIT_BYTES));
}

static void take(void *context, int db, const struct entry *entry)
{
    struct repl_digest *digest = context;
    uint64_t locator = locator_of(db, entry);
    if (part_of(digest, locator) != NOT_COVERED) {
        struct digest_contents contents = digest_contents_of(entry);
        add_key(digest, locator, db, entry, &contents);
    }
    digest->keys_left--;
}

static bool take_part(void *context, int db, const struct entry *key, struct frozen *value)
{
    struct repl_digest *digest = context;
    uint64_t locator = locator_of(db, key);
    if (part_of(digest, locator) == NOT_COVERED) {
        if (!frozen_skip_some(value))
            return false;
    } else {
        if (!digest_contents_step(&digest->large, key->type, value))
            return false;
        add_key(digest, locator, db, key, &digest->large);
        digest->large = (struct digest_contents){0};
    }
    digest->keys_left--;
    return true;
}

void repl_digest_free(struct repl_digest *digest)
{
    if (!digest)
        return;
    digest_contents_free(&digest->large);
    buffer_free(&digest->keys);
    buffer_free(&digest->names);
    memory_free(digest);
}

/* Unlike snapshot_can_start, this need not wait for a finished walk's file to reach the disk. */
static bool walk_is_free(const struct node *node)
{
    return !node->store.walk.active && !node->snapshot->is_producing &&
           !node->snapshot->is_reserved && !node->phase.is_loading;
}

static void begin(struct node *node, struct bytes id, struct bytes prefix, struct bytes listed)
{
    struct store *store = &node->store;
    repl_digest_free(node->repl_digest);
    struct repl_digest *digest = node->repl_digest = memory_zeroed(sizeof *digest);
    bytes_put(digest->id, id);
    for (; digest->prefix_bytes < prefix.size; digest->prefix_bytes++)
        digest->prefix = digest->prefix << 8 | (uint8_t)prefix.data[digest->prefix_bytes];
    for (size_t i = 0; i < listed.size; i++)
        digest->is_listed[(uint8_t)listed.data[i]] = true;
    digest->keys_left = dataset_key_count(&store->dataset);
    snapshot_buffer_reset(node);
    walk_start(&store->walk, &store->dataset, (struct walk_sink){digest, take, take_part},
               &store->garbage);
    node_wake_now(node);
}

const char *repl_digest_start(struct node *node, struct bytes prefix, struct bytes listed)
{
    if (prefix.size > REPL_DIGEST_PREFIX_LIMIT_BYTES || listed.size > REPL_DIGEST_PARTS)
        return "ERR the prefix has at most 7 bytes, and there are at most 256 parts";
    if (!node->role->is_master)
        return "ERR a digest is started on the master";
    if (pause_holds_writes(node->pause) || node->phase.is_shutting_down)
        return "TRYAGAIN Writes are held, so nothing can enter the stream.";
    if (!snapshot_claim(node) && !walk_is_free(node))
        return "TRYAGAIN A snapshot or another digest is running.";
    struct history_id random = node_random_id(node);
    struct bytes id = {random.text, REPL_DIGEST_ID_BYTES};
    struct buffer mark = {0};
    buffer_printf(&mark, MARK " %.*s ", BYTES_SHOWN(id));
    buffer_append_quoted(&mark, prefix);
    buffer_append_byte(&mark, ' ');
    buffer_append_quoted(&mark, listed);
    repl_stream_write_heartbeat(&node->repl_stream,
                                (struct bytes[]){BYTES("PING"), buffer_bytes(&mark)}, 2);
    buffer_free(&mark);
    begin(node, id, prefix, listed);
    return NULL;
}

void repl_digest_follow(struct node *node, struct bytes argument)
{
    struct words words = {0};
    if (bytes_starts_with(argument, BYTES(MARK " ")) && walk_is_free(node) &&
        words_split(&words, argument) && words.count == MARK_WORDS &&
        words.items[1].size == REPL_DIGEST_ID_BYTES &&
        words.items[2].size <= REPL_DIGEST_PREFIX_LIMIT_BYTES)
        begin(node, words.items[1], words.items[2], words.items[3]);
    words_free(&words);
}
