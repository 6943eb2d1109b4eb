/* Loads the node's files in slices: at start, and for DEBUG RELOAD and DEBUG LOADAOF. */
#pragma once

#include "disk/rdb_reader.h"
#include "io/file_reader.h"

struct node;
struct client;

struct loader {
    bool lets_clients_in; /* for the event loop, which then accepts connections */
    bool is_reloading;
    bool restart_is_wanted;
    uint64_t awaited_save; /* of a reload, or 0 */
    struct list waiters;

    struct file_reader *file; /* NULL unless one is being read */
    char *path;
    struct fifo input;
    bool is_in_snapshot; /* `reader` is in use */
    struct rdb_reader reader;
    struct aof_replay *replay; /* if it is the log that is read */

    int64_t started_at_us;
    int64_t started_at_s; /* wall time */
    int64_t next_report_us;
    size_t last_key_count;

    /* For ebbctl check. If it is set, the node stops where it would serve or refuse to start, and
     * this sees the loader as it is then. `failure` is NULL if the files are good. */
    void (*inspect)(void *context, struct node *node, const char *failure);
    void *inspect_context;
};

void loader_init(struct loader *loader);
void loader_destroy(struct node *node);

/* Starts to load the log, if it is on and exists, or else the snapshot file, if that does. */
bool loader_start(struct node *node, struct buffer *error);

/* Starts on `replay` if there is one, or else on the snapshot file. */
void loader_begin(struct node *node);

void loader_work(struct node *node);

/* Of all the files being loaded. */
void loader_progress(const struct loader *loader, uint64_t *done_bytes, uint64_t *total_bytes);

/* Puts a loaded dataset in place of the current one. */
void loader_install(struct node *node, struct dataset dataset);

/* In reload.c: */

/* Holds writes, saves, loads the file in place of the data, and replies to `client`. */
void loader_reload(struct node *node, struct client *client);

/* Drops the data, starts again from the log, and replies to `client`. */
void loader_restart(struct node *node, struct client *client);
