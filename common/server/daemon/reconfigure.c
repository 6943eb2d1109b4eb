#include "server/daemon/reconfigure.h"

#include "base/memory.h"
#include "io/files.h"
#include "server/load/loader.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/discarded_rdb.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/sync_file.h"
#include "server/replication/backlog_retention.h"

#include <errno.h>

/* For files that the node opens besides its clients. */
enum { RESERVED_DESCRIPTORS = 32 };

size_t reconfigure_most_clients(const struct node *node)
{
    size_t limit = node->io->usage(node->io).descriptor_limit;
    size_t reserved = RESERVED_DESCRIPTORS;
    if (node->config.metrics_port)
        reserved += IO_HTTP_CONNECTIONS;
    return limit == 0 ? SIZE_MAX : MAX(limit, reserved + 1) - reserved;
}

bool reconfigure_tls(struct io *io, const struct config *config, struct buffer *error)
{
    return (!config->tls_port && !config->tls.replication) ||
           io->configure_tls(io, &config->tls, error);
}

bool reconfigure_command_names(struct command_table *commands, const struct config *config,
                               struct buffer *error)
{
    for (size_t i = 0; i < config->renames.count; i++) {
        const struct config_line *line = &config->renames.items[i];
        const char *fault = line->count == 2
                                ? command_table_rename(commands, line->words[0], line->words[1])
                                : "write the command and its new name, or \"\" to turn it off";
        if (fault) {
            buffer_printf(error, "%srename-command %.*s: %s", line->origin,
                          BYTES_SHOWN(line->words[0]), fault);
            return false;
        }
    }
    return true;
}

static const char *find_obstacle(const struct node *node, const struct config *wanted,
                                 bool changes_dir)
{
    if (changes_dir && wanted->dir[0] != '/')
        return "dir must be an absolute path";
    if (changes_dir && (node->config.appendonly || node->aof->state != AOF_OFF))
        return "dir cannot change while appendonly is on";
    if (node->loader->file || node->loader->is_reloading || node->snapshot->file ||
        node->sync_file->file || node->sync_file->path || node->discarded_rdb->is_pruning ||
        node->backlog_retention->backlog_disk.writing || node->aof->rewrite.state != REWRITE_IDLE)
        return "a file is being read or written; try again";
    return NULL;
}

static void replace_text(char **field, const char *text)
{
    memory_free(*field);
    *field = memory_copy_text(bytes_from(text));
}

bool reconfigure_files(struct node *node, const struct config *wanted, struct buffer *error)
{
    struct config *config = &node->config;
    bool changes_dir = strcmp(wanted->dir, config->dir) != 0;
    if (!changes_dir && strcmp(wanted->dbfilename, config->dbfilename) == 0)
        return true;
    const char *obstacle = find_obstacle(node, wanted, changes_dir);
    char *path = file_path(wanted->dir, wanted->dbfilename, ".lock");
    int lock_file = obstacle ? -1 : node->io->file_lock(node->io, path);
    memory_free(path);
    if (lock_file < 0) {
        buffer_append(error, bytes_from(obstacle               ? obstacle
                                        : lock_file == -EAGAIN ? "that file is in use"
                                                               : io_error_text(lock_file)));
        return false;
    }
    bgsave_release_files(node);
    node->bgsave->lock_file = lock_file;
    replace_text(&config->dir, wanted->dir);
    replace_text(&config->dbfilename, wanted->dbfilename);
    memory_free(node->backlog_retention->backlog_disk.path);
    node->backlog_retention->backlog_disk.path =
        file_path(config->dir, config->dbfilename, ".backlog");
    if (changes_dir) {
        aof_rewrite_destroy(node);
        aof_rewrite_init(node);
    }
    return true;
}
