#include "commands/shared/families.h"
#include "server/client/transaction.h"
#include "server/exec/call.h"
#include "server/memory/lazyfree.h"
#include "server/persistence/bgsave.h"
#include "store/visible_keys.h"

static void dbsize_command(struct call *call)
{
    reply_count(call->reply, visible_keys_count(call_store(call), call->db));
}

static bool parse_swapped(struct call *call, size_t index, const char *error, int64_t *db)
{
    return call_integer_in(call, call->args[index], INT32_MIN, INT32_MAX, error, db);
}

static void swapdb_command(struct call *call)
{
    struct node *node = call->node;
    int64_t number;
    int first, second;
    if (!parse_swapped(call, 1, "ERR invalid first DB index", &number) ||
        !parse_swapped(call, 2, "ERR invalid second DB index", &number) ||
        !call_database(call, call->args[1], &first) || !call_database(call, call->args[2], &second))
        return;
    if (first != second) {
        watch_break_for_replaced(node, first, store_space(&node->store, second));
        watch_break_for_replaced(node, second, store_space(&node->store, first));
        store_swap(&node->store, first, second);
        blocking_signal_all(node);
    }
    node->changes++;
    call->changed = true;
    reply_ok(call->reply);
}

/* The keys are always freed on another thread. SYNC makes this client, and no other, wait for it.
 */
static bool flush(struct call *call, int first_db, int end_db)
{
    struct node *node = call->node;
    bool is_async =
        call->argc == 1 ? node->config.lazy_user_flush : bytes_is(call->args[1], "async");
    if (call->argc > 2 || (call->argc == 2 && !is_async && !bytes_is(call->args[1], "sync")))
        return call_fail_syntax(call);
    for (int db = first_db; db < end_db; db++) {
        node->changes += store_space(&node->store, db)->table.count;
        watch_break_for_replaced(node, db, NULL);
        store_flush(&node->store, db);
    }
    call->changed = true;
    reply_ok(call->reply);
    if (!is_async && call->may_block && lazyfree_has_databases(node)) {
        client_block(call->client, &node->lazyfree->waiters);
        call->client->reply_waits = true;
    }
    return true;
}

static void flushdb_command(struct call *call)
{
    flush(call, call->db, call->db + 1);
}

/* Without a save, a restart would bring the keys back. The save starts once the FLUSHALL is in the
 * replication stream. */
static void flushall_command(struct call *call)
{
    if (flush(call, 0, call_store(call)->dataset.count) && call->node->config.save.count > 0)
        call->node->bgsave->is_requested = true;
}

enum { SWEEPING = CMD_WRITE | CMD_DANGEROUS };

static const struct command_row rows[] = {
    {"dbsize", dbsize_command, 1, CMD_READ | CMD_FAST | CMD_COUNTS_KEYS, NO_KEYS, "",
     "Counts the keys that are not past their deadline."},
    {"swapdb", swapdb_command, 3, SWEEPING | CMD_FAST, NO_KEYS, "db1 db2",
     "Exchanges the contents of two databases."},
    {"flushdb", flushdb_command, -1, SWEEPING, NO_KEYS, "[ASYNC|SYNC]",
     "Deletes every key of this database."},
    {"flushall", flushall_command, -1, SWEEPING, NO_KEYS, "[ASYNC|SYNC]", "Deletes every key."},
    {0},
};

const struct command_family databases_family = {"server", "keyspace", rows};
