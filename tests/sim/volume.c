#include "volume.h"

#include "heap.h"

static struct name *name_at(struct list *link)
{
    return CONTAINER_OF(link, struct name, link);
}

void inode_release(struct inode *inode)
{
    if (!inode || --inode->references > 0)
        return;
    buffer_free(&inode->data);
    buffer_free(&inode->synced);
    memory_free(inode);
}

static void resize(struct buffer *buffer, size_t size)
{
    static const char zeroes[KIB];
    while (buffer->size < size)
        heap_own_append(buffer, (struct bytes){zeroes, sizeof zeroes});
    buffer->size = size;
}

void inode_truncate(struct inode *inode, size_t size)
{
    resize(&inode->data, size);
    inode->clean_bytes = MIN(inode->clean_bytes, size);
}

static void write_back(struct inode *inode, size_t size)
{
    resize(&inode->synced, inode->clean_bytes);
    struct bytes written = bytes_prefix(buffer_bytes(&inode->data), size);
    heap_own_append(&inode->synced, bytes_skip(written, inode->clean_bytes));
}

void inode_sync(struct inode *inode)
{
    write_back(inode, inode->data.size);
    inode->clean_bytes = inode->data.size;
}

void inode_fail_sync(struct inode *inode)
{
    inode->has_failed_sync = true;
    inode->synced.size = MIN(inode->synced.size, inode->clean_bytes);
    inode->clean_bytes = inode->data.size;
}

static size_t draw_between(struct random *random, size_t low, size_t high)
{
    return low + random_below(random, high - low + 1);
}

static void tear(struct inode *inode, struct random *random, bool tears_holes)
{
    size_t clean = inode->clean_bytes;
    uint64_t fate = random_below(random, 4);
    if (fate > 0)
        write_back(inode,
                   fate == 1 ? inode->data.size : draw_between(random, clean, inode->data.size));
    if (fate == 3 && tears_holes && inode->synced.size > clean) {
        size_t start = draw_between(random, clean, inode->synced.size);
        memset(inode->synced.data + start, 0, draw_between(random, 0, inode->synced.size - start));
    }
    inode->data.size = 0;
    heap_own_append(&inode->data, buffer_bytes(&inode->synced));
    inode->clean_bytes = inode->data.size;
}

static struct name *add_name(struct list *names, const char *path, struct inode *inode)
{
    struct name *name = heap_own_zeroed(sizeof *name);
    name->path = heap_own_text(bytes_from(path));
    name->inode = inode;
    if (inode)
        inode->references++;
    list_append(names, &name->link);
    return name;
}

static void drop_name(struct name *name)
{
    if (!name)
        return;
    list_remove(&name->link);
    inode_release(name->inode);
    memory_free(name->path);
    memory_free(name->old_path);
    memory_free(name);
}

static void drop_all(struct list *names)
{
    LIST_EACH (link, names)
        drop_name(name_at(link));
}

static struct name *find(const struct list *names, const char *path)
{
    LIST_EACH (link, names) {
        if (strcmp(name_at(link)->path, path) == 0)
            return name_at(link);
    }
    return NULL;
}

static void apply(struct list *names, const struct name *change)
{
    if (change->old_path)
        drop_name(find(names, change->old_path));
    drop_name(find(names, change->path));
    if (change->inode)
        add_name(names, change->path, change->inode);
}

void volume_init(struct volume *volume, const char *root)
{
    *volume = (struct volume){0};
    list_init(&volume->names);
    list_init(&volume->synced_names);
    list_init(&volume->changes);
    volume_create(volume, root, true);
    volume_sync_directory(volume, "");
}

void volume_free(struct volume *volume)
{
    drop_all(&volume->names);
    drop_all(&volume->synced_names);
    drop_all(&volume->changes);
}

struct inode *volume_find(const struct volume *volume, const char *path)
{
    const struct name *name = find(&volume->names, path);
    return name ? name->inode : NULL;
}

bool path_is_in(const char *path, const char *directory)
{
    const char *slash = strrchr(path, '/');
    return slash &&
           bytes_equal((struct bytes){path, (size_t)(slash - path)}, bytes_from(directory));
}

bool volume_has_parent(const struct volume *volume, const char *path)
{
    LIST_EACH (link, &volume->names) {
        if (name_at(link)->inode->is_directory && path_is_in(path, name_at(link)->path))
            return true;
    }
    return false;
}

struct inode *volume_create(struct volume *volume, const char *path, bool is_directory)
{
    struct inode *inode = heap_own_zeroed(sizeof *inode);
    inode->is_directory = is_directory;
    apply(&volume->names, add_name(&volume->changes, path, inode));
    return inode;
}

void volume_rename(struct volume *volume, const char *from, const char *to)
{
    struct name *change = add_name(&volume->changes, to, volume_find(volume, from));
    change->old_path = heap_own_text(bytes_from(from));
    apply(&volume->names, change);
}

void volume_remove(struct volume *volume, const char *path)
{
    apply(&volume->names, add_name(&volume->changes, path, NULL));
}

void volume_sync_directory(struct volume *volume, const char *path)
{
    LIST_EACH (link, &volume->changes) {
        if (path_is_in(name_at(link)->path, path)) {
            apply(&volume->synced_names, name_at(link));
            drop_name(name_at(link));
        }
    }
}

static void restore(struct volume *volume, const struct name *name, struct random *random)
{
    tear(name->inode, random, volume->tears_holes);
    add_name(&volume->names, name->path, name->inode);
    LIST_EACH (link, &volume->synced_names) {
        if (path_is_in(name_at(link)->path, name->path))
            restore(volume, name_at(link), random);
    }
}

void volume_lose_power(struct volume *volume, struct random *random)
{
    LIST_EACH (link, &volume->changes) {
        if (random_below(random, 2))
            apply(&volume->synced_names, name_at(link));
    }
    drop_all(&volume->changes);
    drop_all(&volume->names);
    /* The root comes first. What is in a lost directory is lost with it. */
    restore(volume, name_at(volume->synced_names.next), random);
    LIST_EACH (link, &volume->synced_names) {
        if (!volume_find(volume, name_at(link)->path))
            drop_name(name_at(link));
    }
}
