#include "server/info.h"
#include "server/node.h"

static double percent(uint64_t part, uint64_t whole)
{
    return whole ? 100 * (double)part / (double)whole : 0;
}

static void describe_loading(const struct node *node, struct buffer *out)
{
    const struct loader *loader = &node->loader;
    uint64_t total = loader->file->shared->size;
    uint64_t done = loader->reader.read_bytes;
    double spent_s = (double)(node->monotonic_us - loader->started_at_us) / US_PER_S;
    info_number(out, "loading_start_time", loader->started_at_s);
    info_count(out, "loading_total_bytes", total);
    info_count(out, "loading_loaded_bytes", done);
    info_field(out, "loading_loaded_perc", "%.2f", percent(done, total));
    info_field(out, "loading_eta_seconds", "%.0f",
               done ? spent_s * (double)(total - done) / (double)done : 1);
}

void info_persistence(struct node *node, struct buffer *out)
{
    const struct saver *saver = &node->saver;
    const struct walk *walk = &node->store.walk;
    info_count(out, "loading", node->loader.is_starting);
    info_count(out, "async_loading", node->loader.is_reloading);
    info_field(out, "current_fork_perc", "%.2f", percent(walk->taken_keys, walk->total_keys));
    info_count(out, "current_save_keys_processed", walk->taken_keys);
    info_count(out, "current_save_keys_total", walk->total_keys);
    info_count(out, "rdb_changes_since_last_save", node->changes - saver->saved_changes);
    info_count(out, "rdb_bgsave_in_progress", saver->is_running || saver->is_requested);
    info_number(out, "rdb_last_save_time", saver->last_save_s);
    info_field(out, "rdb_last_bgsave_status", "%s", saver->last_failed ? "err" : "ok");
    info_number(out, "rdb_last_bgsave_time_sec",
                saver->last_duration_us < 0 ? -1 : saver->last_duration_us / US_PER_S);
    info_number(out, "rdb_current_bgsave_time_sec",
                saver->is_running ? (node->monotonic_us - saver->started_at_us) / US_PER_S : -1);
    info_count(out, "rdb_saves", saver->save_count);
    /* Nothing is forked, and loading drops no key. */
    info_count(out, "rdb_last_cow_size", 0);
    info_count(out, "rdb_last_load_keys_expired", 0);
    info_count(out, "rdb_last_load_keys_loaded", node->loader.last_key_count);
    info_count(out, "aof_enabled", 0);
    info_count(out, "aof_rewrite_in_progress", 0);
    info_count(out, "aof_rewrite_scheduled", 0);
    if (node->loader.file)
        describe_loading(node, out);
}
