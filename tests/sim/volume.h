/* Files and their names, as a node sees them and as they would be after a power cut.
 *
 * It promises no more than POSIX. A file's data lasts once the file is synced; a name, once its
 * directory is. Of the rest, a power cut keeps any part: each change of a name or not, and of a
 * file's new bytes a prefix. */
#pragma once

#include "base/buffer.h"
#include "base/list.h"
#include "base/random.h"

struct inode {
    bool is_directory;
    bool is_locked;
    bool has_failed_sync; /* so some of what reads back is not on the disk */
    size_t references;
    struct buffer data;
    struct buffer synced;
    size_t clean_bytes; /* a sync writes the data from here on */
};

struct name {
    struct list link;
    char *path;
    struct inode *inode; /* NULL in a change that removes the name */
    char *old_path;      /* in a change that renames */
};

struct volume {
    struct list names;
    struct list synced_names;
    struct list changes; /* that lead from the synced names to the others */

    /* A power cut may also leave zeroes among a file's new bytes, as some file systems do. */
    bool tears_holes;
};

/* It starts with the one directory `root`. */
void volume_init(struct volume *volume, const char *root);
void volume_free(struct volume *volume);

struct inode *volume_find(const struct volume *volume, const char *path);
bool volume_has_parent(const struct volume *volume, const char *path);
bool path_is_in(const char *path, const char *directory);

struct inode *volume_create(struct volume *volume, const char *path, bool is_directory);

/* The old name exists. */
void volume_rename(struct volume *volume, const char *from, const char *to);
void volume_remove(struct volume *volume, const char *path);

void volume_sync_directory(struct volume *volume, const char *path);
void volume_lose_power(struct volume *volume, struct random *random);

void inode_truncate(struct inode *inode, size_t size);
void inode_sync(struct inode *inode);

/* As in Linux: what a failed sync did not write still reads back, but no later sync writes it. */
void inode_fail_sync(struct inode *inode);

void inode_release(struct inode *inode);
