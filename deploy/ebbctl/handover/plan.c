#include "handover/plan.h"

enum { POLL_MS = 2 };

void plan_say(struct plan *plan, enum message kind, const char *format, ...)
{
    static const char *const names[] = {"step", "note", "problem", "problem"};
    static const char *const prefixes[] = {"", "Note: ", "Problem: ", "Problem: "};
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    if (kind == MESSAGE_DOUBT && plan->forces)
        kind = MESSAGE_NOTE;
    else if (kind == MESSAGE_DOUBT)
        buffer_printf(&text, " --force goes on all the same.");
    plan->problem_count += kind >= MESSAGE_DOUBT;
    json_array_append_new(plan->messages, json_pack("{ss so}", "kind", names[kind], "text",
                                                    tool_json_text(buffer_bytes(&text))));
    if (!plan->wants_json)
        tool_say("%s%s", prefixes[kind], buffer_text(&text));
    buffer_free(&text);
}

bool plan_keep_waiting(int64_t until_ms)
{
    if (tool_monotonic_ms() >= until_ms)
        return false;
    tool_sleep_ms(POLL_MS);
    return true;
}

bool plan_follows(const struct member *replica, const struct member *master)
{
    return member_link_is_up(replica) &&
           bytes_equal(member_text(replica, "master_replid"), member_text(master, "master_replid"));
}

bool plan_point(struct plan *plan, struct member *replica, const struct address *master)
{
    if (peer_ask(&replica->peer, "REPLICAOF %s %d", master->host, master->port))
        return true;
    plan_say(plan, MESSAGE_PROBLEM, "REPLICAOF failed on %s: %s", replica->peer.name,
             peer_error(&replica->peer));
    return false;
}
