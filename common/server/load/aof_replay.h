/* Replays the AOF at start-up. The loader reads each file and its RDB part, if any; this module
 * applies the commands, with the code that a replica uses for its master's.
 *
 * Replay therefore also restores the replication offset and refills the backlog, so that replicas
 * can resume after a restart. No file changes until the whole AOF has been read, so a failed start
 * leaves the files as they were. An AOF that ebb cannot simply append to, such as one that Redis
 * wrote, costs a rewrite before writes are accepted. */
#pragma once

#include "disk/aof_format.h"
#include "io/shared_file.h"
#include "server/exec/repl_apply.h"

enum replay_status { REPLAY_MORE, REPLAY_STARVED, REPLAY_WAITING, REPLAY_FAILED };

struct replay_file {
    char *path;
    struct shared_file *file; /* its size leaves out zeroes at the end */
    uint64_t size_on_disk;
    uint64_t good_bytes; /* up to the end of the last whole record, command or transaction */
    bool starts_with_snapshot;
    bool may_be_torn;
};

struct aof_replay {
    struct node *node;
    struct replay_file *files;
    size_t count;
    size_t index;
    uint64_t position; /* in the current file; the loader adds a snapshot's size */
    /* Ebb cannot append to this AOF and must rewrite it, as when Redis wrote part of it or an fsync
     * failed. */
    bool needs_base;
    struct buffer error;
    /* If truncating the current file at good_bytes would mend the error, the length of `error`
     * without the advice; otherwise 0. */
    size_t cause_size;

    struct aof_reader reader;
    struct fifo commands;
    struct applier applier;
    struct client *client;
    int64_t needed_offset;
};

/* Opens the AOF's files. `*replay` is NULL if there is no AOF. */
bool aof_replay_open(struct node *node, struct aof_replay **replay, struct buffer *error);

/* Consumes from `input` for one time slice at the most. */
enum replay_status aof_replay_step(struct aof_replay *replay, struct fifo *input);

/* Call it when aof_replay_step wants more input and the file has ended. After REPLAY_MORE there is
 * more to do in this file; after REPLAY_STARVED, `index` has moved to the next. */
enum replay_status aof_replay_end_file(struct aof_replay *replay, struct fifo *input);

/* Cuts off a torn end, and has the node append from there. Returns false with `error` set. */
bool aof_replay_finish(struct aof_replay *replay);

/* `replay` may be NULL. */
void aof_replay_free(struct aof_replay *replay);
