#include "server/client/client_prefetch.h"

#include "server/node/node.h"

#define SHORT_BYTES ((size_t)128)

bool client_prefetch_defer(struct client *client, struct bytes input)
{
    struct node *node = client->node;
    if (input.size > SHORT_BYTES || client->replica_conn || client->asks_for_clock ||
        node->clients->busy)
        return false;
    buffer_append(&client->input.buffer, input);
    client_schedule(client);
    node->clients->prefetch_count++;
    return true;
}

/* Guesses that each request's first argument is a key, and that all clients use the first
 * client's database. A wrong guess only wastes a prefetch. */
static void fetch_keys(struct node *node)
{
    struct store *store = &node->store;
    const struct request *request = node->batch.requests;
    uint64_t hashes[TABLE_PREFETCH_LIMIT];
    size_t count = 0;
    int db = 0;
    LIST_EACH (link, &node->clients->due) {
        const struct client *client = CONTAINER_OF(link, struct client, run_link);
        if (count == COUNT_OF(hashes))
            break;
        parser_read(&(struct parser){0}, bytes_prefix(fifo_bytes(&client->input), SHORT_BYTES),
                    SHORT_BYTES, &node->batch);
        if (node->batch.count == 0 || request->argc < 2)
            continue;
        db = count == 0 ? client->db : db;
        hashes[count++] = store_hash(store, request->args[1]);
    }
    table_prefetch(&store_space(store, db)->table, hashes, count);
}

void client_prefetch_keys(struct node *node)
{
    if (node->clients->prefetch_count > 1 && !node->clients->busy)
        fetch_keys(node);
    node->clients->prefetch_count = 0;
}
