#include "check/source.h"

#include "base/memory.h"
#include "disk/manifest.h"
#include "io/files.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define USUAL_SNAPSHOT "dump.rdb"
#define USUAL_AOF_FOLDER "appendonlydir"
#define USUAL_AOF_NAME "appendonly.aof"
#define MANIFEST_SUFFIX ".manifest"
#define MANIFEST_LIMIT_BYTES MIB

static char *copy(const char *text)
{
    return memory_copy_text(bytes_from(text));
}

static bool ends_with(const char *name, const char *suffix)
{
    size_t size = strlen(name), suffix_size = strlen(suffix);
    return size > suffix_size && strcmp(name + size - suffix_size, suffix) == 0;
}

static char *name_of_aof(const char *manifest)
{
    return memory_copy_text((struct bytes){manifest, strlen(manifest) - strlen(MANIFEST_SUFFIX)});
}

/* Cuts an absolute path before its last part, and returns that. The root becomes "". */
static char *cut_last_part(char *path)
{
    char *slash = strrchr(path, '/');
    if (!slash)
        return path;
    *slash = '\0';
    return slash + 1;
}

/* A file that cannot be examined counts as present, so that loading it reports the cause. */
static bool holds(const char *folder, const char *name)
{
    char *path = file_path(folder, name, "");
    bool is_there = access(path, F_OK) == 0 || errno != ENOENT;
    memory_free(path);
    return is_there;
}

static void read_start(const char *folder, const char *name, size_t limit, struct buffer *out)
{
    char *path = file_path(folder, name, "");
    FILE *file = fopen(path, "rbe");
    if (file) {
        out->size += fread(buffer_reserve(out, limit), 1, limit, file);
        fclose(file);
    }
    memory_free(path);
}

/* If the manifest does not parse, a file belongs to it when their names start alike. */
static bool manifest_names(const char *folder, const char *manifest_name, const char *member)
{
    struct buffer text = {0};
    struct manifest manifest = {0};
    size_t line;
    read_start(folder, manifest_name, MANIFEST_LIMIT_BYTES, &text);
    bool is_named =
        manifest_parse(&manifest, buffer_bytes(&text), &line)
            ? strncmp(member, manifest_name, strlen(manifest_name) - strlen(MANIFEST_SUFFIX)) == 0
            : manifest_has(&manifest, member);
    manifest_free(&manifest);
    buffer_free(&text);
    return is_named;
}

/* Counts the AOFs in the folder, or only those that contain the file `member`, and gives the name
 * of one. Files whose manifest is lost count as one AOF. */
static size_t find_aofs(const char *folder, const char *member, char **aof_name)
{
    size_t count = 0;
    bool has_orphans = false;
    DIR *listing = opendir(*folder ? folder : "/");
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        const char *name = entry->d_name;
        has_orphans |= !member && bytes_starts_with(bytes_from(name), BYTES(USUAL_AOF_NAME ".")) &&
                       (ends_with(name, ".incr.aof") || ends_with(name, ".base.rdb"));
        if (ends_with(name, MANIFEST_SUFFIX) && (!member || manifest_names(folder, name, member)) &&
            count++ == 0)
            *aof_name = name_of_aof(name);
    }
    if (listing)
        closedir(listing);
    if (count == 0 && has_orphans)
        *aof_name = copy(USUAL_AOF_NAME);
    return count ? count : has_orphans;
}

static void take_aof_folder(struct source *source, char *folder)
{
    source->aof_folder = copy(cut_last_part(folder));
    source->dir = copy(folder);
}

