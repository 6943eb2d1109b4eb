#include "chaos/results/plot.h"
#include "chaos/results/results.h"
#include "chaos/watch/sync_judge.h"

#include <inttypes.h>

static const char head[] =
    "<!DOCTYPE html>\n<html lang='en'><meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width,initial-scale=1'>\n"
    "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none';"
    "style-src 'unsafe-inline'\">\n<style>\n"
    ":root{color-scheme:light dark;--ink:#1c2430;--dim:#5b6675;--rule:#e1e5ea;--paper:#fff;"
    "--good:#17753c;--bad:#c0262d;--warn:#8f6200}\n"
    "@media(prefers-color-scheme:dark){:root{--ink:#e4e8ee;--dim:#9aa5b4;--rule:#313843;"
    "--paper:#161a20;--good:#56c281;--bad:#ff7b7f;--warn:#e0b040}}\n"
    "body{font:14px/1.45 system-ui,sans-serif;color:var(--ink);background:var(--paper);"
    "max-width:1000px;margin:24px auto;padding:0 16px}\n"
    "header{border-left:6px solid;padding:2px 14px}h1{font-size:24px;margin:0}\n"
    "h2{font-size:16px;margin:22px 0 4px;display:flex;flex-wrap:wrap;gap:0 16px;"
    "justify-content:space-between;align-items:baseline}\n"
    "p{margin:3px 0;color:var(--dim)}code,p,td{overflow-wrap:break-word}code{font-size:12.5px}\n"
    "table{border-collapse:collapse;width:100%}summary{cursor:pointer;padding:4px 0}\n"
    "td,th{text-align:left;vertical-align:top;padding:2px 12px 2px 0;"
    "border-bottom:1px solid var(--rule)}th{color:var(--dim);font-weight:400}\n"
    ".n{text-align:right;font-variant-numeric:tabular-nums}td p{overflow-wrap:anywhere}\n"
    "td:first-child{white-space:nowrap}.held{color:var(--good)}.broken{color:var(--bad)}\n"
    ".interrupted,.unexercised{color:var(--warn)}.inapplicable{color:var(--dim)}\n"
    ".legend{font-size:12px;font-weight:400;color:var(--dim);display:flex;flex-wrap:wrap;"
    "gap:0 11px}\n"
    "i{display:inline-block;width:10px;height:10px;margin:0 4px -1px 0;background:var(--c)}\n"
    "svg{width:100%;display:block}text{font-size:12px;fill:var(--dim)}rect{fill:var(--c)}\n"
    ".label{fill:#fff;font-size:11px}.grid{stroke:var(--rule)}\n"
    ".line{fill:none;stroke:var(--c);stroke-width:1.6;stroke-linecap:round;"
    "stroke-linejoin:round}\n"
    ".violation{stroke:var(--bad);stroke-width:2;stroke-dasharray:4 3}\n"
    "circle{fill:var(--c);stroke:var(--ink);stroke-width:1.3}.partial{--c:var(--paper)}\n"
    ".full{--c:var(--ink)}i.partial,i.full{border:1px solid var(--ink);border-radius:50%;"
    "box-sizing:border-box}\n"
    ".master{--c:#6f93c830}.cut{--c:#c2571a}.blackhole{--c:#4d5566}.delay{--c:#96780a}\n"
    ".throttle{--c:#1d8578}.overflow{--c:#8a4bb8}.freeze{--c:#2b78c5}.kill{--c:#c0262d}\n"
    ".disk-full{--c:#a8327d}.disk-readonly{--c:#7a5230}.failover{--c:var(--good)}\n"
    "polygon{fill:var(--c)}i.failover{clip-path:polygon(50% 0,100% 100%,0 100%)}\n"
    ".handover{--c:#2c9a3f}.node1{--c:#0072b2}.node2{--c:#e08a00}.node3{--c:#009e73}\n"
    ".node4{--c:#cc79a7}.node5{--c:#56b4e9}.node6{--c:#d55e00}.node7{--c:#8a4bb8}\n"
    ".node8{--c:#a3a300}.node9{--c:#8c564b}.ebbctl{--c:#8b95a3}.lateness{--c:#8a4bb8}\n"
    "</style>\n";

