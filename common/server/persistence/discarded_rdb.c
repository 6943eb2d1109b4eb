#include "server/persistence/discarded_rdb.h"

#include "base/memory.h"
#include "io/files.h"
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/disk_health.h"
#include "server/persistence/disk_reserve.h"
#include "server/persistence/snapshot.h"

#include <stdio.h>
#include <time.h>

static bool is_backup(const char *name)
{
    size_t size = strlen(name);
    return strncmp(name, "discarded-", 10) == 0 && strcmp(name + size - 4, ".rdb") == 0;
}

static const char *find_largest(const struct discarded_rdb *backup, const struct buffer *names)
{
    const char *largest = backup->name;
    int64_t largest_size = 0;
    for (const char *name = NULL; (name = files_next_name(names, name));) {
        char *path = file_path(backup->directory, name, "");
        int64_t size = is_backup(name) ? files_size(backup->io, path) : 0;
        memory_free(path);
        if (size < 0)
            return NULL;
        if (size > largest_size) {
            largest_size = size;
            largest = name;
        }
    }
    return largest;
}

static void prune(struct io_job *job)
{
    const struct discarded_rdb *backup = CONTAINER_OF(job, struct discarded_rdb, job);
    struct buffer names = {0};
    files_list(backup->io, backup->directory, &names);
    const char *largest = find_largest(backup, &names);
    for (const char *name = NULL; largest && (name = files_next_name(&names, name));) {
        if (!is_backup(name) || strcmp(name, largest) == 0 || strcmp(name, backup->name) == 0)
            continue;
        char *path = file_path(backup->directory, name, "");
        backup->io->file_remove(backup->io, path);
        memory_free(path);
    }
    buffer_free(&names);
}

static void on_pruned(struct io_job *job)
{
    struct node *node = CONTAINER_OF(job, struct discarded_rdb, job)->node;
    node->discarded_rdb->is_pruning = false;
    clients_resume_postponed(node);
}

static void start_job(struct node *node, struct io_job job)
{
    struct discarded_rdb *backup = node->discarded_rdb;
    backup->is_pruning = true;
    backup->job = job;
    backup->io = node->io;
    backup->directory = node->config.dir;
    node->io->submit(node->io, &backup->job);
}

void discarded_rdb_find_files(struct node *node)
{
    struct buffer names = {0};
    files_list(node->io, node->config.dir, &names);
    for (const char *name = NULL; (name = files_next_name(&names, name));)
        node->discarded_rdb->has_files |= is_backup(name);
    buffer_free(&names);
}

static void delete_smallest(struct io_job *job)
{
    struct discarded_rdb *backup = CONTAINER_OF(job, struct discarded_rdb, job);
    struct buffer names = {0};
    int64_t least_size = INT64_MAX;
    backup->deleted[0] = '\0';
    files_list(backup->io, backup->directory, &names);
    for (const char *name = NULL; (name = files_next_name(&names, name));) {
        char *path = file_path(backup->directory, name, "");
        int64_t size = is_backup(name) ? files_size(backup->io, path) : -1;
        memory_free(path);
        if (size >= 0 && size < least_size && strlen(name) < sizeof backup->deleted) {
            least_size = size;
            memcpy(backup->deleted, name, strlen(name) + 1);
        }
    }
    buffer_free(&names);
    char *path = file_path(backup->directory, backup->deleted, "");
    if (backup->deleted[0] && backup->io->file_remove(backup->io, path) != 0)
        backup->deleted[0] = '\0';
    memory_free(path);
}

static void on_deleted(struct io_job *job)
{
    struct node *node = CONTAINER_OF(job, struct discarded_rdb, job)->node;
    struct discarded_rdb *backup = node->discarded_rdb;
    backup->has_files = backup->deleted[0] != '\0';
    if (backup->state == BACKUP_SAVED && strcmp(backup->deleted, backup->name) == 0)
        backup->state = BACKUP_NONE;
    backup->room_comes_until_us = node->monotonic_us + (backup->has_files ? DISK_DELETION_US : 0);
    if (backup->has_files)
        log_event(&node->log, LOG_WARNING,
                  "The disk is full. Deleted the backup %s/%s, so that writes can go on",
                  node->config.dir, backup->deleted);
    on_pruned(job);
}

