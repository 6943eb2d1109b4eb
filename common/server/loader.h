/* Loads the snapshot file in slices: at start, and for DEBUG RELOAD. */
#pragma once

#include "disk/rdb_reader.h"
#include "io/file_reader.h"

struct node;
struct client;

struct loader {
    bool is_starting; /* the node has no data yet, and answers -LOADING */
    bool is_reloading;
    uint64_t awaited_save; /* of a reload, or 0 */
    struct list waiters;

    struct file_reader *file; /* NULL unless it is being read */
    struct fifo input;
    struct rdb_reader reader;
    int64_t started_at_us;
    int64_t started_at_s; /* wall time */
    int64_t next_report_us;
    size_t last_key_count;
};

void loader_init(struct loader *loader);
void loader_destroy(struct node *node);

void loader_start(struct node *node);

/* Holds writes, saves, loads the file in place of the data, and replies to `client`. */
void loader_reload(struct node *node, struct client *client);

void loader_work(struct node *node);

/* Puts a loaded dataset in place of the current one. */
void loader_install(struct node *node, struct dataset dataset);