enum { ROWS_UNFOLDED = 25 };

static void append_text(struct buffer *out, struct bytes text)
{
    struct buffer shown = {0};
    tool_append_shown(&shown, text);
    for (size_t i = 0; i < shown.size; i++) {
        if (strchr("&<>\"'", shown.data[i]))
            buffer_printf(out, "&#%d;", shown.data[i]);
        else
            buffer_append_byte(out, (uint8_t)shown.data[i]);
    }
    buffer_free(&shown);
}

static void append_header(const struct lab *lab, struct bytes command, struct buffer *out)
{
    buffer_printf(out, "<title>ebbctl chaos: %s</title>\n<header class='%s'><h1>",
                  results_verdict(lab), results_verdict(lab));
    results_describe_verdict(lab, out);
    buffer_append(out, BYTES("</h1><p>"));
    append_text(out, buffer_bytes(&lab->version));
    buffer_append(out, BYTES(": "));
    results_describe_totals(lab, out);
    buffer_append(out, BYTES("</p><p><code>"));
    append_text(out, command);
    buffer_append(out, BYTES("</code></p></header>\n"));
}

static void append_promises(const struct lab *lab, struct buffer *out)
{
    static const char *const classes[] = {"held", "broken", "unexercised", "inapplicable"};
    buffer_append(out, BYTES("<h2>Promises</h2><table><tr><th>Outcome<th>Name<th>Promise"
                             "<th class='n'>Checks<th class='n'>Failed\n"));
    for (size_t id = 0; id < PROMISE_COUNT; id++) {
        const struct promise *promise = &lab->promises[id];
        enum outcome outcome = promise_outcome(promise);
        buffer_printf(out, "<tr><td class='%s'><b>%s</b><td><code>%s</code><td>%s",
                      classes[outcome], promise_outcome_name(outcome), promise_texts[id].name,
                      promise_texts[id].statement);
        if (outcome == OUTCOME_NOT_APPLICABLE)
            buffer_printf(out, " <span class='inapplicable'>(%s)</span>", promise->exemption);
        for (size_t i = 0; i < promise_kept_violations(promise); i++) {
            buffer_printf(out,
                          "<p class='broken'>%.1f s: ", (double)promise->first[i].at_ms / 1000);
            append_text(out, buffer_bytes(&promise->first[i].detail));
            buffer_append(out, BYTES("</p>"));
        }
        buffer_printf(out, "<td class='n'>%" PRId64 "<td class='n'>%" PRId64 "\n", promise->checks,
                      promise->violations);
    }
    buffer_append(out, BYTES("</table>\n"));
}

static void append_syncs(const struct lab *lab, struct buffer *out)
{
    buffer_append(out, BYTES("<h2>Syncs</h2>"));
    if (lab->sync_count == 0) {
        buffer_append(out, BYTES("<p>None after the start.</p>\n"));
        return;
    }
    buffer_printf(out,
                  "<details%s><summary>%s%zu after the start</summary><table><tr><th>Time"
                  "<th>Replica<th>Master<th>Kind<th>Position or reason\n",
                  lab->sync_count <= ROWS_UNFOLDED ? " open" : "",
                  lab->sync_count == SYNCS_KEPT ? "The first " : "", lab->sync_count);
    for (size_t i = 0; i < lab->sync_count; i++) {
        const struct sync_record *record = &lab->syncs[i];
        buffer_printf(out, "<tr%s><td>%.1f s<td>%s<td>%s<td>%s<td>",
                      record->sync.is_full && !record->reason ? " class='broken'" : "",
                      (double)record->at_ms / 1000, lab->nodes[record->node].name,
                      lab->nodes[record->master].name,
                      record->sync.is_full ? "<b>full</b>" : "partial");
        sync_judge_describe(record, out);
        buffer_append_byte(out, '\n');
    }
    buffer_append(out, BYTES("</table></details>\n"));
}

