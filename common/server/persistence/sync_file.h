/* The file copy of a snapshot that arrives from a master. It belongs to the node, since its last
 * steps outlast the link. The sync itself does not depend on it: a replica whose disk fails still
 * follows its master. */
#pragma once

#include "io/file_writer.h"

struct node;

struct sync_file {
    struct file_writer *file;
    bool is_open;     /* a transfer is writing to it, or would be if it had not failed */
    bool was_full;    /* and the transfer waits for room */
    uint64_t changes; /* of the node, when it was committed */
};

/* Whether sync_file_append may be called. The first call of a transfer opens the file. If not, the
 * client should be postponed; it is resumed in time. */
bool sync_file_has_room(struct node *node);
void sync_file_append(struct node *node, struct bytes data);

/* Each ends the transfer, and does nothing if none is open. */
void sync_file_commit(struct node *node);
void sync_file_abandon(struct node *node);

void sync_file_work(struct node *node);
