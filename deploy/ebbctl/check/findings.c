#include "check/findings.h"

#include "check/key_counts.h"
#include "check/loss.h"
#include "check/repair.h"
#include "core/units.h"

#include <stdio.h>

static json_t *offset_or_null(bool is_known, int64_t offset)
{
    return is_known && offset >= 0 ? json_integer(offset) : json_null();
}

static json_t *cut_of(const struct trial *trial)
{
    struct loss loss = loss_measure(trial);
    return json_pack("{so sI sI sI sI so so}", "file",
                     tool_json_printf("%s", trial->files[trial->cut_index].path), "at_byte",
                     (json_int_t)trial->cut_at, "lost_bytes", (json_int_t)loss.bytes,
                     "lost_commands", (json_int_t)loss.commands, "later_files",
                     (json_int_t)loss.later_files, "from_offset",
                     offset_or_null(trial->position.known, trial->position.offset), "to_offset",
                     offset_or_null(true, loss.end_offset));
}

json_t *findings_of(const struct trial *trial, const struct source *source, enum trial_part part)
{
    static const char *const verdicts[] = {"good",    "torn",       "damaged",
                                           "refused", "unreadable", "unfinished"};
    const char *aof = source->aof_folder ? source->aof_folder : source->aof_name;
    bool has_position = trial->key_counts && trial->position.known;
    json_t *found = json_pack(
        "{ss so ss so? ss? so so? sb}", "kind", part == TRIAL_AOF ? "log" : "snapshot", "path",
        tool_json_printf("%s/%s", source->dir, part == TRIAL_AOF ? aof : source->snapshot),
        "verdict", verdicts[trial->verdict], "cause",
        trial->cause.size ? tool_json_text(buffer_bytes(&trial->cause)) : NULL, "replication_id",
        has_position ? trial->position.history.id.text : NULL, "offset",
        offset_or_null(has_position, trial->position.offset), "cut",
        trial_has_cut(trial) ? cut_of(trial) : NULL, "in_use", repair_sees_writer(trial));
    if (trial->key_counts)
        json_object_update(found, trial->key_counts);
    return found;
}

static const char *text_of(const json_t *object, const char *name)
{
    return tool_json_field(object, name).data;
}

static json_int_t number_of(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static void print_loss(const char *opening, const json_t *cut)
{
    json_int_t bytes = number_of(cut, "lost_bytes"), commands = number_of(cut, "lost_commands");
    json_int_t files = number_of(cut, "later_files");
    printf("  %s %lld byte%s", opening, bytes, units_plural(bytes));
    if (files > 0)
        printf(", with all of %lld later file%s", files, units_plural(files));
    printf(":\n    %lld write command%s that can still be read\n", commands,
           units_plural(commands));
    if (json_is_integer(json_object_get(cut, "from_offset")))
        printf("    the replication stream from offset %lld to at least %lld\n",
               number_of(cut, "from_offset"), number_of(cut, "to_offset"));
}

static void print_part(const json_t *part)
{
    const char *verdict = text_of(part, "verdict");
    const json_t *cut = json_object_get(part, "cut");
    bool is_aof = strcmp(text_of(part, "kind"), "log") == 0;
    tool_say("%s %s: %s", is_aof ? "AOF" : "Snapshot", text_of(part, "path"), verdict);
    if (*text_of(part, "cause"))
        tool_say("  %s", text_of(part, "cause"));
    if (json_is_true(json_object_get(part, "in_use")))
        puts("  A process is writing it, so its end may be in mid-write.");
    if (json_is_object(cut))
        print_loss("A cut at the last good point loses", cut);
    if (strcmp(verdict, "torn") == 0)
        puts("  A start makes that cut by itself, unless aof-load-truncated is no.");
    else if (strcmp(verdict, "damaged") == 0)
        puts("  ebb does not start from it. Restore a good copy, or cut it with --repair.");
    else if (strcmp(verdict, "unfinished") == 0)
        puts("  It was still being built. A start passes over it, and builds a new one.");
    else if (strcmp(verdict, "refused") == 0)
        printf("  ebb does not start from it%s.\n",
               is_aof ? ", and --repair cannot mend that" : "");
    if (!json_object_get(part, "keys"))
        return;
    printf("  %lld key%s", number_of(part, "keys"), units_plural(number_of(part, "keys")));
    if (*text_of(part, "replication_id"))
        printf(", at offset %lld of %s", number_of(part, "offset"),
               text_of(part, "replication_id"));
    putchar('\n');
    key_counts_print(part);
}

void findings_print(const json_t *report)
{
    const json_t *parts = json_object_get(report, "parts");
    const json_t *repair = json_object_get(report, "repair");
    if (json_is_object(repair)) {
        tool_say("Repaired %s", text_of(repair, "cause"));
        tool_say("  The AOF as it was is in %s", text_of(repair, "backup"));
        print_loss("The cut lost", repair);
        putchar('\n');
    }
    for (size_t i = 0; i < json_array_size(parts); i++) {
        printf("%s", i ? "\n" : "");
        print_part(json_array_get(parts, i));
    }
    if (json_array_size(parts) > 1 && *text_of(report, "loads"))
        printf("\nWith appendonly yes, a start loads the %s.\n",
               strcmp(text_of(report, "loads"), "log") == 0 ? "AOF" : "snapshot");
}