bool discarded_rdb_makes_room(struct node *node)
{
    struct discarded_rdb *backup = node->discarded_rdb;
    if (backup->has_files && !backup->is_pruning && backup->state != BACKUP_SAVING &&
        node->monotonic_us >= backup->room_comes_until_us) {
        backup->room_comes_until_us = node->monotonic_us + DISK_DELETION_US;
        start_job(node, (struct io_job){delete_smallest, on_deleted});
    }
    return node->monotonic_us < backup->room_comes_until_us;
}

static bool is_required(const struct node *node)
{
    const struct config *config = &node->config;
    bool is_expected = config->replicaof.is_ordered && config->on_new_history != NEW_HISTORY_REFUSE;
    return config_persists(config) && !is_expected && !aof_ignores_errors(node);
}

static void on_saved(struct node *node, const char *error)
{
    struct discarded_rdb *backup = node->discarded_rdb;
    ASSERT(backup->state == BACKUP_SAVING);
    backup->state = error ? BACKUP_FAILED : BACKUP_SAVED;
    if (error) {
        log_event(&node->log, LOG_WARNING,
                  "Cannot keep a copy of the data that a full sync would replace: %s%s", error,
                  is_required(node) ? "" : ". This node follows its master without one");
        snprintf(backup->failure, sizeof backup->failure, "%s", error);
        return;
    }
    log_event(&node->log, LOG_WARNING,
              "The master's data is of another history. What this node had is saved as %s/%s",
              node->config.dir, backup->name);
    backup->has_files = true;
    start_job(node, (struct io_job){prune, on_pruned});
}

static void start(struct node *node, uint64_t snapshot_bytes)
{
    struct discarded_rdb *backup = node->discarded_rdb;
    time_t now_s = (time_t)(node->wall_us / US_PER_S);
    struct tm parts = {0};
    char date[32] = "";
    gmtime_r(&now_s, &parts);
    strftime(date, sizeof date, "%Y%m%dT%H%M%S", &parts);
    snprintf(backup->name, sizeof backup->name, "discarded-%s.%03dZ.rdb", date,
             (int)(node->wall_us / US_PER_MS % MS_PER_S));
    backup->state = BACKUP_SAVING;
    backup->saved_changes = node->changes;
    struct file_writer *file = bgsave_open_copy(node, backup->name);
    file->reserve = disk_reserve_for_backup(node, snapshot_bytes);
    snapshot_start(node, file, on_saved);
}

enum discarded_rdb_status discarded_rdb_ensure(struct node *node, uint64_t snapshot_bytes)
{
    struct discarded_rdb *backup = node->discarded_rdb;
    if (backup->state == BACKUP_FAILED) {
        backup->state = BACKUP_NONE;
        return is_required(node) ? DISCARDED_RDB_FAILED : DISCARDED_RDB_DONE;
    }
    if (disk_hangs(node) && !is_required(node)) {
        log_event(
            &node->log, LOG_WARNING,
            "The disk does not answer. This node follows its master without keeping a copy of "
            "the data that the full sync replaces");
        if (backup->state == BACKUP_SAVING) {
            snapshot_abandon(node);
            backup->state = BACKUP_NONE;
        }
        return DISCARDED_RDB_DONE;
    }
    if (backup->state == BACKUP_SAVING || backup->is_pruning)
        return DISCARDED_RDB_WAITING;
    /* A full sync that is retried needs no second backup of the same data. */
    if (backup->state == BACKUP_SAVED && backup->saved_changes == node->changes)
        return DISCARDED_RDB_DONE;
    if (snapshot_can_start(node))
        start(node, snapshot_bytes);
    return DISCARDED_RDB_WAITING;
}
