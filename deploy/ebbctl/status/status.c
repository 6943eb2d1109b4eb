#include "status/survey.h"
#include "status/view.h"

#include <stdio.h>

struct choices {
    bool wants_json, is_strict;
    int64_t sample_ms;
};

static enum exit_status show(struct survey *survey, const struct choices *choices)
{
    survey_read(survey);
    tool_sleep_ms(choices->sample_ms);
    survey_ask_again(survey);
    survey_read(survey);
    json_t *report = survey_report(survey);
    bool is_fine = choices->is_strict ? json_array_size(json_object_get(report, "warnings")) == 0
                                      : json_is_true(json_object_get(report, "ok"));
    if (choices->wants_json) {
        tool_print_json(report);
    } else {
        struct view view = view_for_output();
        struct buffer text = {0};
        view_tree(&view, report, &text);
        view_warnings(&view, report, &text);
        fputs(buffer_text(&text), stdout);
        buffer_free(&text);
        json_decref(report);
    }
    return is_fine ? EXIT_FINE : EXIT_FOUND_FAULT;
}

static enum exit_status run(int count, char **arguments)
{
    struct choices choices = {.sample_ms = 300};
    const struct option_row rows[] = {
        {"json", NULL, "Print one JSON object", .flag = &choices.wants_json},
        {"strict", NULL, "Exit with 1 after a warning too", .flag = &choices.is_strict},
        {"sample-ms", "N", "Measure the rate of writes for this long (300)",
         .number = &choices.sample_ms, 1, 60 * MS_PER_S},
        {0},
    };
    struct target target;
    struct survey survey = {0};
    enum exit_status status;
    if (target_read(&target, &status_subcommand, count, arguments, rows, &status))
        status = topology_discover(&survey.topology, &target.address, &target.login)
                     ? show(&survey, &choices)
                     : peer_fail(&survey.topology.members[0].peer);
    survey_free(&survey);
    login_free(&target.login);
    return status;
}

const struct subcommand status_subcommand = {
    "status",
    "HOST:PORT",
    "Shows the topology that a node is part of, and what is wrong with it",
    "LAG is how much of the top master's replication stream a node lacks, STALE the\n"
    "most that its data can be behind, and SKEW its clock less the master's. OVERDUE\n"
    "keys are past their deadline and not yet deleted. \"?\" stands for what a node\n"
    "does not say.\n\n"
    "Exit status: 0 if there is no fault, 1 if there is, 2 for a wrong command line,\n"
    "3 if the named node cannot be asked.\n",
    run,
};
