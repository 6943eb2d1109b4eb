#include "server/loader.h"

#include "base/memory.h"
#include "server/node.h"
#include "server/transaction.h"

#include <errno.h>
#include <inttypes.h>

/* A load this short is over before the first client is accepted, so nobody sees -LOADING. */
#define QUIET_START_US (200 * US_PER_MS)
#define REPORT_PERIOD_US US_PER_S

void loader_init(struct loader *loader)
{
    loader->is_starting = true;
    list_init(&loader->waiters);
}

static void open_file(struct node *node)
{
    struct loader *loader = &node->loader;
    char *path = file_path(node->config.dir, node->config.dbfilename, "");
    loader->file = file_reader_open(node->io, path);
    memory_free(path);
    rdb_reader_init(&loader->reader, &node->store, node->config.rdbchecksum);
    loader->started_at_us = node->monotonic_us;
    loader->started_at_s = node->wall_us / US_PER_S;
    loader->next_report_us = node->monotonic_us + REPORT_PERIOD_US;
}

void loader_destroy(struct node *node)
{
    struct loader *loader = &node->loader;
    if (!loader->file)
        return;
    file_reader_free(loader->file);
    loader->file = NULL;
    fifo_free(&loader->input);
    rdb_reader_destroy(&loader->reader);
}

void loader_start(struct node *node)
{
    open_file(node);
}

void loader_reload(struct node *node, struct client *client)
{
    struct loader *loader = &node->loader;
    client_block(client, &loader->waiters);
    if (loader->is_reloading)
        return;
    loader->is_reloading = true;
    pause_hold_writes(node);
    loader->awaited_save = saver_request(node);
}

static void end_reload(struct node *node, const char *reply)
{
    node->loader.is_reloading = false;
    clients_release(&node->loader.waiters, reply);
    pause_release_writes(node);
}

void loader_install(struct node *node, struct dataset dataset)
{
    for (int db = 0; db < dataset.count; db++)
        watch_break_for_replaced(node, db, dataset.spaces[db]);
    store_replace_dataset(&node->store, dataset);
    node->loader.last_key_count = dataset_key_count(&dataset);
}

static void begin_serving(struct node *node, const struct rdb_position *position)
{
    node->stream.is_known = false;
    if (position->known)
        stream_restart(&node->stream, &position->history, position->offset, position->db);
    node->loader.is_starting = false;
    node_take_role(node);
    listeners_accept(node);
    log_event(&node->log, LOG_NOTICE, "Ready to accept connections on port %" PRId64,
              node->config.port);
}

static void succeed(struct node *node)
{
    struct loader *loader = &node->loader;
    loader_install(node, rdb_reader_take(&loader->reader));
    log_event(&node->log, LOG_NOTICE, "Loaded %zu keys from %s in %" PRId64 " ms",
              loader->last_key_count, node->config.dbfilename,
              (node->monotonic_us - loader->started_at_us) / US_PER_MS);
    if (loader->is_starting)
        begin_serving(node, &loader->reader.position);
    else
        end_reload(node, "+OK");
    loader_destroy(node);
}

static void fail(struct node *node, const char *cause)
{
    log_event(&node->log, LOG_WARNING, "Cannot load %s/%s: %s. %s", node->config.dir,
              node->config.dbfilename, cause,
              node->loader.is_starting
                  ? "The file is left as it is. Restore a good copy, or move it away to start empty"
                  : "The data in memory stays");
    if (node->loader.is_starting)
        node_stop(node, 1);
    else
        end_reload(node, "-ERR Error trying to load the RDB dump, check server logs.");
    loader_destroy(node);
}

/* Returns whether there is more to parse now. */
static bool refill(struct node *node)
{
    struct loader *loader = &node->loader;
    enum file_read_result result = file_reader_read(loader->file, &loader->input.buffer);
    if (result == READ_FAILED && loader->file->error == -ENOENT && loader->is_starting) {
        begin_serving(node, &(struct rdb_position){0});
        loader_destroy(node);
    } else if (result == READ_FAILED) {
        fail(node, io_error_text(loader->file->error));
    } else if (result == READ_ENDED) {
        buffer_printf(&loader->reader.error, "it is cut short (at byte %" PRIu64 ")",
                      loader->file->position);
        fail(node, buffer_text(&loader->reader.error));
    }
    return result == READ_GOT_SOME;
}

static void load_slice(struct node *node)
{
    struct loader *loader = &node->loader;
    int64_t started_at_us = node_read_stopwatch(node);
    enum rdb_status status;
    do {
        size_t used;
        status = rdb_reader_step(&loader->reader, fifo_bytes(&loader->input), &used);
        fifo_consume(&loader->input, used);
    } while ((status == RDB_MORE || (status == RDB_STARVED && refill(node))) &&
             !node_slice_is_over(node, started_at_us));
    if (status == RDB_DONE)
        succeed(node);
    else if (status == RDB_FAILED)
        fail(node, buffer_text(&loader->reader.error));
}

static void report_progress(struct node *node)
{
    struct loader *loader = &node->loader;
    if (node->monotonic_us - loader->started_at_us >= QUIET_START_US)
        listeners_accept(node);
    if (node->monotonic_us < loader->next_report_us)
        return;
    loader->next_report_us = node->monotonic_us + REPORT_PERIOD_US;
    log_event(&node->log, LOG_NOTICE, "Loading: %zu keys, %" PRIu64 " of %" PRIu64 " bytes",
              loader->reader.key_count, loader->reader.read_bytes, loader->file->shared->size);
}

void loader_work(struct node *node)
{
    struct loader *loader = &node->loader;
    if (UNLIKELY(loader->awaited_save) && node->saver.finished_count >= loader->awaited_save) {
        loader->awaited_save = 0;
        if (node->saver.last_failed)
            end_reload(node, "-ERR Error trying to save the DB, check server logs.");
        else
            open_file(node);
    }
    if (LIKELY(!loader->file))
        return;
    report_progress(node);
    load_slice(node);
}
