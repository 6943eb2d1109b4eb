#include "replica/sync_loader.h"

#include "base/allocator.h"
#include "base/memory.h"
#include "base/number.h"

#include <inttypes.h>

struct intake *intake_create(struct node *node, struct bytes header, bool needs_backup)
{
    int64_t size = -1;
    struct bytes prefix = BYTES("$EOF:");
    bool has_mark =
        bytes_starts_with(header, prefix) && header.size == prefix.size + HISTORY_ID_BYTES;
    if (!has_mark && !(bytes_starts_with(header, BYTES("$")) &&
                       number_parse(bytes_skip(header, 1), &size) && size > 0))
        return NULL;
    struct intake *intake = memory_alloc(sizeof *intake);
    *intake = (struct intake){.node = node,
                              .announced_bytes = size,
                              .needs_backup = needs_backup,
                              .keeps_file = !node->config.appendonly};
    if (has_mark)
        bytes_put(intake->mark, bytes_skip(header, prefix.size));
    allocator_expect_growth(!node->config.disables_thp &&
                            dataset_key_count(&node->store.dataset) == 0);
    rdb_reader_init(&intake->reader, &node->store, node->config.rdbchecksum);
    return intake;
}

static enum intake_status refuse(struct intake *intake, const char *why)
{
    buffer_append(&intake->reader.error, bytes_from(why));
    return INTAKE_REFUSED;
}

static enum intake_status read_ending(struct intake *intake, struct bytes rest, size_t *used)
{
    if (intake->announced_bytes >= 0)
        return intake->received_bytes == (uint64_t)intake->announced_bytes
                   ? INTAKE_DONE
                   : refuse(intake, "it ends before its announced size");
    if (rest.size < sizeof intake->mark)
        return INTAKE_STARVED;
    *used += sizeof intake->mark;
    return memcmp(rest.data, intake->mark, sizeof intake->mark) == 0
               ? INTAKE_DONE
               : refuse(intake, "the announced mark does not follow it");
}

static enum intake_status await_backup(struct intake *intake)
{
    enum backup_status status = backup_ensure(intake->node, intake->received_bytes);
    if (status != BACKUP_FAILED)
        return status == BACKUP_DONE ? INTAKE_DONE : INTAKE_WAITING;
    buffer_printf(&intake->reader.error,
                  "the data that it would replace cannot be saved first (replica-on-new-history): "
                  "%s. Make room, or set replica-on-new-history to follow",
                  intake->node->backup.failure);
    return INTAKE_REFUSED;
}

enum intake_status intake_read(struct intake *intake, struct bytes input, size_t *used)
{
    struct node *node = intake->node;
    int64_t started_at_us = node_read_stopwatch(node);
    while (!intake->is_parsed) {
        if (intake->keeps_file && !incoming_has_room(node))
            return INTAKE_WAITING;
        uint64_t left = (uint64_t)intake->announced_bytes - intake->received_bytes;
        struct bytes window = bytes_prefix(input, left);
        size_t parsed;
        enum rdb_status status = rdb_reader_step(&intake->reader, window, &parsed);
        if (intake->keeps_file)
            incoming_append(node, bytes_prefix(window, parsed));
        intake->received_bytes += parsed;
        *used += parsed;
        input = bytes_skip(input, parsed);
        if (status == RDB_FAILED)
            return INTAKE_REFUSED;
        if (status == RDB_STARVED)
            return window.size == left ? refuse(intake, "it is cut short") : INTAKE_STARVED;
        intake->is_parsed = status == RDB_DONE;
        if (!intake->is_parsed && node_slice_is_over(node, started_at_us))
            return INTAKE_MORE;
    }
    enum intake_status status = intake->has_ended ? INTAKE_DONE : read_ending(intake, input, used);
    intake->has_ended = status == INTAKE_DONE;
    return intake->has_ended && intake->needs_backup ? await_backup(intake) : status;
}

void intake_install(struct intake *intake, const struct history *history, int64_t offset)
{
    struct node *node = intake->node;
    feeds_close_all(node, "this node's data was replaced by a full sync");
    saver_restart(node);
    loader_install(node, rdb_reader_take(&intake->reader));
    /* The snapshot names the earlier ids if the handshake could not, as in a forced handover. */
    const struct rdb_position *saved = &intake->reader.position;
    if (saved->known && history->ancestor_count == 0 &&
        history_id_equal(&saved->history.id, &history->id))
        history = &saved->history;
    node_restart_stream(node, history, offset, saved->db);
    incoming_commit(node);
    aof_rebuild(node, true);
    log_event(&node->log, LOG_NOTICE,
              "Full sync done: %zu keys in %" PRIu64 " bytes, at offset %" PRId64,
              intake->reader.key_count, intake->received_bytes, offset);
}

void intake_free(struct intake *intake)
{
    if (!intake)
        return;
    allocator_expect_growth(false);
    incoming_abandon(intake->node);
    rdb_reader_destroy(&intake->reader);
    memory_free(intake);
}