static bool take_folder(struct source *source, char *folder)
{
    size_t aof_count = find_aofs(folder, NULL, &source->aof_name);
    if (aof_count > 1) {
        tool_fail(EXIT_COULD_NOT_RUN, "%s holds several AOFs; name the manifest of one", folder);
        return false;
    }
    if (aof_count == 1) {
        take_aof_folder(source, folder);
        return true;
    }
    source->dir = copy(folder);
    source->snapshot = holds(folder, USUAL_SNAPSHOT) ? copy(USUAL_SNAPSHOT) : NULL;
    char *inner = file_path(folder, USUAL_AOF_FOLDER, "");
    bool has_aof_folder = find_aofs(inner, NULL, &source->aof_name) > 0 ||
                          (access(inner, R_OK | X_OK) != 0 && errno != ENOENT);
    memory_free(inner);
    source->aof_folder = has_aof_folder ? copy(USUAL_AOF_FOLDER) : NULL;
    if (!source->aof_name && (has_aof_folder || holds(folder, USUAL_AOF_NAME)))
        source->aof_name = copy(USUAL_AOF_NAME);
    if (!source->snapshot && !source->aof_name)
        tool_fail(EXIT_COULD_NOT_RUN,
                  "%s holds no manifest, " USUAL_SNAPSHOT ", " USUAL_AOF_NAME
                  " or AOF in " USUAL_AOF_FOLDER "; name the file or the AOF's folder",
                  folder);
    return source->snapshot || source->aof_name;
}

static bool starts_with(const char *folder, const char *name, const char *magic)
{
    struct buffer start = {0};
    read_start(folder, name, strlen(magic), &start);
    bool has_magic = bytes_equal(buffer_bytes(&start), bytes_from(magic));
    buffer_free(&start);
    return has_magic;
}

static bool is_snapshot(const char *folder, const char *name)
{
    return ends_with(name, ".rdb") ||
           (starts_with(folder, name, "REDIS") && !ends_with(name, ".aof"));
}

/* Any other file would read as an AOF that is damaged from its start, and a repair would empty it.
 * An AOF opens with a comment of its writer's, or with MULTI or SELECT. */
static bool is_aof(const char *folder, const char *name)
{
    static const char *const magics[] = {"#ebb start ", "#TS:", "*1\r\n$", "*2\r\n$"};
    bool has_magic = false;
    for (size_t i = 0; i < COUNT_OF(magics); i++)
        has_magic = has_magic || starts_with(folder, name, magics[i]);
    return has_magic || ends_with(name, ".aof");
}

/* A file of an AOF makes sense only after those before it, so it stands for the whole AOF. A base
 * that is a snapshot stands for itself. */
static bool take_file(struct source *source, char *path)
{
    const char *name = cut_last_part(path), *folder = path;
    if (ends_with(name, MANIFEST_SUFFIX))
        source->aof_name = name_of_aof(name);
    else if (is_snapshot(folder, name))
        source->snapshot = copy(name);
    else
        find_aofs(folder, name, &source->aof_name);
    if (source->aof_name) {
        take_aof_folder(source, path);
        return true;
    }
    if (!source->snapshot && !is_aof(folder, name)) {
        tool_fail(EXIT_COULD_NOT_RUN,
                  "%s/%s starts as neither a snapshot nor an AOF. If it is one, and is damaged "
                  "there, give it a name that ends in .rdb or .aof",
                  folder, name);
        return false;
    }
    source->dir = copy(folder);
    source->aof_name = source->snapshot ? NULL : copy(name);
    return true;
}

bool source_find(struct source *source, const char *path)
{
    char whole[PATH_MAX];
    struct stat status;
    *source = (struct source){0};
    if (!realpath(path, whole) || stat(whole, &status) != 0 || access(whole, R_OK) != 0) {
        tool_fail(EXIT_COULD_NOT_RUN, "cannot read %s: %s", path, strerror(errno));
        return false;
    }
    if (S_ISDIR(status.st_mode))
        return take_folder(source, whole);
    if (S_ISREG(status.st_mode))
        return take_file(source, whole);
    tool_fail(EXIT_COULD_NOT_RUN, "%s is neither a file nor a folder", path);
    return false;
}

void source_free(struct source *source)
{
    memory_free(source->dir);
    memory_free(source->snapshot);
    memory_free(source->aof_folder);
    memory_free(source->aof_name);
}
