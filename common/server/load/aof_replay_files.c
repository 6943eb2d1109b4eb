/* Opens the AOF's files for a replay, and truncates and fsyncs them when it is over. */
#include "base/memory.h"
#include "disk/manifest.h"
#include "io/files.h"
#include "server/load/aof_replay.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_folder.h"

#include <errno.h>
#include <inttypes.h>

/* After a power cut, some file systems show blocks that were never written as zeroes. A single zero
 * is not taken for that: it could be a damaged last byte. */
static int64_t size_without_zeroes(struct io *io, int file, int64_t size)
{
    char block[4 * KIB];
    int64_t end = size;
    for (int64_t count = 0; count == 0 && end > 0;) {
        int64_t start = end - MIN(end, (int64_t)sizeof block);
        count = io->file_read(io, file, (uint64_t)start, block, (size_t)(end - start));
        if (count != end - start)
            return count < 0 ? count : -EIO;
        while (count > 0 && block[count - 1] == 0)
            count--;
        end = start + count;
    }
    return size - end > 1 || end == 0 ? end : size;
}

static int64_t measure(struct io *io, struct replay_file *file, bool is_first)
{
    char magic[5] = {0};
    int64_t size = io->file_size(io, file->file->file);
    int64_t count = size < 0 ? size : io->file_read(io, file->file->file, 0, magic, sizeof magic);
    if (count < 0)
        return count;
    file->size_on_disk = (uint64_t)size;
    file->starts_with_snapshot |= is_first && memcmp(magic, "REDIS", sizeof magic) == 0;
    return file->starts_with_snapshot ? size : size_without_zeroes(io, file->file->file, size);
}

/* Takes ownership of `path`. Returns 0 or the error. */
static int add_file(struct aof_replay *replay, char *path, bool is_base)
{
    struct io *io = replay->node->io;
    replay->files = memory_resize(replay->files, (replay->count + 1) * sizeof *replay->files);
    struct replay_file *file = &replay->files[replay->count++];
    *file = (struct replay_file){.path = path,
                                 .file = shared_file_create(io),
                                 .starts_with_snapshot =
                                     is_base && strcmp(path + strlen(path) - 4, ".rdb") == 0,
                                 .may_be_torn = !is_base};
    file->file->is_whole = true;
    file->file->file =
        io->file_open(io, path, is_base || replay->needs_base ? IO_OPEN_READ : IO_OPEN_APPEND);
    int64_t size = file->file->file < 0 ? file->file->file : measure(io, file, replay->count == 1);
    if (size < 0) {
        buffer_printf(&replay->error, "cannot open %s, which is part of the AOF: %s", path,
                      io_error_text(size));
        return (int)size;
    }
    file->file->size = (uint64_t)size;
    replay->needs_base |= file->file->size < file->size_on_disk; /* see aof_mark_unsynced */
    /* Only what was written last can be torn. */
    for (size_t i = 0; size > 0 && i + 1 < replay->count; i++)
        replay->files[i].may_be_torn = false;
    return 0;
}

/* Before Redis 7, the AOF was a single file beside the RDB file. */
static int add_single_file(struct aof_replay *replay)
{
    const struct config *config = &replay->node->config;
    replay->needs_base = true;
    return add_file(replay, file_path(config->dir, config->appendfilename, ""), false);
}

static size_t ignore_input(struct client *client, struct bytes input)
{
    (void)client;
    return input.size;
}

bool aof_replay_open(struct node *node, struct aof_replay **result, struct buffer *error)
{
    static const struct client_driver driver = {.run = ignore_input};
    struct aof_folder *folder = &node->aof->rewrite.folder;
    struct manifest manifest = {0};
    *result = NULL;
    if (!aof_folder_claim(folder) || !aof_folder_read_manifest(folder, &manifest) ||
        !aof_folder_settle(folder)) {
        buffer_append(error, buffer_bytes(&folder->error));
        manifest_free(&manifest);
        return false;
    }
    struct aof_replay *replay = memory_alloc(sizeof *replay);
    *replay = (struct aof_replay){.node = node,
                                  .client = client_create(node, NULL, &driver),
                                  .needed_offset = AOF_NO_REPLICAS};
    replay->client->modes = MODE_MASTER;
    int failure = manifest.count == 0 ? add_single_file(replay) : 0;
    for (size_t i = 0; i < manifest.count && !failure; i++)
        failure = add_file(replay, file_path(folder->path, manifest.files[i].name, ""),
                           manifest.files[i].is_base);
    replay->needs_base |= manifest.count > 0 && manifest.files[manifest.count - 1].is_base;
    bool has_no_aof = manifest.count == 0 && failure == -ENOENT;
    manifest_free(&manifest);
    if (!failure) {
        *result = replay;
        return true;
    }
    if (!has_no_aof)
        buffer_append(error, buffer_bytes(&replay->error));
    aof_replay_free(replay);
    return has_no_aof;
}

/* Cuts off a torn end and fsyncs: what a killed process wrote may be only in the page cache. */
static bool settle(struct aof_replay *replay, struct replay_file *file)
{
    struct io *io = replay->node->io;
    int error = file->good_bytes < file->size_on_disk
                    ? io->file_truncate(io, file->file->file, file->good_bytes)
                    : 0;
    file->file->size = file->good_bytes;
    if (!error && (error = io->file_sync(io, file->file->file)))
        aof_mark_unsynced(file->file);
    if (error)
        buffer_printf(&replay->error, "cannot go on writing %s: %s", file->path,
                      io_error_text(error));
    return !error;
}

bool aof_replay_finish(struct aof_replay *replay)
{
    struct node *node = replay->node;
    if (replay->needs_base || !node->config.appendonly)
        return true;
    uint64_t total_bytes = 0;
    for (size_t i = 0; i < replay->count; i++) {
        if (replay->files[i].may_be_torn && !settle(replay, &replay->files[i]))
            return false;
        total_bytes += replay->files[i].good_bytes;
    }
    const struct replay_file *last = &replay->files[replay->count - 1];
    aof_resume(node, shared_file_retain(last->file), replay->reader.has_records,
               total_bytes - last->good_bytes);
    return true;
}

void aof_replay_free(struct aof_replay *replay)
{
    if (!replay)
        return;
    for (size_t i = 0; i < replay->count; i++) {
        memory_free(replay->files[i].path);
        shared_file_release(replay->files[i].file);
    }
    client_close(replay->client, "the AOF is replayed");
    memory_free(replay->files);
    buffer_free(&replay->error);
    aof_reader_free(&replay->reader);
    fifo_free(&replay->commands);
    applier_free(&replay->applier);
    memory_free(replay);
}
