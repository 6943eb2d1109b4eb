#include "master/expiry.h"

#include "master/synthesized_del.h"
#include "server/client/pause.h"
#include "server/persistence/aof.h"

enum { BATCH_KEYS = TABLE_PREFETCH_LIMIT };

void expiry_delete(struct node *node, struct open_key *key)
{
    /* For the lateness statistic, a deadline that was already past when it was set or loaded counts
     * from that moment. */
    int64_t due_us = entry_deadline_ms(key->entry) * US_PER_MS;
    if (due_us + US_PER_MS < node->nothing_due_at_us)
        due_us = node->nothing_due_at_us;
    histogram_add(&node->stats.expiry_lateness_us, (uint64_t)MAX(node->wall_us - due_us, 0));
    node->stats.expired_keys++;
    synthesized_del(node, key, NOTIFY_EXPIRED, node->config.lazy_expire);
}

/* A transaction that is under way when a pause begins goes on writing, so it must also go on
 * deleting expired keys. Otherwise replicas would see a key that its later commands did not. While
 * the AOF is failing, not even such a transaction may write. */
void expiry_on_access(struct node *node, struct open_key *key)
{
    if (!pause_holds_writes(node->pause) ||
        (node->repl_stream.multi_depth > 0 && !aof_refusal(node->aof)))
        expiry_delete(node, key);
}

static size_t delete_batch(struct node *node, int db)
{
    struct store *store = &node->store;
    struct keyspace *space = store_space(store, db);
    struct entry *due[BATCH_KEYS];
    uint64_t hashes[BATCH_KEYS];
    size_t count = deadlines_due(&space->deadlines, store->now_ms, due, BATCH_KEYS);
    for (size_t i = 0; i < count; i++)
        hashes[i] = store_hash(store, entry_name(due[i]));
    table_prefetch(&space->table, hashes, count);
    for (size_t i = 0; i < count; i++) {
        struct open_key key = store_handle(store, db, hashes[i], due[i]);
        expiry_delete(node, &key);
    }
    return count;
}

size_t expiry_step(struct node *node)
{
    struct store *store = &node->store;
    size_t count = 0;
    for (int left = store->used_count; left > 0 && count == 0; left--) {
        store->expiring_db =
            store->expiring_db + 1 < store->used_count ? store->expiring_db + 1 : 0;
        int db = store->used_dbs[store->expiring_db];
        if (store_space(store, db)->deadlines.count > 0)
            count = delete_batch(node, db);
    }
    return count;
}

void expiry_work(struct node *node)
{
    struct store *store = &node->store;
    if (!store->may_have_due_keys && store->wake_ms > store->now_ms)
        node->nothing_due_at_us = store->now_ms * US_PER_MS;
    if (store->may_have_due_keys) {
        int64_t started_at_us = node_read_stopwatch(node);
        while ((store->may_have_due_keys = expiry_step(node) > 0) &&
               !node_slice_is_over(node, started_at_us))
            continue;
        node->stats.expire_cycle_us += node->monotonic_us - started_at_us;
        latency_record(node, "expire-cycle", node->monotonic_us - started_at_us);
    }
    node_wake_at(node, node->monotonic_us + MAX(store->wake_ms * US_PER_MS - node->wall_us, 0));
}
