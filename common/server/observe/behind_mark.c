#include "server/observe/behind_mark.h"

#include "base/memory.h"
#include "io/files.h"
#include "server/node/node.h"
#include "server/observe/health_check.h"
#include "server/persistence/aof.h"

#define RETRY_AFTER_US US_PER_S

static char *path_of(const struct node *node)
{
    return file_path(node->config.dir, node->config.dbfilename, ".behind");
}

void behind_mark_read(struct node *node)
{
    char *path = path_of(node);
    node->behind_mark->is_on_disk = files_size(node->io, path) >= 0;
    memory_free(path);
}

static void change_file(struct io_job *job)
{
    struct behind_mark *mark = CONTAINER_OF(job, struct behind_mark, job);
    struct io *io = mark->io;
    int result = mark->is_wanted ? io->file_open(io, mark->path, IO_OPEN_REPLACE)
                                 : io->file_remove(io, mark->path);
    if (mark->is_wanted && result >= 0)
        io->file_close(io, result);
    mark->error = result == -ENOENT && !mark->is_wanted ? 0 : MIN(result, 0);
    if (!mark->error)
        files_sync_folder_of(io, mark->path);
}

static void on_changed(struct io_job *job)
{
    struct node *node = CONTAINER_OF(job, struct behind_mark, job)->node;
    struct behind_mark *mark = node->behind_mark;
    memory_free(mark->path);
    mark->path = NULL;
    if (mark->error)
        mark->retry_at_us = node->monotonic_us + RETRY_AFTER_US;
    else
        mark->is_on_disk = mark->is_wanted;
}

/* The mark is not needed if the node would restart with no replication ID and offset: that
 * already shows that it lacks its master's data. */
static bool is_wanted(struct node *node)
{
    if (node->role->is_master || !config_persists(&node->config) ||
        !(node->repl_stream.is_known || node->repl_stream.is_torn || node->repl_stream.is_emptied))
        return false;
    struct health health = health_check(node);
    return aof_refusal(node->aof) || node->aof->sync_waits_until_us ||
           health_has(health, HEALTH_NEEDS_FULL_SYNC) || health_has(health, HEALTH_CATCHING_UP);
}

void behind_mark_tick(struct node *node)
{
    struct behind_mark *mark = node->behind_mark;
    if (mark->path || node->monotonic_us < mark->retry_at_us || is_wanted(node) == mark->is_on_disk)
        return;
    mark->job = (struct io_job){change_file, on_changed};
    mark->io = node->io;
    mark->path = path_of(node);
    mark->is_wanted = !mark->is_on_disk;
    node->io->submit(node->io, &mark->job);
}
