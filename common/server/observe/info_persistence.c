#include "server/exec/admission.h"
#include "server/load/loader.h"
#include "server/node/node.h"
#include "server/observe/info.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot_buffer.h"

static double percent(uint64_t part, uint64_t whole)
{
    return whole ? 100 * (double)part / (double)whole : 0;
}

static void describe_loading(const struct node *node, struct buffer *out)
{
    const struct loader *loader = node->loader;
    uint64_t done, total;
    loader_progress(loader, &done, &total);
    double spent_s = (double)(node->monotonic_us - loader->started_at_us) / US_PER_S;
    info_number(out, "loading_start_time", loader->started_at_s);
    info_count(out, "loading_total_bytes", total);
    info_count(out, "loading_loaded_bytes", done);
    info_field(out, "loading_loaded_perc", "%.2f", percent(done, total));
    info_field(out, "loading_eta_seconds", "%.0f",
               done ? spent_s * (double)(total - done) / (double)done : 1);
}

static void describe_log(const struct node *node, struct buffer *out)
{
    const struct aof *aof = node->aof;
    const struct aof_rewrite *rewrite = &aof->rewrite;
    bool is_running = rewrite->state != REWRITE_IDLE;
    bool is_backing_off = rewrite->not_before_us > node->monotonic_us;
    bool is_scheduled = rewrite->is_wanted && (is_running || is_backing_off);
    info_count(out, "aof_enabled", node->config.appendonly);
    info_count(out, "aof_rewrite_in_progress",
               is_running || (rewrite->is_wanted && !is_backing_off));
    info_count(out, "aof_rewrite_scheduled", is_scheduled);
    info_number(out, "aof_last_rewrite_time_sec",
                rewrite->last_duration_us < 0 ? -1 : rewrite->last_duration_us / US_PER_S);
    info_number(out, "aof_current_rewrite_time_sec",
                is_running ? (node->monotonic_us - rewrite->started_at_us) / US_PER_S : -1);
    info_field(out, "aof_last_bgrewrite_status", "%s", rewrite->failures ? "err" : "ok");
    info_count(out, "aof_rewrites", rewrite->count);
    info_count(out, "aof_rewrites_consecutive_failures", rewrite->failures);
    info_field(out, "aof_last_write_status", "%s", aof_refusal(aof) ? "err" : "ok");
    if (aof->state == AOF_OFF)
        return;
    info_count(out, "aof_current_size", aof_size_bytes(aof));
    info_count(out, "aof_base_size", aof->rewritten_bytes);
    info_number(out, "aof_buffer_length",
                aof->file ? repl_stream_offset(&node->repl_stream) - aof->written_offset : 0);
    info_count(out, "aof_pending_bio_fsync", aof->sync.file != NULL);
    info_count(out, "aof_pending_rewrite", is_scheduled);
    info_count(out, "aof_delayed_fsync", 0); /* ebb never delays a write for an fsync */
    info_number(out, "aof_synced_offset", aof->synced_offset);
}

/* Client libraries wait for this to clear before they send anything, so it also covers a replica
 * that is taking in its first data. */
static bool is_loading(struct node *node)
{
    const char *refusal = admission_node_refusal(node, CMD_EVERY | CMD_READ);
    return refusal && bytes_starts_with(bytes_from(refusal), BYTES("LOADING"));
}

void info_persistence(struct node *node, struct buffer *out)
{
    const struct bgsave *bgsave = node->bgsave;
    const struct walk *walk = &node->store.walk;
    info_count(out, "loading", is_loading(node));
    info_count(out, "async_loading", node->loader->is_reloading);
    info_field(out, "current_fork_perc", "%.2f", percent(walk->taken_keys, walk->total_keys));
    info_count(out, "current_save_keys_processed", walk->taken_keys);
    info_count(out, "current_save_keys_total", walk->total_keys);
    info_count(out, "rdb_changes_since_last_save", node->changes - bgsave->saved_changes);
    info_count(out, "rdb_bgsave_in_progress", bgsave_is_running(bgsave) || bgsave->is_requested);
    info_number(out, "rdb_last_save_time", bgsave->last_save_s);
    info_field(out, "rdb_last_bgsave_status", "%s", bgsave->last_failed ? "err" : "ok");
    info_number(out, "rdb_last_bgsave_time_sec",
                bgsave->last_duration_us < 0 ? -1 : bgsave->last_duration_us / US_PER_S);
    info_number(out, "rdb_current_bgsave_time_sec",
                bgsave_is_running(bgsave) ? (node->monotonic_us - bgsave->started_at_us) / US_PER_S
                                          : -1);
    info_count(out, "rdb_saves", bgsave->save_count);
    info_count(out, "snapshot_buffer_bytes", snapshot_buffer_bytes(node));
    info_count(out, "snapshot_buffer_limit", snapshot_buffer_limit_bytes(node));
    info_count(out, "snapshot_buffer_full", snapshot_buffer_is_full(node));
    info_count(out, "snapshot_buffer_limit_hits", node->stats.snapshot_limit_hits);
    /* Nothing is forked, but this is what a fork's copy-on-write is watched for. */
    info_count(out, "current_cow_size", snapshot_buffer_bytes(node) + walk->dropped_bytes);
    /* These concern a child process, and loading drops no key. */
    static const char *const absent[] = {"rdb_last_cow_size",         "aof_last_cow_size",
                                         "current_cow_peak",          "current_cow_size_age",
                                         "module_fork_in_progress",   "module_fork_last_cow_size",
                                         "rdb_last_load_keys_expired"};
    for (size_t i = 0; i < COUNT_OF(absent); i++)
        info_count(out, absent[i], 0);
    info_count(out, "rdb_last_load_keys_loaded", node->loader->last_key_count);
    describe_log(node, out);
    if (node->loader->file)
        describe_loading(node, out);
}