static void append_journal(const struct journal *journal, const char *kind_title,
                           struct buffer *out)
{
    buffer_printf(out,
                  "<details%s><summary>%s%zu in this run</summary><table><tr><th>Time<th>%s"
                  "<th>Details\n",
                  journal->count <= ROWS_UNFOLDED ? " open" : "",
                  journal->total > journal->count ? "The first " : "", journal->count, kind_title);
    for (size_t i = 0; i < journal->count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        buffer_printf(out, "<tr><td>%.1f s<td>%s<td>", (double)entry->at_ms / 1000, entry->kind);
        append_text(out, buffer_bytes(&entry->detail));
        buffer_append_byte(out, '\n');
    }
    buffer_append(out, BYTES("</table></details>\n"));
}

static void append_decisions(const struct lab *lab, struct buffer *out)
{
    if (!lab->plan->down_after_ms)
        return;
    buffer_printf(out,
                  "<h2>The supervisor's decisions</h2><p>It goes by PING and INFO alone, with "
                  "Sentinel's rules and a down-after of %" PRId64 " ms.%s</p>\n",
                  lab->plan->down_after_ms,
                  lab->supervisor.decisions.count ? "" : " No node was down for that long.");
    if (lab->supervisor.decisions.count > 0)
        append_journal(&lab->supervisor.decisions, "Decision", out);
}

static void append_lag(const struct lab *lab, struct buffer *out)
{
    struct plot plot = {"Replication lag", " s", MS_PER_S, 0.2, 130};
    EACH_NODE (node, lab)
        plot.lines[plot.line_count++] = (struct plot_line){&node->lag, node->name};
    plot_draw(lab, &plot, out);
    buffer_append(out, BYTES("<p>For how long the master has had something that the replica "
                             "lacks.</p>\n"));
}

static void append_lateness(const struct lab *lab, struct buffer *out)
{
    struct plot plot = {"Expiry lateness", " ms", 1, 10, 90, {{&lab->lateness, "lateness"}}, 1};
    if (lab->lateness.count > 0)
        plot_draw(lab, &plot, out);
    else
        buffer_printf(out, "<h2>%s</h2>", plot.title);
    buffer_append(out, BYTES("<p>From a deadline to the deletion on the master: "));
    results_describe_lateness(lab, out);
    buffer_append(out, BYTES(". A master that is frozen, dead or handing over deletes "
                             "nothing.</p>\n"));
}

static void append_usage(const struct lab *lab, struct buffer *out)
{
    struct plot memory = {"Resident memory", " MB", MIB, 4, 100};
    struct plot descriptors = {"Open descriptors", "", 1, 4, 100};
    for (int i = 0; i <= lab->node_count; i++) {
        const struct usage *usage = i < lab->node_count ? &lab->nodes[i].usage : &lab->own_usage;
        const char *name = i < lab->node_count ? lab->nodes[i].name : "ebbctl";
        memory.lines[memory.line_count++] = (struct plot_line){&usage->resident_bytes, name};
        descriptors.lines[descriptors.line_count++] = (struct plot_line){&usage->descriptors, name};
    }
    plot_draw(lab, &memory, out);
    plot_draw(lab, &descriptors, out);
}

void results_page(const struct lab *lab, struct bytes command, struct buffer *out)
{
    buffer_append(out, bytes_from(head));
    append_header(lab, command, out);
    append_promises(lab, out);
    plot_timeline(lab, out);
    append_lag(lab, out);
    append_lateness(lab, out);
    append_usage(lab, out);
    append_decisions(lab, out);
    append_syncs(lab, out);
    if (lab->skipped.count > 0) {
        buffer_append(out, BYTES("<h2>Faults that were skipped</h2>"));
        append_journal(&lab->skipped, "Fault", out);
    }
    buffer_append(out, BYTES("</html>\n"));
}
