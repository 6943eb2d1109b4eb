/* Compares a master with its replicas, in as many rounds as that takes. */
#pragma once

#include "verify/finding.h"

struct comparison {
    struct peer *master;
    struct finding *findings;
    size_t count;
    int64_t patience_ms; /* with a node that stays busy, or makes no progress */
    int64_t most_examples;
};

/* Gives each open finding its verdict. Returns false if the master fails before any has one. */
bool comparison_run(struct comparison *comparison);
