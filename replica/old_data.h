/* Decides whether a replica keeps its old data during a full sync, and drops it if not.
 *
 * Keeping it needs memory for two datasets. So it is dropped first if repl-diskless-load asks for
 * that, or once the two are not going to fit in maxmemory or in the cgroup's limit.
 *
 * The master may die during the transfer, and the old data would then have been the only copy. So
 * it is put on disk before it is dropped, if the disk allows, and loaded again if the sync breaks.
 * The AOF has it already, and with save rules it is saved as usual. A node without persistence
 * writes a file that has no name, and so cannot outlast the process. */
#pragma once

#include "io/shared_file.h"
#include "server/node/node.h"

struct old_data {
    /* What was known about memory when the transfer began: */
    size_t size_bytes;
    size_t used_bytes; /* by the whole node */
    size_t room_bytes; /* for the new data; SIZE_MAX if nothing limits it */
    const char *limit; /* which one that is */

    uint64_t awaited_save;    /* its number, or 0 */
    struct shared_file *copy; /* the file without a name, or NULL */
    bool is_on_disk;          /* it was dropped, and can be restored */
};

struct old_data old_data_measure(struct node *node);

/* Why the old data must go now, or NULL. */
const char *old_data_reason_to_drop(const struct old_data *old, const struct node *node);

/* Returns false while the data is being put on disk. Postpone the client and call it again. */
bool old_data_drop(struct old_data *old, struct node *node, const char *reason);

/* At the end of the sync. If that has broken after a drop, the old data is loaded again. */
void old_data_end(struct old_data *old, struct node *node);
