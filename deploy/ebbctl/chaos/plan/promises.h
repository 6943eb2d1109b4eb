/* What a run checks, and how each check has gone. */
#pragma once

#include "base/buffer.h"

enum promise_id {
    PROMISE_EXPIRED,
    PROMISE_KEPT,
    PROMISE_WRITTEN,
    PROMISE_FORWARD,
    PROMISE_WHOLE,
    PROMISE_TOKEN,
    PROMISE_FRESH,
    PROMISE_DURABLE,
    PROMISE_RESUME,
    PROMISE_CONVERGE,
    PROMISE_ALIVE,
    PROMISE_RECOVER,
    PROMISE_PROGRESS,
    PROMISE_PROMOTION,
    PROMISE_SCENARIO,
    PROMISE_COUNT,
};

enum { VIOLATIONS_KEPT = 5 };

/* A node may take 2 seconds to call itself stuck. The statement of `progress` names this bound. */
enum { PROGRESS_BOUND_MS = 3000 };

struct promise {
    int64_t checks, violations;
    const char *exemption; /* why it does not apply to this run, or NULL */
    struct violation {
        int64_t at_ms;
        struct buffer detail; /* safe for a terminal */
    } first[VIOLATIONS_KEPT];
};

enum outcome { OUTCOME_HELD, OUTCOME_BROKEN, OUTCOME_NOT_EXERCISED, OUTCOME_NOT_APPLICABLE };

extern const struct promise_text {
    const char *name, *statement;
} promise_texts[PROMISE_COUNT];

enum outcome promise_outcome(const struct promise *promise);
const char *promise_outcome_name(enum outcome outcome);
size_t promise_kept_violations(const struct promise *promise);
size_t promises_count(const struct promise promises[PROMISE_COUNT], enum outcome outcome);
void promises_free(struct promise promises[PROMISE_COUNT]);
