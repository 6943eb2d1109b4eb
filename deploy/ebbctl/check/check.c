#include "check/findings.h"
#include "check/repair.h"
#include "core/options.h"
#include "server/config/config.h"

struct check {
    bool wants_json, repairs;
    int64_t databases;
    struct source source;
    struct trial aof, snapshot;
    json_t *repaired; /* what the cut lost, or NULL */
};

static enum exit_status status_of(const struct trial *trial)
{
    static const enum exit_status statuses[] = {
        [VERDICT_GOOD] = EXIT_FINE,
        [VERDICT_TORN] = EXIT_FINE,
        [VERDICT_DAMAGED] = EXIT_FOUND_FAULT,
        [VERDICT_REFUSED] = EXIT_FOUND_FAULT,
        [VERDICT_UNREADABLE] = EXIT_COULD_NOT_RUN,
        [VERDICT_UNFINISHED] = EXIT_FINE,
        [VERDICT_INTERRUPTED] = EXIT_INTERRUPTED,
    };
    return statuses[trial->verdict];
}

static bool cut(struct check *check, struct repair *repair)
{
    json_t *before = findings_of(&check->aof, &check->source, TRIAL_AOF);
    bool is_cut = repair_cut(repair, &check->source, &check->aof);
    if (is_cut) {
        check->repaired = json_incref(json_object_get(before, "cut"));
        json_object_set(check->repaired, "cause", json_object_get(before, "cause"));
        json_object_set_new(check->repaired, "backup", tool_json_printf("%s", repair->backup));
        trial_free(&check->aof);
        trial_run(&check->aof, &check->source, TRIAL_AOF, check->databases);
    }
    json_decref(before);
    return is_cut;
}

/* The AOF is read under the lock, and again after the cut. */
static bool check_and_repair_aof(struct check *check)
{
    struct repair repair;
    bool is_done = repair_begin(&repair, &check->source);
    if (is_done)
        trial_run(&check->aof, &check->source, TRIAL_AOF, check->databases);
    is_done = is_done && (!trial_has_cut(&check->aof) || cut(check, &repair));
    if (!is_done && repair.backup)
        tool_fail(EXIT_COULD_NOT_RUN, "%s. The AOF as it was is in %s; mend the cause and repeat",
                  buffer_text(&repair.error), repair.backup);
    else if (!is_done)
        tool_fail(EXIT_COULD_NOT_RUN, "%s. The AOF is unchanged", buffer_text(&repair.error));
    repair_end(&repair);
    return is_done;
}

/* What a start with appendonly yes would load, as the JSON names it, or NULL if it would refuse. */
static const char *loaded_part(const struct check *check)
{
    const struct rdb_position *aof = &check->aof.position;
    bool is_snapshot =
        !check->source.aof_name || check->aof.verdict == VERDICT_UNFINISHED ||
        (check->aof.key_counts && aof->known &&
         rdb_position_is_past(&check->snapshot.position, &aof->history.id, aof->offset));
    if (is_snapshot)
        return check->snapshot.key_counts ? "snapshot" : NULL;
    return check->aof.key_counts ? "log" : NULL;
}

static void report(const struct check *check, bool is_fine)
{
    json_t *parts = json_array();
    if (check->source.aof_name)
        json_array_append_new(parts, findings_of(&check->aof, &check->source, TRIAL_AOF));
    if (check->source.snapshot)
        json_array_append_new(parts, findings_of(&check->snapshot, &check->source, TRIAL_SNAPSHOT));
    json_t *whole = json_pack("{sb ss? sO? so}", "ok", is_fine, "loads", loaded_part(check),
                              "repair", check->repaired, "parts", parts);
    if (check->wants_json)
        tool_print_json(json_incref(whole));
    else
        findings_print(whole);
    json_decref(whole);
}

static enum exit_status examine(struct check *check)
{
    if (check->source.aof_name && !check->repairs)
        trial_run(&check->aof, &check->source, TRIAL_AOF, check->databases);
    else if (check->source.aof_name && !check_and_repair_aof(check))
        return EXIT_COULD_NOT_RUN;
    if (check->source.snapshot && check->aof.verdict != VERDICT_INTERRUPTED)
        trial_run(&check->snapshot, &check->source, TRIAL_SNAPSHOT, check->databases);
    enum exit_status status = MAX(status_of(&check->aof), status_of(&check->snapshot));
    if (status == EXIT_INTERRUPTED)
        return tool_fail(status, "interrupted%s%s", check->repaired ? " after the cut; see " : "",
                         tool_json_field(check->repaired, "backup").data);
    report(check, status == EXIT_FINE);
    if (check->repairs && check->snapshot.verdict == VERDICT_REFUSED)
        tool_fail(status, "a snapshot cannot be repaired; restore a good copy");
    return status;
}

static enum exit_status run(int count, char **arguments)
{
    struct check check = {.databases = 16};
    const struct option_row rows[] = {
        {"repair", NULL, "Copy a damaged AOF, and cut it at the last good point",
         .flag = &check.repairs},
        {"databases", "N", "The daemon's setting of that name (16)", .number = &check.databases, 1,
         DATABASES_LIMIT},
        {"json", NULL, "Print one JSON object", .flag = &check.wants_json},
        {0},
    };
    const char *path;
    enum exit_status status;
    if (!options_read(&check_subcommand, count, arguments,
                      (const struct option_row *const[]){rows, NULL}, &path, 1, &status))
        return status;
    status = source_find(&check.source, path) ? examine(&check) : EXIT_COULD_NOT_RUN;
    json_decref(check.repaired);
    trial_free(&check.aof);
    trial_free(&check.snapshot);
    source_free(&check.source);
    return status;
}

const struct subcommand check_subcommand = {
    "check",
    "PATH",
    "Validates a snapshot or an AOF offline, and can repair an AOF",
    "PATH is a snapshot, a data folder, or an AOF's folder, manifest or file. It is\n"
    "loaded by the daemon's own code, and takes as much memory. Only --repair writes.\n\n"
    "Exit status: 0 if all of it loads, 1 if not, 2 for a wrong command line, 3 if\n"
    "it cannot be read, or cannot be repaired now.\n",
    run,
};
