#include "server/persistence/aof_folder.h"

#include "base/memory.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>

#define MANIFEST_LIMIT_BYTES (16 * MIB)

static const char MANIFEST[] = ".manifest";

/* Left in place while the first AOF is being built, to tell that case from a lost manifest. */
static const char NEXT_MANIFEST[] = ".manifest.next";

void aof_folder_init(struct aof_folder *folder, struct io *io, const char *parent,
                     const char *folder_name, const char *name)
{
    *folder = (struct aof_folder){io, memory_copy_text(bytes_from(parent)),
                                  file_path(parent, folder_name, ""),
                                  memory_copy_text(bytes_from(name)), -1};
}

void aof_folder_destroy(struct aof_folder *folder)
{
    if (folder->lock_file >= 0)
        folder->io->file_close(folder->io, folder->lock_file);
    memory_free(folder->parent);
    memory_free(folder->path);
    memory_free(folder->name);
    buffer_free(&folder->error);
}

static bool check(struct aof_folder *folder, int64_t result, const char *step, const char *path)
{
    if (result >= 0)
        return true;
    folder->error.size = 0;
    buffer_printf(&folder->error, "cannot %s %s: %s", step, path, io_error_text(result));
    return false;
}

bool aof_folder_claim(struct aof_folder *folder)
{
    struct io *io = folder->io;
    if (folder->lock_file >= 0)
        return true;
    int result = io->directory_create(io, folder->path);
    if (!check(folder, result == -EEXIST ? 0 : result, "create", folder->path))
        return false;
    char *path = file_path(folder->path, folder->name, ".lock");
    folder->lock_file = io->file_lock(io, path);
    bool fine = check(folder, folder->lock_file, "lock", path);
    memory_free(path);
    if (folder->lock_file == -EAGAIN) {
        folder->error.size = 0;
        buffer_printf(&folder->error,
                      "another ebb is using the AOF in %s; give each one its own folder with --dir",
                      folder->path);
    }
    return fine;
}

char *aof_folder_file_name(const struct aof_folder *folder, int64_t sequence, bool is_base)
{
    struct buffer name = {0};
    buffer_printf(&name, "%s.%" PRId64 ".%s", folder->name, sequence,
                  is_base ? "base.rdb" : "incr.aof");
    return (char *)buffer_text(&name);
}

/* What follows appendfilename in `name`, or NULL if it does not start with that. */
static const char *suffix_of(const struct aof_folder *folder, const char *name)
{
    return strncmp(name, folder->name, strlen(folder->name)) == 0 ? name + strlen(folder->name)
                                                                  : NULL;
}

/* Redis moves an older single-file AOF into the folder under its plain name. */
static bool is_data_file(const struct aof_folder *folder, const char *name)
{
    const char *suffix = suffix_of(folder, name);
    if (!suffix || suffix[0] != '.' || !isdigit((uint8_t)suffix[1]))
        return suffix && !*suffix;
    suffix += 1 + strspn(suffix + 1, "0123456789");
    return strncmp(suffix, ".base.", 6) == 0 || strcmp(suffix, ".incr.aof") == 0;
}

static bool check_nothing_is_orphaned(struct aof_folder *folder)
{
    struct buffer names = {0};
    bool fine = check(folder, files_list(folder->io, folder->path, &names), "list", folder->path);
    bool has_data = false, was_being_built = false;
    for (const char *name = NULL; (name = files_next_name(&names, name));) {
        const char *suffix = suffix_of(folder, name);
        has_data |= is_data_file(folder, name);
        was_being_built |= suffix && strcmp(suffix, NEXT_MANIFEST) == 0;
    }
    buffer_free(&names);
    if (!fine || !has_data || was_being_built)
        return fine;
    folder->error.size = 0;
    buffer_printf(&folder->error,
                  "%s has log files but no %s%s; restore it, or move the folder away", folder->path,
                  folder->name, MANIFEST);
    return false;
}

bool aof_folder_read_manifest(struct aof_folder *folder, struct manifest *manifest)
{
    char *path = file_path(folder->path, folder->name, MANIFEST);
    struct buffer text = {0};
    int result = files_read(folder->io, path, MANIFEST_LIMIT_BYTES, &text);
    bool fine =
        result == -ENOENT ? check_nothing_is_orphaned(folder) : check(folder, result, "read", path);
    size_t line;
    const char *fault = result == 0 ? manifest_parse(manifest, buffer_bytes(&text), &line) : NULL;
    if (fault) {
        folder->error.size = 0;
        buffer_printf(&folder->error, "%s:%zu: %s; correct it, or restore a good copy", path, line,
                      fault);
    }
    buffer_free(&text);
    memory_free(path);
    return fine && !fault;
}

