/* An empty file, <dbfilename>.behind, that says that a replica's files lack its master's data.
 *
 * Without it, a replica that had stopped or was stuck would look after a restart like one that has
 * only lost its master, and Sentinel could promote it. An empty file can usually be created on a
 * full disk. */
#pragma once

#include "io/io.h"

struct node;

/* All zeroes is ready. */
struct behind_mark {
    struct node *node;
    bool is_on_disk;
    int64_t retry_at_us;

    /* These belong to the background job while `path` is not NULL. */
    struct io_job job;
    struct io *io;
    char *path;
    bool is_wanted;
    int error;
};

/* Looks for the file. It blocks, and is for the node's start. */
void behind_mark_read(struct node *node);

/* Creates or removes it, as the health verdict calls for. */
void behind_mark_tick(struct node *node);
