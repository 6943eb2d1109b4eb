#include "chaos/results/results.h"
#include "chaos/watch/sync_judge.h"

static json_t *promise_json(const struct promise *promise, const struct promise_text *text)
{
    enum outcome outcome = promise_outcome(promise);
    json_t *first = json_array();
    for (size_t i = 0; i < promise_kept_violations(promise); i++)
        json_array_append_new(first,
                              json_pack("{sI so}", "at_ms", promise->first[i].at_ms, "detail",
                                        tool_json_text(buffer_bytes(&promise->first[i].detail))));
    return json_pack("{ss ss ss* sI sI so}", "statement", text->statement, "outcome",
                     promise_outcome_name(outcome), "reason",
                     outcome == OUTCOME_NOT_APPLICABLE ? promise->exemption : NULL, "checks",
                     promise->checks, "violations", promise->violations, "first_violations", first);
}

static json_t *known(int64_t number)
{
    return number < 0 ? json_null() : json_integer(number);
}

static json_t *trend_json(const struct series *series)
{
    struct trend trend = series_trend(series);
    return json_pack("{so so so}", "early", known(trend.early), "late", known(trend.late), "peak",
                     known(trend.peak));
}

static json_t *usage_json(const struct usage *usage)
{
    return json_pack("{so so}", "resident_bytes", trend_json(&usage->resident_bytes), "descriptors",
                     trend_json(&usage->descriptors));
}

static json_t *node_json(const struct lab_node *node)
{
    return json_pack("{ss si ss si sI sI so so}", "name", node->name, "port", node->port, "role",
                     node == node->lab->master ? "master" : "replica", "restarts", node->starts - 1,
                     "partial_syncs", node->partial_syncs, "full_syncs", node->full_syncs,
                     "worst_lag_ms", known(series_trend(&node->lag).peak), "usage",
                     usage_json(&node->usage));
}

static json_t *episode_json(const struct lab *lab, const struct episode *episode)
{
    const struct step *step = &episode->step;
    json_t *refused =
        is_disk_fault(step->action) ? json_integer(results_refused_calls(lab, episode)) : NULL;
    return json_pack("{ss ss sb sI sI so*}", "fault", fault_names[step->action], "node",
                     lab->nodes[step->node].name, "was_master", episode->was_master, "at_ms",
                     episode->at_ms, "end_ms", results_episode_end_ms(lab, episode),
                     "refused_calls", refused);
}

static json_t *journal_json(const struct lab *lab, const struct journal *journal,
                            const char *kind_name)
{
    json_t *entries = json_array();
    for (size_t i = 0; i < journal->count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        json_array_append_new(entries,
                              json_pack("{sI ss ss so}", "at_ms", entry->at_ms, kind_name,
                                        entry->kind, "node", lab->nodes[entry->node].name, "detail",
                                        tool_json_text(buffer_bytes(&entry->detail))));
    }
    return entries;
}

static json_t *supervisor_json(const struct lab *lab)
{
    if (!lab->plan->down_after_ms)
        return json_null();
    return json_pack("{sI sI so}", "down_after_ms", lab->plan->down_after_ms, "failovers",
                     lab->supervisor.failovers, "decisions",
                     journal_json(lab, &lab->supervisor.decisions, "decision"));
}

static json_t *sync_json(const struct lab *lab, const struct sync_record *record)
{
    struct buffer detail = {0};
    sync_judge_describe(record, &detail);
    json_t *value =
        json_pack("{sI ss ss ss ss}", "at_ms", record->at_ms, "node", lab->nodes[record->node].name,
                  "master", lab->nodes[record->master].name, "kind",
                  record->sync.is_full ? "full" : "partial", "detail", buffer_text(&detail));
    buffer_free(&detail);
    return value;
}

json_t *results_json(const struct lab *lab)
{
    json_t *promises = json_object(), *nodes = json_array();
    json_t *faults = json_array(), *syncs = json_array();
    struct lateness_figures late = results_lateness(lab);
    for (size_t i = 0; i < PROMISE_COUNT; i++)
        json_object_set_new(promises, promise_texts[i].name,
                            promise_json(&lab->promises[i], &promise_texts[i]));
    EACH_NODE (node, lab)
        json_array_append_new(nodes, node_json(node));
    for (size_t i = 0; i < lab->episode_count; i++)
        json_array_append_new(faults, episode_json(lab, &lab->episodes[i]));
    for (size_t i = 0; i < lab->sync_count; i++)
        json_array_append_new(syncs, sync_json(lab, &lab->syncs[i]));
    return json_pack("{ss so sI sI so so so so s{sI sI sI} s{sI sI sI sI} so so so}", "verdict",
                     results_verdict(lab), "server", tool_json_text(buffer_bytes(&lab->version)),
                     "seed", lab->options.seed, "length_ms", lab->length_ms, "promises", promises,
                     "nodes", nodes, "faults", faults, "syncs", syncs, "workload", "writes",
                     lab->writes, "reads", lab->reads, "refused", lab->refusals, "expiry_lateness",
                     "keys", late.keys, "median_ms", late.median_ms, "p99_ms", late.p99_ms,
                     "max_ms", late.max_ms, "ebbctl_usage", usage_json(&lab->own_usage),
                     "skipped_faults", journal_json(lab, &lab->skipped, "fault"), "supervisor",
                     supervisor_json(lab));
}
