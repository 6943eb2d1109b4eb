#include "store/frozen_string.h"

#include "base/memory.h"

#define PAGE_BYTES (4 * KIB)

/* The pages' pointers lie in groups that are allocated on demand, so that one write to a very long
 * string costs little. */
enum { GROUP_PAGES = 256 };

struct page_group {
    char *pages[GROUP_PAGES]; /* NULL where the live string still has the old bytes */
};

struct frozen_string {
    struct frozen frozen;
    size_t next_page; /* to be read */
    struct page_group *groups[];
};

static size_t pages_in(size_t size)
{
    return (size + PAGE_BYTES - 1) / PAGE_BYTES;
}

static struct bytes live_page(const struct frozen *frozen, size_t page)
{
    const struct blob *blob = frozen->value;
    struct bytes whole = {blob->data, frozen->length};
    return bytes_prefix(bytes_skip(whole, page * PAGE_BYTES), PAGE_BYTES);
}

static void *note_kept(struct frozen *frozen, void *block)
{
    *frozen->kept_bytes += memory_block_size(block);
    return block;
}

static void release(struct frozen *frozen, void *block)
{
    if (!block)
        return;
    *frozen->kept_bytes -= memory_block_size(block);
    memory_free(block);
}

static bool read_page(struct frozen *frozen, element_visit_fn *visit, void *context)
{
    struct frozen_string *string = CONTAINER_OF(frozen, struct frozen_string, frozen);
    size_t page = string->next_page++;
    struct page_group *group = string->groups[page / GROUP_PAGES];
    char *kept = group ? group->pages[page % GROUP_PAGES] : NULL;
    struct bytes part = live_page(frozen, page);
    if (visit)
        visit(context, &(struct element){.member = {kept ? kept : part.data, part.size}});
    release(frozen, kept);
    bool has_more = string->next_page < pages_in(frozen->length);
    if (!has_more || string->next_page % GROUP_PAGES == 0)
        release(frozen, group);
    return has_more;
}

struct frozen *frozen_string_create(const struct blob *blob)
{
    size_t groups = pages_in(blob->size) / GROUP_PAGES + 1;
    struct frozen_string *string =
        memory_zeroed(sizeof *string + groups * sizeof(struct page_group *));
    string->frozen = (struct frozen){.read = read_page, .length = blob->size};
    return &string->frozen;
}

void frozen_string_keep(struct frozen *frozen, size_t offset, size_t size)
{
    struct frozen_string *string = CONTAINER_OF(frozen, struct frozen_string, frozen);
    size_t end = offset < frozen->length ? pages_in(MIN(offset + size, frozen->length)) : 0;
    for (size_t page = MAX(offset / PAGE_BYTES, string->next_page); page < end; page++) {
        struct page_group **group = &string->groups[page / GROUP_PAGES];
        if (!*group)
            *group = note_kept(frozen, memory_zeroed(sizeof(struct page_group)));
        char **kept = &(*group)->pages[page % GROUP_PAGES];
        if (*kept)
            continue;
        *kept = note_kept(frozen, memory_alloc(PAGE_BYTES));
        bytes_put(*kept, live_page(frozen, page));
    }
}
