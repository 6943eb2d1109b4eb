/* Loads the RDB of a full sync.
 *
 * The RDB is parsed as it arrives, in time slices, into a second dataset; with appendonly no it is
 * also copied to a temporary file. Neither replaces anything until the RDB is complete. So the
 * replica keeps serving its old data during the transfer, and a broken transfer loses nothing. The
 * price is memory for both datasets at once. */
#pragma once

#include "disk/rdb_reader.h"
#include "server/node/node.h"

enum sync_loader_status {
    SYNC_LOADER_MORE,    /* call again on a later turn */
    SYNC_LOADER_STARVED, /* call again with more input */
    SYNC_LOADER_WAITING, /* for the disk; postpone the client */
    SYNC_LOADER_DONE,
    SYNC_LOADER_REFUSED, /* reader.error says why */
};

enum sync_phase {
    SYNC_PARSING,
    SYNC_CHECKING_END, /* the RDB is parsed; its size or EOF mark is not yet checked */
    SYNC_RECEIVED,     /* at most the backup of the old data is still to be done */
};

struct sync_loader {
    struct node *node;
    int64_t announced_bytes; /* -1 if an EOF mark ends the RDB instead */
    char mark[HISTORY_ID_BYTES];
    uint64_t received_bytes;
    enum sync_phase phase;
    bool needs_backup;
    bool keeps_file; /* false with the AOF on, whose new base persists the data */
    struct rdb_reader reader;
};

/* `header` is the line before the snapshot: "$<size>" or "$EOF:<mark>". NULL if it is neither. */
struct sync_loader *sync_loader_create(struct node *node, struct bytes header, bool needs_backup);

/* Adds what it consumed of `input` to `used`. */
enum sync_loader_status sync_loader_read(struct sync_loader *loader, struct bytes input,
                                         size_t *used);

/* After SYNC_LOADER_DONE: replaces the node's data and files, and restarts its replication stream
 * at `offset` of `history`. */
void sync_loader_install(struct sync_loader *loader, const struct history *history, int64_t offset);

/* `loader` may be NULL. */
void sync_loader_free(struct sync_loader *loader);
