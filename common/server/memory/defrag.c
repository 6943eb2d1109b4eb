#include "server/memory/defrag.h"

#include "base/allocator.h"
#include "base/memory.h"
#include "server/node/node.h"

#define CHECK_PERIOD_US (US_PER_S / 2)

/* A pass rests for this many times as long as it works. */
enum { REST_FACTOR = 3 };
#define WORK_BEFORE_REST_US (2 * US_PER_MS)

static bool has_changed(const struct node *node)
{
    const struct defrag *defrag = node->defrag;
    return defrag->waste_bytes > 0 || node->changes != defrag->checked_changes ||
           memory_used() + MIB < defrag->checked_used_bytes;
}

static void start_if_worthwhile(struct node *node, const struct allocator_usage *usage)
{
    struct defrag *defrag = node->defrag;
    size_t waste = usage->active_bytes - MIN(usage->allocated_bytes, usage->active_bytes);
    size_t tolerated = MAX((size_t)node->config.defrag_ignored_bytes,
                           usage->allocated_bytes / 100 * (size_t)node->config.defrag_percent);
    bool was_in_vain = defrag->waste_bytes > 0 && waste > defrag->waste_bytes / 8 * 7 &&
                       defrag->pass.moved_keys < defrag->pass.kept_keys / 100 + 1;
    defrag->stubborn_bytes = was_in_vain ? waste : MIN(defrag->stubborn_bytes, waste);
    defrag->is_running = waste > defrag->stubborn_bytes + tolerated;
    defrag->waste_bytes = defrag->is_running ? waste : 0;
    defrag->pass = (struct compact_pass){0};
    defrag->started_at_us = node->monotonic_us;
}

void defrag_tick(struct node *node)
{
    struct defrag *defrag = node->defrag;
    struct allocator_usage usage;
    defrag->is_running &= node->config.defrags;
    if (!node->config.defrags || defrag->is_running ||
        node->monotonic_us - defrag->checked_at_us < CHECK_PERIOD_US || !has_changed(node))
        return;
    defrag->checked_at_us = node->monotonic_us;
    defrag->checked_changes = node->changes;
    defrag->checked_used_bytes = memory_used();
    if (allocator_usage_read(&usage))
        start_if_worthwhile(node, &usage);
}

void defrag_work(struct node *node)
{
    struct defrag *defrag = node->defrag;
    /* Work that has asked for the next turn at once, such as a mass expiry, goes first. */
    if (LIKELY(!defrag->is_running) || node->store.walk.active || node->wake_us == 0)
        return;
    int64_t started_at_us = node_read_stopwatch(node);
    if (started_at_us < defrag->resumes_at_us) {
        node_wake_at(node, defrag->resumes_at_us);
        return;
    }
    struct compact_pass before = defrag->pass;
    while ((defrag->is_running = compact_step(&node->store, &defrag->pass)) &&
           !node_slice_is_over(node, started_at_us))
        continue;
    int64_t spent_us = node_read_stopwatch(node) - started_at_us;
    latency_record(node, "active-defrag-cycle", spent_us);
    node->stats.defrag_moved_keys += defrag->pass.moved_keys - before.moved_keys;
    node->stats.defrag_kept_keys += defrag->pass.kept_keys - before.kept_keys;
    node->stats.defrag_us += spent_us;
    defrag->worked_us += spent_us;
    if (defrag->worked_us >= WORK_BEFORE_REST_US) {
        defrag->resumes_at_us = node->monotonic_us + REST_FACTOR * WORK_BEFORE_REST_US;
        defrag->worked_us = 0;
    }
}
