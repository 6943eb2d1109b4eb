/* The AOF's folder (appenddirname). Every function here blocks, uses no node state and goes by what
 * is on disk, so it can run in a background job and be retried after any failure.
 *
 * The manifest is replaced by a rename, and only after the files that it names are durable. A file
 * is removed only after a manifest without it is durable. */
#pragma once

#include "disk/manifest.h"
#include "io/files.h"

struct aof_folder {
    struct io *io;
    char *parent;
    char *path;
    char *name;          /* appendfilename, which the files' names start with */
    int lock_file;       /* negative until it is claimed */
    struct buffer error; /* why the latest call returned false */
};

void aof_folder_init(struct aof_folder *folder, struct io *io, const char *parent,
                     const char *folder_name, const char *name);
void aof_folder_destroy(struct aof_folder *folder);

/* Creates the folder if need be, and locks it against another ebb process. */
bool aof_folder_claim(struct aof_folder *folder);

/* Leaves `manifest` empty if there is no AOF yet. */
bool aof_folder_read_manifest(struct aof_folder *folder, struct manifest *manifest);

/* Fsyncs the folder and its parent: an earlier process may have died just after a rename. */
bool aof_folder_settle(struct aof_folder *folder);

bool aof_folder_has_log(const struct aof_folder *folder);

/* The name of a base or an incremental file. The caller frees it with memory_free. */
char *aof_folder_file_name(const struct aof_folder *folder, int64_t sequence, bool is_base);

/* Creates the next incremental file, empty and open. If it `continues` the current AOF, it is also
 * added to the manifest. */
bool aof_folder_add_file(struct aof_folder *folder, bool continues, int64_t *sequence, int *file);

/* Makes the base and the incremental file of that sequence the whole AOF, and removes the rest. */
bool aof_folder_commit(struct aof_folder *folder, int64_t sequence);
