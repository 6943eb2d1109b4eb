#include "store/entry.h"

#include "base/allocator.h"
#include "base/memory.h"

static size_t size_with(size_t name_size, size_t inline_size, bool wide)
{
    return sizeof(struct entry) + (name_size >= ENTRY_LONG_NAME ? sizeof(uint32_t) : 0) +
           name_size + inline_size + (wide ? sizeof(int64_t) : 0);
}

static struct entry *allocate(struct bytes name, unsigned type, unsigned form, size_t inline_size)
{
    ASSERT(name.size <= UINT32_MAX);
    struct entry *entry = memory_alloc(size_with(name.size, inline_size, false));
    *entry = (struct entry){.inline_size = inline_size & ENTRY_INLINE_LIMIT_BYTES,
                            .name_size = (uint8_t)MIN(name.size, ENTRY_LONG_NAME),
                            .type = type & 7,
                            .form = form & 3};
    char *at = entry->data;
    if (UNLIKELY(name.size >= ENTRY_LONG_NAME)) {
        uint32_t size = (uint32_t)name.size;
        at = bytes_put(at, (struct bytes){(const char *)&size, sizeof size});
    }
    bytes_put(at, name);
    return entry;
}

static struct entry *with_pointer(struct entry *entry, const void *pointer)
{
    memcpy(entry_after_name(entry), &pointer, sizeof pointer);
    return entry;
}

static struct blob *blob_create(size_t size)
{
    struct blob *blob = memory_alloc(sizeof *blob + size);
    *blob = (struct blob){.size = size};
    return blob;
}

struct entry *entry_create(struct bytes name, enum value_type type, size_t size)
{
    if (LIKELY(size <= ENTRY_INLINE_LIMIT_BYTES))
        return allocate(name, type, FORM_INLINE, size);
    return with_pointer(allocate(name, type, FORM_BLOB, sizeof(void *)), blob_create(size));
}

struct entry *entry_create_object(struct bytes name, enum value_type type, void *object)
{
    return with_pointer(allocate(name, type, FORM_OBJECT, sizeof(void *)), object);
}

struct entry *entry_rename(struct entry *from, struct bytes name)
{
    struct entry *entry = allocate(name, from->type, from->form, from->inline_size);
    memcpy(entry_after_name(entry), entry_after_name(from), from->inline_size);
    entry->access = from->access;
    memory_free(from);
    return entry;
}

static struct entry *reshape(struct entry *entry, unsigned form, size_t inline_size)
{
    int64_t deadline_ms = entry_deadline_ms(entry);
    size_t size =
        size_with(entry_name(entry).size, inline_size, entry_deadline_is_wide(deadline_ms));
    entry = memory_resize(entry, size);
    entry->form = form & 3;
    entry->inline_size = inline_size & ENTRY_INLINE_LIMIT_BYTES;
    entry_store_deadline(entry, deadline_ms);
    return entry;
}

static struct blob *blob_resize(struct blob *blob, size_t size)
{
    size_t room = memory_block_size(blob) - sizeof *blob;
    if (size > room)
        blob = memory_resize(blob, sizeof *blob + MAX(size, room + room / 4));
    else if (size < blob->size && size < room / 2)
        blob = memory_resize(blob, sizeof *blob + size);
    blob->size = size;
    return blob;
}

struct entry *entry_resize(struct entry *entry, size_t size)
{
    ASSERT(entry->form != FORM_OBJECT);
    if (entry->form == FORM_BLOB)
        return with_pointer(entry, blob_resize(entry_pointer(entry), size));
    if (size <= ENTRY_INLINE_LIMIT_BYTES)
        return size == entry->inline_size ? entry : reshape(entry, FORM_INLINE, size);
    struct blob *blob = blob_create(size);
    bytes_put(blob->data, entry_bytes(entry));
    return with_pointer(reshape(entry, FORM_BLOB, sizeof(void *)), blob);
}

struct entry *entry_become_object(struct entry *entry, void *object)
{
    if (entry->form == FORM_BLOB)
        memory_free(entry_pointer(entry));
    return with_pointer(reshape(entry, FORM_OBJECT, sizeof(void *)), object);
}

struct entry *entry_widen(struct entry *entry)
{
    return memory_resize(entry, size_with(entry_name(entry).size, entry->inline_size, true));
}

struct entry *entry_copy_key(const struct entry *from)
{
    struct entry *entry = entry_widen(allocate(entry_name(from), from->type, FORM_INLINE, 0));
    entry->access = from->access;
    entry_store_deadline(entry, entry_deadline_ms(from));
    return entry;
}

bool entry_compact_blob(struct entry *entry)
{
    uintptr_t address = (uintptr_t)entry_pointer(entry);
    return (uintptr_t)entry_pointer(with_pointer(entry, allocator_compact(entry_pointer(entry)))) !=
           address;
}
