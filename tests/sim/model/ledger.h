/* All that any master has written, as a tree: a line for each replication id, and on it a point
 * after each unit of the stream, with the state of the model there. */
#pragma once

#include "model/model.h"

struct point {
    struct point *parent; /* NULL at the start of a history */
    const struct line *line;
    int64_t offset;
    struct bytes unit; /* from the parent to here */
    const struct model_state *state;
    int db;
    const struct point *last_write; /* this one, unless it is only a heartbeat */
    int64_t written_at_us;
    unsigned reached_by; /* a bit for each host that has ever been here or past here */
};

struct line {
    struct bytes id;
    struct point *start;
    struct point **points; /* after `start`, in order */
    size_t count;
    int64_t began_at_us, ended_at_us; /* when its master was one */

    /* What follows the last point, of a transaction that is being written: */
    int64_t read_offset;
    struct model_state state;
    int db;
    bool is_in_transaction;
    struct bytes open_unit;
};

/* All zeroes is an empty one. */
struct ledger {
    struct arena arena;
    struct line **lines;
    size_t count;
};

/* The start for the first line of a history. `state` lasts as long as the ledger. */
struct point *ledger_begin_history(struct ledger *ledger, const struct model_state *state,
                                   int64_t offset);

struct line *ledger_begin_line(struct ledger *ledger, const char *id, struct point *start,
                               int64_t now_us);

/* NULL if no unit of that stream ends there. */
struct point *ledger_find(const struct ledger *ledger, const char *id, int64_t offset);

/* The first point that is not before `offset`, or else the last. */
struct point *line_point_from(const struct line *line, int64_t offset);

/* Where the line ended just before that time. */
const struct point *line_point_at_time(const struct line *line, int64_t time_us);

/* Whether `earlier` is `point` or leads to it. A NULL `earlier` always does. */
bool point_has(const struct point *point, const struct point *earlier);

/* Applies the first command of `*stream`, which lasts as long as the ledger, and takes it off.
 * Returns NULL, or why that command must not be in a stream. */
const char *ledger_apply(struct ledger *ledger, struct line *line, struct bytes *stream,
                         struct phrase *command, int64_t now_us);
