/* Loads the RDB of a full sync.
 *
 * The RDB is parsed as it arrives, in time slices, into a second dataset; sync_file.h may also copy
 * it to a temporary file. Neither replaces anything until the RDB is complete. So the replica keeps
 * serving its old data during the transfer, and a broken transfer loses nothing. The price is
 * memory for both datasets at once, and old_data.h decides when that is too high. */
#pragma once

#include "disk/rdb_reader.h"
#include "replica/old_data.h"

enum sync_loader_status {
    SYNC_LOADER_MORE,    /* call again on a later turn */
    SYNC_LOADER_STARVED, /* call again with more input */
    SYNC_LOADER_WAITING, /* for the disk; postpone the client */
    SYNC_LOADER_FREEING, /* the old data; block the client on the lazyfree waiters */
    SYNC_LOADER_DONE,
    SYNC_LOADER_REFUSED, /* reader.error says why */
};

enum sync_phase {
    SYNC_PARSING,
    SYNC_DROPPING,     /* parsing waits until the old data is backed up and dropped */
    SYNC_FREEING,      /* and then until its memory is free */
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
    struct old_data old;
    const char *drop_reason;
    struct rdb_reader reader;
};

/* `header` is the line before the snapshot: "$<size>" or "$EOF:<mark>". NULL if it is neither. */
struct sync_loader *sync_loader_create(struct node *node, struct bytes header, bool needs_backup);

/* Sets `used` to what it consumed of `input`. */
enum sync_loader_status sync_loader_read(struct sync_loader *loader, struct bytes input,
                                         size_t *used);

/* After SYNC_LOADER_DONE: replaces the node's data and files, and restarts its replication stream
 * at `offset` of `history`. */
void sync_loader_install(struct sync_loader *loader, const struct history *history, int64_t offset);

/* `loader` may be NULL. */
void sync_loader_free(struct sync_loader *loader);
