/* `ebbctl chaos`: the command line, and what goes in and out of files. lab/lab.h has the design. */
#include "base/words.h"
#include "chaos/director/director.h"
#include "chaos/director/run.h"
#include "chaos/results/results.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

enum {
    DEFAULT_REPLICAS = 2,
    DEFAULT_SECONDS = 20,
    DEFAULT_RATE = 2000,
    DEFAULT_PATIENCE_S = 30,
    DEFAULT_DOWN_AFTER_MS = 1000,
    SCENARIO_LIMIT_BYTES = 1024 * 1024
};

struct request {
    struct lab_options lab;
    int64_t replicas, seconds, down_after_ms;
    const char *scenario, *report, *faults;
    struct words settings;
    bool is_dry;
    struct buffer command; /* that makes the same run */
};

static bool read_options(struct request *request, int count, char **arguments,
                         enum exit_status *status)
{
    struct lab_options *lab = &request->lab;
    const struct option_row rows[] = {
        {"replicas", "N", "How many replicas, up to 8 (2)", .number = &request->replicas, 1,
         MOST_NODES - 1},
        {"seconds", "N", "How long to run (20, or the scenario's length)",
         .number = &request->seconds, 1, LONGEST_RUN_S},
        {"seed", "N", "Picks the faults and the workload's choices (at random)",
         .number = &lab->seed, 0, INT64_MAX},
        {"faults", "LIST", "Draw only these, such as cut,kill; or none", .text = &request->faults},
        {"scenario", "FILE", "Play this script instead of drawing faults",
         .text = &request->scenario},
        {"down-after-ms", "N", "When the supervisor replaces a master; 0 for no supervisor",
         .number = &request->down_after_ms, 0, LONGEST_RUN_S * MS_PER_S},
        {"dry-run", NULL, "Print the steps as a scenario, and start nothing",
         .flag = &request->is_dry},
        {"set", "'NAME VALUE'", "A setting for every node; may be repeated",
         .texts = &request->settings},
        {"server", "PATH", "Run this program, such as redis-server, as every node",
         .text = &lab->server},
        {"no-workload", NULL, "Leave the nodes to your own application",
         .flag = &lab->has_no_workload},
        {"rate", "N", "The workload's operations a second (2000)", .number = &lab->rate, 1, 50000},
        {"port", "N", "The port of node1; the others follow (free ones)",
         .number = &lab->first_port, 1, UINT16_MAX - MOST_NODES + 1},
        {"patience", "SECONDS", "For a node to restart, catch up or meet an expectation (30)",
         .number = &lab->patience_s, 1, 3600},
        {"report", "FILE", "Write the results as one HTML page", .text = &request->report},
        {"keep", NULL, "Keep the folder with the nodes' logs and data", .flag = &lab->keeps_folder},
        {"json", NULL, "Print the results as JSON, and progress on standard error",
         .flag = &lab->prints_json},
        {0},
    };
    const struct option_row *tables[] = {rows, NULL};
    return options_read(&chaos_subcommand, count, arguments, tables, NULL, 0, status);
}

static void append_shell_word(struct buffer *out, const char *word)
{
    bool is_plain = *word;
    for (const char *c = word; *c; c++)
        is_plain &= isalnum((uint8_t)*c) || strchr("-_=/.,:", *c);
    buffer_printf(out, is_plain ? " " : " '");
    for (const char *c = word; *c; c++)
        buffer_append(out, *c == '\'' ? BYTES("'\\''") : (struct bytes){c, 1});
    if (!is_plain)
        buffer_append_byte(out, '\'');
}

static void choose_seed(struct request *request, int count, char **arguments)
{
    buffer_append(&request->command, BYTES("ebbctl"));
    for (int i = 0; i < count; i++)
        append_shell_word(&request->command, arguments[i]);
    if (request->lab.seed < 0) {
        request->lab.seed = (int64_t)(uv_hrtime() / 1000 % 1000000);
        buffer_printf(&request->command, " --seed %" PRId64, request->lab.seed);
    }
}

