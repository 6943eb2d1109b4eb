#include "heap.h"

#include "base/allocator.h"

#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#endif

enum { LINE_BYTES = 64 };

/* Stands right before its block, where the sanitizer treats it as out of bounds. */
struct header {
    struct heap_account *account;
    uint64_t size : 56;
    uint64_t lead_bytes : 8; /* from the start of the allocation to the block */
};

static struct heap_account own_account;
static struct heap_account *charged = &own_account;

struct heap_account *heap_charge(struct heap_account *account)
{
    struct heap_account *before = charged;
    charged = account ? account : &own_account;
    return before;
}

__attribute__((no_sanitize_address, noinline)) static struct header header_of(const void *block)
{
    return ((const struct header *)block)[-1];
}

static void *allocate(struct heap_account *account, size_t size, size_t alignment)
{
    void *start = NULL;
    ASSERT(posix_memalign(&start, alignment, alignment + size) == 0);
    struct header *block = (void *)((char *)start + alignment);
    block[-1] = (struct header){account, size, alignment};
    ASAN_POISON_MEMORY_REGION(start, alignment);
    account->used_bytes += size;
    return block;
}

void *memory_alloc(size_t size)
{
    return allocate(charged, size, sizeof(struct header));
}

void *memory_zeroed(size_t size)
{
    return memset(memory_alloc(size), 0, size);
}

void *memory_lines(size_t size)
{
    return memset(allocate(charged, size, LINE_BYTES), 0, size);
}

void *memory_resize(void *block, size_t size)
{
    if (!block)
        return memory_alloc(size);
    struct header old = header_of(block);
    void *moved = allocate(old.account, size, sizeof old);
    memcpy(moved, block, MIN(size, (size_t)old.size));
    memory_free(block);
    return moved;
}

char *memory_copy_text(struct bytes text)
{
    char *copy = memory_zeroed(text.size + 1);
    bytes_put(copy, text);
    return copy;
}

void memory_free(void *block)
{
    if (!block)
        return;
    struct header header = header_of(block);
    free((char *)block - header.lead_bytes);
    header.account->used_bytes -= header.size;
}

size_t memory_block_size(const void *block)
{
    return block ? header_of(block).size : 0;
}

/* Jobs run on the one thread, so their counts are always up to date. */
void memory_publish(void)
{
}

size_t memory_used(void)
{
    return charged->used_bytes;
}

/* Half of every page is said to be unused, and every block moves when it is asked to. */
bool allocator_usage_read(struct allocator_usage *usage)
{
    *usage = (struct allocator_usage){memory_used(), 2 * memory_used(), 2 * memory_used()};
    return true;
}

void *allocator_compact(void *block)
{
    return memory_resize(block, memory_block_size(block));
}

void allocator_expect_growth(bool is_on)
{
    (void)is_on;
}

const char *allocator_name(void)
{
    return "simulated";
}

void *heap_own_zeroed(size_t size)
{
    return memset(allocate(&own_account, size, sizeof(struct header)), 0, size);
}

char *heap_own_text(struct bytes text)
{
    char *copy = heap_own_zeroed(text.size + 1);
    bytes_put(copy, text);
    return copy;
}

void heap_own_append(struct buffer *buffer, struct bytes value)
{
    struct heap_account *before = heap_charge(NULL);
    buffer_append(buffer, value);
    heap_charge(before);
}
