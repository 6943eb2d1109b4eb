#include "base/allocator.h"
#include "base/memory.h"
#include "server/memory/defrag.h"
#include "server/memory/lazyfree.h"
#include "server/memory/memory_usage.h"
#include "server/node/node.h"
#include "server/node/script_usage.h"
#include "server/observe/info.h"

#include <inttypes.h>

/* Writes the field in bytes, and then its "_human" form. */
static void size_fields(struct buffer *out, const char *name, uint64_t size_bytes)
{
    info_count(out, name, size_bytes);
    buffer_append(out, bytes_from(name));
    if (size_bytes < KIB) {
        info_field(out, "_human", "%" PRIu64 "B", size_bytes);
        return;
    }
    int power = (63 - __builtin_clzll(size_bytes)) / 10;
    info_field(out, "_human", "%.2f%c", (double)size_bytes / (double)(UINT64_C(1) << 10 * power),
               "BKMGTPE"[power]);
}

static double ratio(size_t part, size_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

static void describe_allocator(struct buffer *out)
{
    struct allocator_usage usage;
    if (!allocator_usage_read(&usage))
        return;
    size_t allocated = usage.allocated_bytes, active = usage.active_bytes;
    info_count(out, "allocator_allocated", allocated);
    info_count(out, "allocator_active", active);
    info_count(out, "allocator_resident", usage.resident_bytes);
    info_field(out, "allocator_frag_ratio", "%.2f", ratio(active, allocated));
    info_number(out, "allocator_frag_bytes", (int64_t)active - (int64_t)allocated);
    info_field(out, "allocator_rss_ratio", "%.2f", ratio(usage.resident_bytes, active));
    info_number(out, "allocator_rss_bytes", (int64_t)usage.resident_bytes - (int64_t)active);
}

void info_memory(struct node *node, struct buffer *out)
{
    struct memory_usage memory_usage = memory_usage_measure(node);
    struct io_usage usage = node->io->usage(node->io);
    size_t used = memory_usage.used_bytes;
    size_t dataset = used - memory_usage.overhead_bytes;
    size_t peak = node->stats.peak_memory_bytes = MAX(node->stats.peak_memory_bytes, used);
    size_fields(out, "used_memory", used);
    size_fields(out, "used_memory_rss", usage.resident_bytes);
    size_fields(out, "used_memory_peak", peak);
    info_field(out, "used_memory_peak_perc", "%.2f%%", 100 * ratio(used, peak));
    info_count(out, "used_memory_overhead", memory_usage.overhead_bytes);
    info_count(out, "used_memory_startup", node->startup_memory_bytes);
    info_count(out, "used_memory_dataset", dataset);
    info_field(out, "used_memory_dataset_perc", "%.2f%%",
               100 * ratio(dataset, used - MIN(used, node->startup_memory_bytes)));
    size_fields(out, "total_system_memory", usage.system_bytes);
    struct script_usage scripts = script_usage_of(node);
    size_fields(out, "used_memory_lua", scripts.lua_bytes);
    info_count(out, "number_of_cached_scripts", scripts.cached_count);
    info_count(out, "evicted_scripts", scripts.evicted_count);
    size_fields(out, "maxmemory", (uint64_t)node->config.maxmemory_bytes);
    info_field(out, "maxmemory_policy", "%s",
               config_find(BYTES("maxmemory-policy"))->choices[node->config.maxmemory_policy]);
    describe_allocator(out);
    info_field(out, "mem_fragmentation_ratio", "%.2f", ratio(usage.resident_bytes, used));
    info_number(out, "mem_fragmentation_bytes", (int64_t)usage.resident_bytes - (int64_t)used);
    info_count(out, "mem_not_counted_for_evict", memory_usage_uncounted_bytes(node));
    info_count(out, "mem_replication_backlog", memory_usage.backlog_bytes);
    info_count(out, "mem_total_replication_buffers", memory_usage.backlog_bytes);
    info_count(out, "mem_clients_slaves", memory_usage.replica_bytes);
    info_count(out, "mem_clients_normal", memory_usage.client_bytes);
    info_count(out, "mem_clients_limit", memory_usage.client_limit_bytes);
    info_field(out, "mem_allocator", "%s", allocator_name());
    info_count(out, "active_defrag_running", node->defrag->is_running);
    info_count(out, "lazyfree_pending_objects", lazyfree_pending(node).objects);
    info_count(out, "lazyfreed_objects", node->stats.lazyfreed_objects);
}
