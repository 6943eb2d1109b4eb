#include "check/trial.h"

#include "base/memory.h"
#include "check/key_counts.h"
#include "check/sealed_io.h"
#include "commands/shared/families.h"
#include "io/uv_io.h"
#include "master/master.h"
#include "replica/replica.h"
#include "server/daemon/event_loop.h"
#include "server/daemon/lifecycle.h"
#include "server/load/aof_replay.h"
#include "server/load/loader.h"
#include "server/node/node.h"

#include <errno.h>
#include <inttypes.h>

/* With no manifest in its folder, the daemon takes the AOF for one file in `dir`. */
#define NO_FOLDER ".ebbctl-has-no-such-folder"

static void refuse(struct trial *trial, const char *path, const char *cause)
{
    buffer_printf(&trial->cause, "%s%s%s", path ? path : "", path ? ": " : "", cause);
    trial->verdict = strstr(cause, strerror(EACCES)) ? VERDICT_UNREADABLE : VERDICT_REFUSED;
}

static void take_files(struct trial *trial, const struct aof_replay *replay)
{
    trial->files = memory_alloc(replay->count * sizeof *trial->files);
    for (size_t i = 0; i < replay->count; i++) {
        const struct replay_file *file = &replay->files[i];
        trial->files[trial->file_count++] =
            (struct trial_file){memory_copy_text(bytes_from(file->path)), file->size_on_disk};
        bool is_damaged = replay->cause_size > 0 && i == replay->index;
        bool is_torn = trial->verdict == VERDICT_GOOD && file->good_bytes < file->size_on_disk;
        if (!is_damaged && !is_torn)
            continue;
        trial->verdict = is_damaged ? VERDICT_DAMAGED : VERDICT_TORN;
        trial->cut_index = i;
        trial->cut_at = file->good_bytes;
        trial->cause.size = 0;
        if (is_damaged)
            buffer_printf(&trial->cause, "%s: %.*s", file->path, (int)replay->cause_size,
                          replay->error.data);
        else
            buffer_printf(&trial->cause, "%s ends in an unfinished write (at byte %" PRIu64 ")",
                          file->path, file->good_bytes);
    }
    /* What was read and is not applied yet is good too. */
    trial->position.offset += (int64_t)fifo_size(&replay->commands);
}

static void inspect(void *context, struct node *node, const char *failure)
{
    struct trial *trial = context;
    trial->verdict = VERDICT_GOOD;
    trial->position = (struct rdb_position){node->repl_stream.is_known, node->repl_stream.history,
                                            repl_stream_offset(&node->repl_stream)};
    if (failure)
        refuse(trial, node->loader->path, failure);
    else
        trial->key_counts = key_counts_of(&node->store.dataset, node->wall_us / US_PER_MS);
    if (node->loader->replay)
        take_files(trial, node->loader->replay);
}

static void set_text(char **field, const char *text)
{
    memory_free(*field);
    *field = memory_copy_text(bytes_from(text));
}

static void configure(struct config *config, const struct source *source, enum trial_part part)
{
    set_text(&config->dir, source->dir);
    config->appendonly = part == TRIAL_AOF;
    config->repl_backlog_disk_bytes = 0;
    config->save.count = 0;
    if (part == TRIAL_SNAPSHOT) {
        set_text(&config->dbfilename, source->snapshot);
    } else {
        set_text(&config->appenddirname, source->aof_folder ? source->aof_folder : NO_FOLDER);
        set_text(&config->appendfilename, source->aof_name);
    }
}

static void load(struct trial *trial, struct node *node)
{
    node->loader->inspect = inspect;
    node->loader->inspect_context = trial;
    bool is_missing = node->config.appendonly && !node->loader->replay;
    while (!is_missing && !node->is_stopped && node->phase.is_loading)
        event_loop_turn(node);
    if (is_missing)
        trial->verdict = VERDICT_UNFINISHED;
    else if (!node->phase.is_loading)
        refuse(trial, node->config.dbfilename, strerror(ENOENT));
    node_close(node);
    node_destroy(node);
}

void trial_run(struct trial *trial, const struct source *source, enum trial_part part,
               int64_t databases)
{
    const struct product product = {command_families, &master_role, &replica_role};
    struct config config;
    struct buffer error = {0};
    config_init(&config);
    configure(&config, source, part);
    config.databases = databases;
    *trial = (struct trial){VERDICT_INTERRUPTED};
    struct io *io = sealed_io_create();
    struct node *node = node_create(io, &product, &config, &error);
    if (node)
        load(trial, node);
    else
        refuse(trial, NULL, buffer_text(&error));
    uv_io_destroy(io);
    config_free(&config);
    buffer_free(&error);
}

void trial_free(struct trial *trial)
{
    for (size_t i = 0; i < trial->file_count; i++)
        memory_free(trial->files[i].path);
    memory_free(trial->files);
    buffer_free(&trial->cause);
    json_decref(trial->key_counts);
    *trial = (struct trial){0};
}
