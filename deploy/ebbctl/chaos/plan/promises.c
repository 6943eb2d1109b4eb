#include "chaos/plan/promises.h"

const struct promise_text promise_texts[PROMISE_COUNT] = {
    [PROMISE_EXPIRED] = {"expired", "No read shows a key past its deadline"},
    [PROMISE_KEPT] = {"kept", "The master has each key until its deadline"},
    [PROMISE_WRITTEN] = {"written", "Reads show only values that were written"},
    [PROMISE_FORWARD] = {"forward", "No running node goes back to an older value"},
    [PROMISE_WHOLE] = {"whole", "Transactions and scripts are seen whole"},
    [PROMISE_TOKEN] = {"token", "A read behind a token sees its write"},
    [PROMISE_FRESH] = {"fresh", "No answer is older than the staleness bound"},
    [PROMISE_DURABLE] = {"durable", "Acknowledged writes survive as the settings promise"},
    [PROMISE_RESUME] = {"resume", "No full sync where a partial one was possible"},
    [PROMISE_CONVERGE] = {"converge", "After the faults all nodes have the same data"},
    [PROMISE_ALIVE] = {"alive", "No node dies by itself"},
    [PROMISE_RECOVER] = {"recover", "Restarts and handovers complete"},
    [PROMISE_PROGRESS] = {"progress", "A node that looks healthy makes progress within 3 s"},
    [PROMISE_PROMOTION] = {"promotion", "No failover picks a node that is knowingly behind"},
    [PROMISE_SCENARIO] = {"scenario", "The scenario's expectations are met"},
};

enum outcome promise_outcome(const struct promise *promise)
{
    if (promise->violations > 0)
        return OUTCOME_BROKEN;
    if (promise->checks > 0)
        return OUTCOME_HELD;
    return promise->exemption ? OUTCOME_NOT_APPLICABLE : OUTCOME_NOT_EXERCISED;
}

const char *promise_outcome_name(enum outcome outcome)
{
    static const char *const names[] = {"held", "broken", "not exercised", "not applicable"};
    return names[outcome];
}

size_t promise_kept_violations(const struct promise *promise)
{
    return (size_t)MIN(promise->violations, VIOLATIONS_KEPT);
}

size_t promises_count(const struct promise promises[PROMISE_COUNT], enum outcome outcome)
{
    size_t count = 0;
    for (size_t i = 0; i < PROMISE_COUNT; i++)
        count += promise_outcome(&promises[i]) == outcome;
    return count;
}

void promises_free(struct promise promises[PROMISE_COUNT])
{
    for (size_t i = 0; i < PROMISE_COUNT; i++) {
        for (size_t j = 0; j < VIOLATIONS_KEPT; j++)
            buffer_free(&promises[i].first[j].detail);
    }
}
