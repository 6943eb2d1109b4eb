/* A finished run, for a terminal, a program and a browser. */
#pragma once

#include "chaos/lab/lab.h"

struct lateness_figures {
    int64_t keys, median_ms, p99_ms, max_ms;
    bool is_from_info; /* with no workload, the master's own figures since it started */
};

/* `keys` is 0 if there are none. */
struct lateness_figures results_lateness(const struct lab *lab);

/* "held", "broken" or "interrupted", and a sentence that says more. */
const char *results_verdict(const struct lab *lab);
void results_describe_verdict(const struct lab *lab, struct buffer *out);
void results_describe_lateness(const struct lab *lab, struct buffer *out);
void results_describe_totals(const struct lab *lab, struct buffer *out);
int64_t results_episode_end_ms(const struct lab *lab, const struct episode *episode);
int64_t results_refused_calls(const struct lab *lab, const struct episode *episode);

void results_print(const struct lab *lab);
json_t *results_json(const struct lab *lab);

/* One HTML page that needs nothing else. `command` is how to make the run again. */
void results_page(const struct lab *lab, struct bytes command, struct buffer *out);
