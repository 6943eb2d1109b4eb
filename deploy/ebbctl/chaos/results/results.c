#include "chaos/results/results.h"

#include "core/units.h"

#include <inttypes.h>

struct lateness_figures results_lateness(const struct lab *lab)
{
    const struct histogram *measured = &lab->lateness_ms;
    struct bytes info = buffer_bytes(&lab->master->sample.info);
    if (!lab->options.has_no_workload || !lab->is_ebb)
        return (struct lateness_figures){
            (int64_t)measured->count, (int64_t)histogram_percentile(measured, 50),
            (int64_t)histogram_percentile(measured, 99), (int64_t)measured->largest};
    return (struct lateness_figures){field_number(info, "expired_keys", 0),
                                     field_number(info, "expire_lateness_p50_ms", 0),
                                     field_number(info, "expire_lateness_p99_ms", 0),
                                     field_number(info, "expire_lateness_max_ms", 0), true};
}

void results_describe_lateness(const struct lab *lab, struct buffer *out)
{
    struct lateness_figures figures = results_lateness(lab);
    if (figures.keys == 0)
        buffer_append(out, BYTES("no deletion was seen"));
    else
        buffer_printf(out,
                      "median %" PRId64 " ms, 99th percentile %" PRId64 " ms, worst %" PRId64
                      " ms, of %" PRId64 " keys%s",
                      figures.median_ms, figures.p99_ms, figures.max_ms, figures.keys,
                      figures.is_from_info ? ", by the last master's INFO" : "");
}

const char *results_verdict(const struct lab *lab)
{
    if (promises_count(lab->promises, OUTCOME_BROKEN) > 0)
        return "broken";
    return lab->is_interrupted ? "interrupted" : "held";
}

void results_describe_verdict(const struct lab *lab, struct buffer *out)
{
    size_t held = promises_count(lab->promises, OUTCOME_HELD);
    size_t broken = promises_count(lab->promises, OUTCOME_BROKEN);
    size_t unexercised = promises_count(lab->promises, OUTCOME_NOT_EXERCISED);
    if (lab->is_interrupted)
        buffer_append(out, BYTES("Interrupted: "));
    if (broken)
        buffer_printf(out, "%zu %s broken, %zu held", broken,
                      broken == 1 ? "promise was" : "promises were", held);
    else
        buffer_printf(out, "%zu promise%s held, none was broken", held,
                      units_plural((int64_t)held));
    if (unexercised)
        buffer_printf(out, ", %zu not exercised", unexercised);
}

void results_describe_totals(const struct lab *lab, struct buffer *out)
{
    int64_t full = 0, partial = 0;
    EACH_NODE (node, lab) {
        full += node->full_syncs;
        partial += node->partial_syncs;
    }
    buffer_printf(out, "%zu fault%s in %.1f s; syncs: %" PRId64 " partial, %" PRId64 " full",
                  lab->episode_count, units_plural((int64_t)lab->episode_count),
                  (double)lab->length_ms / 1000, partial, full);
    if (lab->skipped.total > 0)
        buffer_printf(out, "; %zu fault%s skipped", lab->skipped.total,
                      units_plural((int64_t)lab->skipped.total));
    if (lab->plan->down_after_ms)
        buffer_printf(out, "; %" PRId64 " failover%s", lab->supervisor.failovers,
                      units_plural(lab->supervisor.failovers));
    if (!lab->options.has_no_workload)
        buffer_printf(out, "; %" PRId64 " writes, %" PRId64 " reads, %" PRId64 " refused",
                      lab->writes, lab->reads, lab->refusals);
}

int64_t results_episode_end_ms(const struct lab *lab, const struct episode *episode)
{
    return episode->is_over ? episode->end_at_ms : lab->length_ms;
}

int64_t results_refused_calls(const struct lab *lab, const struct episode *episode)
{
    return episode->is_over ? episode->refused_calls : lab->nodes[episode->step.node].disk.refusals;
}

static void print_promise(const struct promise *promise, const struct promise_text *text)
{
    enum outcome outcome = promise_outcome(promise);
    printf("%-15s%-10s%s", outcome == OUTCOME_BROKEN ? "BROKEN" : promise_outcome_name(outcome),
           text->name, text->statement);
    if (outcome == OUTCOME_HELD)
        printf(" (%" PRId64 " check%s)", promise->checks, units_plural(promise->checks));
    else if (outcome == OUTCOME_BROKEN)
        printf(" (%" PRId64 " of %" PRId64 " failed)", promise->violations, promise->checks);
    else if (outcome == OUTCOME_NOT_APPLICABLE)
        printf(" (%s)", promise->exemption);
    putchar('\n');
    for (size_t i = 0; i < promise_kept_violations(promise); i++)
        printf("%22.1fs  %.*s\n", (double)promise->first[i].at_ms / 1000,
               (int)promise->first[i].detail.size, promise->first[i].detail.data);
}

static void print_usage(const char *name, const struct usage *usage)
{
    struct trend memory = series_trend(&usage->resident_bytes);
    struct trend descriptors = series_trend(&usage->descriptors);
    if (memory.early >= 0 && memory.late >= 0)
        printf("%-8smemory %.1f -> %.1f MB (peak %.1f), descriptors %" PRId64 " -> %" PRId64
               " (peak %" PRId64 ")\n",
               name, (double)memory.early / MIB, (double)memory.late / MIB,
               (double)memory.peak / MIB, descriptors.early, descriptors.late, descriptors.peak);
}

void results_print(const struct lab *lab)
{
    struct buffer text = {0};
    putchar('\n');
    EACH_NODE (node, lab)
        print_usage(node->name, &node->usage);
    print_usage("ebbctl", &lab->own_usage);
    results_describe_totals(lab, &text);
    buffer_append(&text, BYTES("\nExpiry lateness: "));
    results_describe_lateness(lab, &text);
    printf("%s\n\n", buffer_text(&text));
    for (size_t i = 0; i < PROMISE_COUNT; i++)
        print_promise(&lab->promises[i], &promise_texts[i]);
    text.size = 0;
    results_describe_verdict(lab, &text);
    printf("\n%s (seed %" PRId64 ").\n", buffer_text(&text), lab->options.seed);
    buffer_free(&text);
}
