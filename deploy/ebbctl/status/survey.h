/* A topology, with the figures that status and top show for each of its members.
 *
 * The figures come from INFO, and rates from the difference between two readings. They are first
 * put into one JSON report. The text is drawn from that report, so the two cannot disagree. */
#pragma once

#include "core/topology.h"

#define UNKNOWN INT64_MIN

/* Any number here may be UNKNOWN. */
struct facts {
    int64_t offset;
    int64_t lag_bytes; /* behind the top master */
    int64_t staleness_ms;
    int64_t skew_ms; /* its clock less the top master's */
    int64_t skew_error_ms;
    int64_t keys, overdue_keys;

    /* Since the previous reading: */
    int64_t commands_per_s, stream_bytes_per_s, expired_per_s;
    int64_t earlier_overdue_keys;

    /* For the next reading: */
    char run_id[48];
    int64_t read_at_us, commands, expired;

    /* From CONFIG GET, which an ACL may refuse: */
    struct {
        int64_t read_at_us;
        int64_t has_save_rule;
        int64_t disk_backlog_bytes;
    } settings;
};

struct survey {
    struct topology topology;
    struct facts *facts; /* one for each member */
    size_t fact_count;
};

/* Asks the members that answer for INFO again, one right after the other. */
void survey_ask_again(struct survey *survey);

/* Derives `facts` from the members' INFO. Rates need an earlier call. */
void survey_read(struct survey *survey);

void survey_free(struct survey *survey);

/* What --json prints, and what the text is made from. */
json_t *survey_report(struct survey *survey);

/* In warnings.c: an array of {code, severity, node, text}, faults first. */
json_t *survey_warnings(struct survey *survey);
