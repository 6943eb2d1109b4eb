#include "base/allocator.h"

const char *allocator_name(void)
{
    return EBB_ALLOCATOR_NAME;
}

#ifdef EBB_JEMALLOC

#include <jemalloc/jemalloc.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

/* Free pages go back to the system from jemalloc's own thread, not from the loop. */
const char *malloc_conf = "background_thread:true,max_background_threads:1,dirty_decay_ms:1000";

bool allocator_usage_read(struct allocator_usage *usage)
{
    size_t size = sizeof(size_t);
    *usage = (struct allocator_usage){0};
    /* The figures are as of the latest epoch. */
    return mallctl("epoch", NULL, NULL, &(uint64_t){1}, sizeof(uint64_t)) == 0 &&
           mallctl("stats.allocated", &usage->allocated_bytes, &size, NULL, 0) == 0 &&
           mallctl("stats.active", &usage->active_bytes, &size, NULL, 0) == 0 &&
           mallctl("stats.resident", &usage->resident_bytes, &size, NULL, 0) == 0;
}

/* jemalloc's answer about a block's slab, and about all slabs of its size class. */
struct slab_use {
    const char *filling; /* the slab that the next block would come from */
    size_t free_count, count, slab_bytes;
    size_t class_free_count, class_count;
};

static bool ask_about(void *block, struct slab_use *use)
{
    static size_t name[3], name_length;
    if (name_length == 0) {
        name_length = COUNT_OF(name);
        mallctlnametomib("experimental.utilization.query", name, &name_length);
    }
    size_t size = sizeof *use;
    return mallctlbymib(name, name_length, use, &size, &block, sizeof block) == 0;
}

/* A slab a little fuller than the mean counts as sparse too. Otherwise, if all slabs were equally
 * empty, nothing would move. */
static bool is_on_sparse_slab(void *block, size_t *size)
{
    struct slab_use use;
    if (!ask_about(block, &use) || use.free_count == 0 || use.class_free_count < 2 * use.count)
        return false;
    bool is_filling = use.filling && (uintptr_t)block - (uintptr_t)use.filling < use.slab_bytes;
    size_t used = use.count - use.free_count, class_used = use.class_count - use.class_free_count;
    *size = use.slab_bytes / use.count;
    return !is_filling && 8 * used * use.class_count <= 9 * class_used * use.count &&
           8 * use.free_count >= use.count;
}

/* Bypasses the thread's cache, which would hand back a block on the sparse slab that was just
 * left. */
void *allocator_compact(void *block)
{
    size_t size;
    void *moved = is_on_sparse_slab(block, &size) ? mallocx(size, MALLOCX_TCACHE_NONE) : NULL;
    if (!moved)
        return block;
    memcpy(moved, block, size);
    sdallocx(block, size, MALLOCX_TCACHE_NONE);
    return moved;
}

static extent_hooks_t *usual_hooks, growth_hooks;

static void *map_in_huge_pages(extent_hooks_t *hooks, void *address, size_t size, size_t alignment,
                               bool *zero, bool *commit, unsigned arena)
{
    (void)hooks;
    void *mapped = usual_hooks->alloc(usual_hooks, address, size, alignment, zero, commit, arena);
    if (mapped)
        madvise(mapped, size, MADV_HUGEPAGE);
    return mapped;
}

/* The main thread's arena is the first. When growth is over, huge pages are turned off for the
 * whole process. Otherwise the kernel would merge sparse ranges into huge pages, and take back
 * memory that had been released. */
void allocator_expect_growth(bool is_on)
{
    static const char name[] = "arena.0.extent_hooks";
    size_t size = sizeof(extent_hooks_t *);
    if (!usual_hooks) {
        if (mallctl(name, &usual_hooks, &size, NULL, 0) != 0)
            return;
        growth_hooks = *usual_hooks;
        growth_hooks.alloc = map_in_huge_pages;
    }
    extent_hooks_t *hooks = is_on ? &growth_hooks : usual_hooks;
    mallctl(name, NULL, NULL, &hooks, size);
    prctl(PR_SET_THP_DISABLE, !is_on, 0, 0, 0);
}

void allocator_after_fork(void)
{
    bool enabled = true;
    mallctl("background_thread", NULL, NULL, &enabled, sizeof enabled);
}

#else

bool allocator_usage_read(struct allocator_usage *usage)
{
    *usage = (struct allocator_usage){0};
    return false;
}

void *allocator_compact(void *block)
{
    return block;
}

void allocator_expect_growth(bool is_on)
{
    (void)is_on;
}

void allocator_after_fork(void)
{
}

#endif