static bool read_fault_kinds(const char *list, unsigned *kinds)
{
    *kinds = list ? 0 : (1U << FAULT_KINDS) - 1;
    for (const char *rest = list && strcmp(list, "none") != 0 ? list : NULL; rest;) {
        struct bytes name = {rest, strcspn(rest, ",")};
        if (plan_find_fault(name) == FAULT_KINDS) {
            tool_fail(EXIT_BAD_USAGE, "--faults: \"%.*s\" is not a fault; see ebbctl chaos --help",
                      BYTES_SHOWN(name));
            return false;
        }
        *kinds |= 1U << plan_find_fault(name);
        rest = rest[name.size] ? rest + name.size + 1 : NULL;
    }
    return true;
}

static enum exit_status load_scenario(struct plan *plan)
{
    struct buffer contents = {0}, error = {0};
    enum exit_status status = EXIT_FINE;
    FILE *file = fopen(plan->path, "rbe");
    if (file)
        contents.size = fread(buffer_reserve(&contents, SCENARIO_LIMIT_BYTES + 1), 1,
                              SCENARIO_LIMIT_BYTES + 1, file);
    if (!file || ferror(file))
        status = tool_fail(EXIT_COULD_NOT_RUN, "cannot read %s: %s", plan->path, strerror(errno));
    else if (contents.size > SCENARIO_LIMIT_BYTES)
        status = tool_fail(EXIT_BAD_USAGE, "%s is too large for a scenario: over 1 MB", plan->path);
    else if (!scenario_read(plan, buffer_bytes(&contents), &error))
        status = tool_fail(EXIT_BAD_USAGE, "%s", buffer_text(&error));
    if (file)
        fclose(file);
    buffer_free(&contents);
    buffer_free(&error);
    return status;
}

static enum exit_status make_plan(const struct request *request, struct plan *plan)
{
    enum exit_status status = EXIT_FINE;
    struct buffer error = {0};
    unsigned kinds = 0;
    if (request->scenario && request->faults)
        return tool_fail(EXIT_BAD_USAGE, "a scenario names its own faults; leave out --faults");
    if (request->lab.has_no_workload && request->lab.rate)
        return tool_fail(EXIT_BAD_USAGE, "--rate has no effect with --no-workload; leave it out");
    if (!read_fault_kinds(request->faults, &kinds))
        return EXIT_BAD_USAGE;
    plan->path = request->scenario;
    plan->node_count = request->replicas ? (int)request->replicas + 1 : 0;
    plan->length_ms = request->seconds * MS_PER_S;
    plan->down_after_ms = request->down_after_ms;
    plan->names_its_faults = request->scenario || request->faults;
    if (plan->path) {
        status = load_scenario(plan);
    } else {
        if (plan->down_after_ms < 0)
            plan->down_after_ms = request->faults ? 0 : DEFAULT_DOWN_AFTER_MS;
        plan->node_count = plan->node_count ? plan->node_count : DEFAULT_REPLICAS + 1;
        plan->length_ms = plan->length_ms ? plan->length_ms : DEFAULT_SECONDS * MS_PER_S;
        schedule_draw(plan, (uint64_t)request->lab.seed, kinds);
    }
    if (!status && request->seconds && plan->length_ms > request->seconds * MS_PER_S)
        status =
            tool_fail(EXIT_BAD_USAGE, "the scenario takes %.10g s; --seconds can only add time",
                      (double)plan->length_ms / 1000);
    for (size_t i = 0; !status && i < request->settings.count; i++) {
        if (!plan_add_setting(plan, request->settings.items[i], &error))
            status = tool_fail(EXIT_BAD_USAGE, "--set: %s", buffer_text(&error));
    }
    buffer_free(&error);
    return status;
}

static void print_plan(const struct plan *plan, bool as_json)
{
    struct buffer text = {0};
    buffer_printf(&text, "replicas %d\n", plan->node_count - 1);
    if (plan->down_after_ms)
        buffer_printf(&text, "supervisor down-after %.10gs\n", (double)plan->down_after_ms / 1000);
    for (size_t i = 0; i < plan->settings.size; i++) {
        if (i == 0 || plan->settings.data[i - 1] == '\n')
            buffer_append(&text, BYTES("set "));
        buffer_append_byte(&text, (uint8_t)plan->settings.data[i]);
    }
    for (const struct step *step = plan->steps; step < plan->steps + plan->count; step++) {
        if (step->is_end)
            continue;
        buffer_printf(&text, "%.10gs ", (double)step->at_ms / 1000);
        plan_describe(step, &text);
        buffer_append_byte(&text, '\n');
    }
    if (as_json)
        tool_print_json(json_pack("{so}", "scenario", tool_json_text(buffer_bytes(&text))));
    else
        fputs(buffer_text(&text), stdout);
    buffer_free(&text);
}

