#include "model/ledger.h"

#include <stdlib.h>

struct point *ledger_begin_history(struct ledger *ledger, const struct model_state *state,
                                   int64_t offset)
{
    struct point *start = arena_take(&ledger->arena, sizeof *start);
    *start = (struct point){.offset = offset, .state = state, .last_write = start};
    return start;
}

struct line *ledger_begin_line(struct ledger *ledger, const char *id, struct point *start,
                               int64_t now_us)
{
    struct line *line = arena_take(&ledger->arena, sizeof *line);
    start->line = start->line ? start->line : line;
    *line = (struct line){
        .id = {arena_copy(&ledger->arena, id, strlen(id)), strlen(id)},
        .start = start,
        .began_at_us = now_us,
        .ended_at_us = INT64_MAX,
        .read_offset = start->offset,
        .state = *start->state,
        .db = start->db,
    };
    ARENA_APPEND(&ledger->arena, ledger->lines, ledger->count, line);
    return line;
}

struct point *line_point_from(const struct line *line, int64_t offset)
{
    while (offset <= line->start->offset && line->start->line != line)
        line = line->start->line;
    if (offset <= line->start->offset || line->count == 0)
        return line->start;
    size_t low = 0, high = line->count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (line->points[middle]->offset < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return line->points[low];
}

struct point *ledger_find(const struct ledger *ledger, const char *id, int64_t offset)
{
    for (size_t i = ledger->count; i-- > 0;) {
        if (!bytes_equal(ledger->lines[i]->id, bytes_from(id)))
            continue;
        struct point *point = line_point_from(ledger->lines[i], offset);
        return point->offset == offset ? point : NULL;
    }
    return NULL;
}

const struct point *line_point_at_time(const struct line *line, int64_t time_us)
{
    size_t count = line->count;
    while (count > 0 && line->points[count - 1]->written_at_us >= time_us)
        count--;
    return count ? line->points[count - 1] : line->start;
}

bool point_has(const struct point *point, const struct point *earlier)
{
    return !earlier || (point && earlier->offset <= point->offset &&
                        line_point_from(point->line, earlier->offset) == earlier);
}

static void end_unit(struct ledger *ledger, struct line *line, bool is_heartbeat, int64_t now_us)
{
    struct point *parent = line->count ? line->points[line->count - 1] : line->start;
    struct point *point = arena_take(&ledger->arena, sizeof *point);
    bool is_unchanged = memcmp(parent->state, &line->state, sizeof line->state) == 0;
    *point = (struct point){
        .parent = parent,
        .line = line,
        .offset = line->read_offset,
        .unit = line->open_unit,
        .state = is_unchanged ? parent->state
                              : arena_copy(&ledger->arena, &line->state, sizeof line->state),
        .db = line->db,
        .last_write = is_heartbeat ? parent->last_write : point,
        .written_at_us = now_us,
    };
    line->open_unit.size = 0;
    ARENA_APPEND(&ledger->arena, line->points, line->count, point);
}

static void extend_unit(struct ledger *ledger, struct bytes *unit, struct bytes more)
{
    if (unit->size == 0) {
        unit->data = more.data;
    } else if (unit->data + unit->size != more.data) {
        char *joined = arena_take(&ledger->arena, unit->size + more.size);
        bytes_put(bytes_put(joined, *unit), more);
        unit->data = joined;
    }
    unit->size += more.size;
}

static const char *apply_to_state(struct ledger *ledger, struct line *line, struct phrase words)
{
    const struct model_command *command = model_find(words.words[0], line->db);
    if (!command)
        return model_has_db(line->db) ? "the model does not know it" : NULL;
    if (!(command->flags & MODEL_EFFECT))
        return "it is no effect";
    struct model_step step = {&ledger->arena, line->state, line->db, .command = words};
    model_run(command, &step);
    line->state = step.state;
    bool fails = step.reply.count == 1 && (bytes_is(step.reply.words[0], "-err") ||
                                           bytes_is(step.reply.words[0], "-wrongtype"));
    return fails ? "it fails where every key is present" : NULL;
}

const char *ledger_apply(struct ledger *ledger, struct line *line, struct bytes *stream,
                         struct phrase *command, int64_t now_us)
{
    struct bytes raw = *stream;
    if (!phrase_read(&ledger->arena, stream, command) || command->count == 0)
        return "it is not whole";
    raw.size -= stream->size;
    line->read_offset += (int64_t)raw.size;
    extend_unit(ledger, &line->open_unit, raw);
    struct bytes name = command->words[0];
    bool is_heartbeat = bytes_is(name, "ping") || bytes_is(name, "replconf");
    const char *fault = NULL;
    if (bytes_is(name, "multi") || bytes_is(name, "exec")) {
        fault = line->is_in_transaction == bytes_is(name, "multi") ? "it does not pair up" : NULL;
        line->is_in_transaction = !line->is_in_transaction;
    } else if (bytes_is(name, "select")) {
        line->db = (int)strtol(command->words[1].data, NULL, 10);
    } else if (!is_heartbeat) {
        fault = apply_to_state(ledger, line, *command);
    }
    if (!line->is_in_transaction)
        end_unit(ledger, line, is_heartbeat, now_us);
    return fault;
}
