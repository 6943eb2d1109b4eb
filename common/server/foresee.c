#include "server/foresee.h"

#include "server/node.h"

/* It guesses that a request's first argument is a key. A wrong guess costs one fetch. */
void foresee_keys(struct node *node)
{
    struct store *store = &node->store;
    const struct request *request = node->batch.requests;
    const struct table *tables[BATCH_REQUESTS];
    uint64_t hashes[BATCH_REQUESTS];
    size_t count = 0;
    LIST_EACH (link, &node->clients.due) {
        const struct client *client = CONTAINER_OF(link, struct client, run_link);
        if (count == BATCH_REQUESTS)
            break;
        parser_read(&(struct parser){0}, bytes_prefix(fifo_bytes(&client->input), FORESEEN_BYTES),
                    FORESEEN_BYTES, &node->batch);
        if (node->batch.count == 0 || request->argc < 2)
            continue;
        tables[count] = &store_space(store, client->db)->table;
        hashes[count] = store_hash(store, request->args[1]);
        table_prefetch_bucket(tables[count], hashes[count]);
        count++;
    }
    for (size_t i = 0; i < count; i++)
        table_prefetch_item(tables[i], hashes[i]);
}