static bool sync_folder(struct aof_folder *folder, const char *path)
{
    return check(folder, folder->io->directory_sync(folder->io, path), "sync", path);
}

bool aof_folder_settle(struct aof_folder *folder)
{
    return sync_folder(folder, folder->path) && sync_folder(folder, folder->parent);
}

bool aof_folder_has_log(const struct aof_folder *folder)
{
    char *path = file_path(folder->path, folder->name, MANIFEST);
    bool exists = files_size(folder->io, path) > 0;
    memory_free(path);
    return exists;
}

/* If `manifest` is NULL, only creates an empty NEXT_MANIFEST. */
static bool write_manifest(struct aof_folder *folder, const struct manifest *manifest)
{
    struct io *io = folder->io;
    char *next = file_path(folder->path, folder->name, NEXT_MANIFEST);
    char *path = file_path(folder->path, folder->name, MANIFEST);
    struct buffer text = {0};
    if (manifest)
        manifest_format(manifest, &text);
    bool fine = check(folder, files_write(io, next, buffer_bytes(&text)), "write", next) &&
                sync_folder(folder, folder->path) &&
                (manifest ? check(folder, io->file_rename(io, next, path), "rename", next) &&
                                sync_folder(folder, folder->path)
                          : sync_folder(folder, folder->parent));
    buffer_free(&text);
    memory_free(path);
    memory_free(next);
    return fine;
}

/* Errors are ignored: a leftover file does no harm, and the next rewrite tries again. */
static void remove_all_but(struct aof_folder *folder, const struct manifest *manifest)
{
    struct buffer names = {0};
    files_list(folder->io, folder->path, &names);
    for (const char *name = NULL; (name = files_next_name(&names, name));) {
        if (!is_data_file(folder, name) || manifest_has(manifest, name))
            continue;
        char *path = file_path(folder->path, name, "");
        folder->io->file_remove(folder->io, path);
        memory_free(path);
    }
    buffer_free(&names);
}

static void add_to(struct manifest *manifest, const struct aof_folder *folder, int64_t sequence,
                   bool is_base)
{
    char *name = aof_folder_file_name(folder, sequence, is_base);
    manifest_add(manifest, bytes_from(name), sequence, is_base);
    memory_free(name);
}

static bool create_last(struct aof_folder *folder, const struct manifest *manifest, int *file)
{
    struct io *io = folder->io;
    char *path = file_path(folder->path, manifest->files[manifest->count - 1].name, "");
    *file = io->file_open(io, path, IO_OPEN_REPLACE);
    bool fine = check(folder, *file, "create", path) &&
                check(folder, io->file_sync(io, *file), "sync", path);
    memory_free(path);
    return fine;
}

bool aof_folder_add_file(struct aof_folder *folder, bool continues, int64_t *sequence, int *file)
{
    struct manifest manifest = {0};
    *file = -1;
    bool fine = aof_folder_claim(folder) && aof_folder_read_manifest(folder, &manifest) &&
                (manifest.count > 0 ? aof_folder_settle(folder) : write_manifest(folder, NULL));
    if (fine && continues && manifest.count == 0)
        fine = check(folder, -ENOENT, "find the manifest in", folder->path);
    if (fine) {
        remove_all_but(folder, &manifest);
        *sequence = manifest_next_sequence(&manifest);
        add_to(&manifest, folder, *sequence, false);
        fine = create_last(folder, &manifest, file) &&
               (!continues || write_manifest(folder, &manifest));
    }
    if (!fine && *file >= 0)
        folder->io->file_close(folder->io, *file);
    manifest_free(&manifest);
    return fine;
}

bool aof_folder_commit(struct aof_folder *folder, int64_t sequence)
{
    struct manifest manifest = {0};
    add_to(&manifest, folder, sequence, true);
    add_to(&manifest, folder, sequence, false);
    bool fine = write_manifest(folder, &manifest);
    if (fine)
        remove_all_but(folder, &manifest);
    manifest_free(&manifest);
    return fine;
}
