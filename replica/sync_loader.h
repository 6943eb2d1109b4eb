/* Takes in a master's snapshot. It is parsed as it arrives into a dataset beside the one being
 * served, and copied to a temporary file; neither replaces anything until it is whole. */
#pragma once

#include "server/node/node.h"

enum intake_status {
    INTAKE_MORE,    /* call again on a later turn */
    INTAKE_STARVED, /* call again with more input */
    INTAKE_WAITING, /* for the disk; postpone the client */
    INTAKE_DONE,
    INTAKE_REFUSED, /* reader.error says why */
};

struct intake {
    struct node *node;
    int64_t announced_bytes; /* -1 if a mark ends it instead */
    char mark[HISTORY_ID_BYTES];
    uint64_t received_bytes;
    bool is_parsed;
    bool has_ended;
    bool needs_backup;
    bool keeps_file; /* with the log on, its new base does that job */
    struct rdb_reader reader;
};

/* `header` is the line before the snapshot: "$<size>" or "$EOF:<mark>". NULL if it is neither. */
struct intake *intake_create(struct node *node, struct bytes header, bool needs_backup);

/* Adds what it consumed of `input` to `used`. */
enum intake_status intake_read(struct intake *intake, struct bytes input, size_t *used);

/* After INTAKE_DONE: makes it the node's data and file, at that place in that stream. */
void intake_install(struct intake *intake, const struct history *history, int64_t offset);

/* `intake` may be NULL. */
void intake_free(struct intake *intake);
