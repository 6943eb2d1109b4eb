/* Loads the RDB file or the AOF: at start-up, and for DEBUG RELOAD and DEBUG LOADAOF.
 *
 * Loading runs on the event loop in time slices, so clients get -LOADING rather than silence. An
 * RDB is parsed into a separate dataset, which replaces the current one only when it is complete.
 * So a failed DEBUG RELOAD leaves the data as it was, at the price of having both in memory for a
 * while. */
#pragma once

#include "disk/rdb_reader.h"
#include "io/file_reader.h"

struct node;
struct client;

struct loader {
    bool lets_clients_in; /* for the event loop, which then accepts connections */
    bool is_reloading;
    bool restart_is_wanted;
    bool restore_is_wanted;
    struct shared_file *copy; /* the RDB to restore, if that is not the RDB file */
    uint64_t awaited_save;    /* the number of the save that DEBUG RELOAD waits for, or 0 */
    struct list waiters;

    struct file_reader *file; /* NULL unless one is being read */
    char *path;
    struct fifo input;
    bool is_in_snapshot; /* `reader` is in use */
    struct rdb_reader reader;
    struct aof_replay *replay; /* NULL unless the AOF is being loaded */

    int64_t started_at_us;
    int64_t started_at_s; /* wall time */
    int64_t next_report_us;
    size_t last_key_count;

    /* For ebbctl check. If this is set, the node calls it and stops at the point where it would
     * begin to serve or refuse to start. `failure` is NULL if the files are good. */
    void (*inspect)(void *context, struct node *node, const char *failure);
    void *inspect_context;
};

void loader_init(struct loader *loader);
void loader_destroy(struct node *node);

/* Starts to load the AOF, if it is on and exists, or else the RDB file, if that exists. */
bool loader_start(struct node *node, struct buffer *error);

/* Starts reading `replay` if there is one, or else the RDB file. */
void loader_begin(struct node *node);

void loader_work(struct node *node);

/* Progress over all the files being loaded. */
void loader_progress(const struct loader *loader, uint64_t *done_bytes, uint64_t *total_bytes);

/* Puts a loaded dataset in place of the current one. */
void loader_install(struct node *node, struct dataset dataset);

/* In reload.c: */

/* DEBUG RELOAD: pauses writes, saves, loads the RDB file again, and replies to `client`. */
void loader_reload(struct node *node, struct client *client);

/* For a node that has dropped its data: loads the RDB in `copy`, or with NULL the node's files as
 * at start. The node answers -LOADING from now on. */
void loader_restore(struct node *node, struct shared_file *copy);

/* DEBUG LOADAOF: drops the data, replays the AOF, and replies to `client`. */
void loader_restart(struct node *node, struct client *client);