static bool cannot_write(const char *path)
{
    tool_fail(EXIT_COULD_NOT_RUN, "cannot write the report to %s: %s", path, strerror(errno));
    return false;
}

/* Finds out before the run, and leaves an earlier report as it is. */
static bool can_write(const char *path)
{
    FILE *file = fopen(path, "wxe");
    if (file)
        unlink(path);
    else if (errno == EEXIST)
        file = fopen(path, "ae");
    return (file && fclose(file) == 0) || cannot_write(path);
}

static bool write_report(const struct request *request, const struct lab *lab)
{
    struct buffer page = {0};
    results_page(lab, buffer_bytes(&request->command), &page);
    FILE *file = fopen(request->report, "we");
    bool is_written = file && fwrite(page.data, page.size, 1, file) == 1;
    is_written = (file && fclose(file) == 0 && is_written) || cannot_write(request->report);
    buffer_free(&page);
    return is_written;
}

static enum exit_status conclude(const struct request *request, struct lab *lab)
{
    if (lab->failure.size > 0)
        return tool_fail(EXIT_COULD_NOT_RUN, "%s", buffer_text(&lab->failure));
    if (!lab->origin_ms)
        return EXIT_INTERRUPTED;
    if (request->lab.prints_json)
        tool_print_json(results_json(lab));
    else
        results_print(lab);
    bool is_reported = !request->report || write_report(request, lab);
    if (promises_count(lab->promises, OUTCOME_BROKEN) > 0)
        return EXIT_FOUND_FAULT;
    return lab->is_interrupted ? EXIT_INTERRUPTED : is_reported ? EXIT_FINE : EXIT_COULD_NOT_RUN;
}

static enum exit_status carry_out(struct request *request, const struct plan *plan)
{
    if (request->is_dry) {
        print_plan(plan, request->lab.prints_json);
        return EXIT_FINE;
    }
    if (request->report && !can_write(request->report))
        return EXIT_COULD_NOT_RUN;
    request->lab.rate = request->lab.rate ? request->lab.rate : DEFAULT_RATE;
    struct lab *lab = run_create(&request->lab, plan);
    director_play(lab);
    run_shut_down(lab);
    enum exit_status status = conclude(request, lab);
    run_destroy(lab);
    return status;
}

static enum exit_status run(int count, char **arguments)
{
    struct request request = {.lab = {.seed = -1, .patience_s = DEFAULT_PATIENCE_S},
                              .down_after_ms = -1};
    struct plan plan = {0};
    enum exit_status status;
    if (read_options(&request, count, arguments, &status)) {
        choose_seed(&request, count, arguments);
        status = make_plan(&request, &plan);
        if (status == EXIT_FINE)
            status = carry_out(&request, &plan);
    }
    plan_free(&plan);
    words_free(&request.settings);
    buffer_free(&request.command);
    return status;
}

const struct subcommand chaos_subcommand = {
    "chaos",
    "",
    "Starts a master and replicas, injects faults, and checks the promises",
    "The nodes are its own, on loopback, with a proxy on each replication link. The faults are\n"
    "cut, blackhole, delay, throttle, overflow, freeze, kill, disk-full, disk-readonly and\n"
    "handover. A supervisor replaces a master that is down for 1000 ms, by Sentinel's rules; with\n"
    "--faults or --scenario there is none unless you ask. A scenario has lines such as these:\n\n"
    "  1s  cut replica1 for 2s\n"
    "  2s  expect replica1 master_link_status = down\n"
    "  3s  expect replica1 caught-up\n\n"
    "Exit status: 0 if no promise was broken, 1 if one was, 2 for a wrong option or scenario,\n"
    "3 if the nodes or a fault that you named could not be made, 130 if it was interrupted.\n",
    run,
};
