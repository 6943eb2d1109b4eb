/* Events of a run, in words, for its results. */
#pragma once

#include "base/buffer.h"

enum { JOURNAL_KEPT = 1000 };

struct journal {
    struct journal_entry {
        int64_t at_ms;
        int node;
        const char *kind;
        struct buffer detail;
    } entries[JOURNAL_KEPT]; /* the first ones */
    size_t count, total;
};

void journal_add(struct journal *journal, int64_t at_ms, int node, const char *kind,
                 struct bytes detail);
void journal_free(struct journal *journal);
