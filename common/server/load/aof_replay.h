/* Replays the append-only log at start. The loader reads each file and its snapshot part, if any;
 * this applies the commands, as a replica applies its master's. No file changes until all of the
 * log has been read. */
#pragma once

#include "disk/aof_format.h"
#include "io/shared_file.h"
#include "server/exec/repl_apply.h"

enum replay_status { REPLAY_MORE, REPLAY_STARVED, REPLAY_WAITING, REPLAY_FAILED };

struct replay_file {
    char *path;
    struct shared_file *file; /* its size leaves out zeroes at the end */
    uint64_t size_on_disk;
    uint64_t good_bytes; /* up to the end of the last whole unit */
    bool starts_with_snapshot;
    bool may_be_torn;
};

struct aof_replay {
    struct node *node;
    struct replay_file *files;
    size_t count;
    size_t index;
    uint64_t position; /* in the current file; the loader adds a snapshot's size */
    bool needs_base;   /* it is not ours alone, or not all on disk, so ebb cannot append to it */
    struct buffer error;
    size_t cause_size; /* if a cut at the current file's good_bytes mends the error: the size of
                          `error` without the advice; otherwise 0 */

    struct aof_reader reader;
    struct fifo commands;
    struct applier applier;
    struct client *client;
    int64_t needed_offset;
};

/* Opens the AOF's files. `*replay` is NULL if there is no log. */
bool aof_replay_open(struct node *node, struct aof_replay **replay, struct buffer *error);

/* Consumes from `input` for one slice at the most. */
enum replay_status aof_replay_step(struct aof_replay *replay, struct fifo *input);

/* The file has ended while `input` starved. After REPLAY_MORE there is more to do in it; after
 * REPLAY_STARVED, `index` has moved on. */
enum replay_status aof_replay_end_file(struct aof_replay *replay, struct fifo *input);

/* Cuts off a torn end, and has the node append from there. Returns false with `error` set. */
bool aof_replay_finish(struct aof_replay *replay);

/* `replay` may be NULL. */
void aof_replay_free(struct aof_replay *replay);
