#include "server/replication/repl_digest.h"

#include "base/memory.h"
#include "server/node/node.h"

#include <xxhash.h>

#define MARK "ebb-digest"

enum { MARK_WORDS = 4, NOT_COVERED = -1 };

static uint64_t locator_of(int db, const struct entry *entry)
{
    struct bytes name = entry_name(entry);
    return XXH3_64bits_withSeed(name.data, name.size, (uint64_t)db);
}

static int part_of(const struct audit *audit, uint64_t locator)
{
    uint64_t start = locator >> 8 * (AUDIT_PREFIX_LIMIT_BYTES - audit->prefix_bytes);
    return start >> 8 == audit->prefix ? (int)(start & 0xff) : NOT_COVERED;
}

static void add_key(struct audit *audit, uint64_t locator, int db, const struct entry *entry,
                    const struct digest_contents *contents)
{
    int part = part_of(audit, locator);
    digest_add_contents(&audit->parts[part], db, entry, contents);
    if (!audit->is_listed[part] ||
        audit->keys.size == AUDIT_LISTED_LIMIT * sizeof(struct audit_key))
        return;
    struct bytes name = entry_name(entry);
    struct audit_key key = {
        locator, (uint64_t)contents->sum, entry_deadline_ms(entry), db, entry->type, name.size};
    buffer_append(&audit->keys, (struct bytes){(const char *)&key, sizeof key});
    buffer_append(&audit->names, bytes_prefix(name, AUDIT_NAME_LIMIT_BYTES));
}

static void take(void *context, int db, const struct entry *entry)
{
    struct audit *audit = context;
    uint64_t locator = locator_of(db, entry);
    if (part_of(audit, locator) != NOT_COVERED) {
        struct digest_contents contents = digest_contents_of(entry);
        add_key(audit, locator, db, entry, &contents);
    }
    audit->keys_left--;
}

static bool take_part(void *context, int db, const struct entry *entry)
{
    struct audit *audit = context;
    uint64_t locator = locator_of(db, entry);
    if (part_of(audit, locator) != NOT_COVERED) {
        if (!digest_contents_step(&audit->large, entry))
            return false;
        add_key(audit, locator, db, entry, &audit->large);
        audit->large = (struct digest_contents){0};
    }
    audit->keys_left--;
    return true;
}

void audit_free(struct audit *audit)
{
    if (!audit)
        return;
    digest_contents_free(&audit->large);
    buffer_free(&audit->keys);
    buffer_free(&audit->names);
    memory_free(audit);
}

/* A snapshot's file may still be on its way to the disk. */
static bool walk_is_free(const struct node *node)
{
    return !node->store.walk.active && !node->snapshot.is_reserved && !node->loader.is_starting;
}

static void begin(struct node *node, struct bytes id, struct bytes prefix, struct bytes listed)
{
    struct store *store = &node->store;
    audit_free(node->audit);
    struct audit *audit = node->audit = memory_zeroed(sizeof *audit);
    bytes_put(audit->id, id);
    for (; audit->prefix_bytes < prefix.size; audit->prefix_bytes++)
        audit->prefix = audit->prefix << 8 | (uint8_t)prefix.data[audit->prefix_bytes];
    for (size_t i = 0; i < listed.size; i++)
        audit->is_listed[(uint8_t)listed.data[i]] = true;
    audit->keys_left = dataset_key_count(&store->dataset);
    walk_start(&store->walk, &store->dataset, (struct walk_sink){audit, take, take_part},
               &store->garbage);
    node_wake_now(node);
}

const char *audit_start(struct node *node, struct bytes prefix, struct bytes listed)
{
    if (prefix.size > AUDIT_PREFIX_LIMIT_BYTES || listed.size > AUDIT_PARTS)
        return "ERR the prefix has at most 7 bytes, and there are at most 256 parts";
    if (!node->role->owns_stream)
        return "ERR a digest is started on the master";
    if (pause_holds_writes(&node->pause) || node->shutdown.state != SHUTDOWN_NONE)
        return "TRYAGAIN Writes are held, so nothing can enter the stream.";
    if (!walk_is_free(node))
        return "TRYAGAIN A snapshot or another digest is running.";
    struct history_id random = node_random_id(node);
    struct bytes id = {random.text, AUDIT_ID_BYTES};
    struct buffer mark = {0};
    buffer_printf(&mark, MARK " %.*s ", BYTES_SHOWN(id));
    buffer_append_quoted(&mark, prefix);
    buffer_append_byte(&mark, ' ');
    buffer_append_quoted(&mark, listed);
    stream_write_heartbeat(&node->stream, (struct bytes[]){BYTES("PING"), buffer_bytes(&mark)}, 2);
    buffer_free(&mark);
    begin(node, id, prefix, listed);
    return NULL;
}

void audit_follow(struct node *node, struct bytes argument)
{
    struct words words = {0};
    if (bytes_starts_with(argument, BYTES(MARK " ")) && walk_is_free(node) &&
        words_split(&words, argument) && words.count == MARK_WORDS &&
        words.items[1].size == AUDIT_ID_BYTES && words.items[2].size <= AUDIT_PREFIX_LIMIT_BYTES)
        begin(node, words.items[1], words.items[2], words.items[3]);
    words_free(&words);
}
