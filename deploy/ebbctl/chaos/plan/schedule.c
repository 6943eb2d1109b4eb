/* Faults are dealt from a shuffled deck, so that even a short run meets every kind. They last
 * longer than the gaps between them, so some overlap. */
#include "base/random.h"
#include "chaos/plan/plan.h"
#include "chaos/plan/promises.h"

/* An outage is a fault of the master that lasts until the supervisor has had time to act. */
enum { KILL_MASTER = FAULT_KINDS, OUTAGE, CARDS };

enum {
    GRAIN_MS = 100,
    LEAST_PACES = 12,
    OUTAGE_MARGIN_MS = 300,
    OUTAGE_KINDS =
        1 << ACTION_FREEZE | 1 << ACTION_KILL | 1 << ACTION_DISK_FULL | 1 << ACTION_DISK_READONLY,
};

static int64_t between(struct random *random, int64_t least, int64_t most)
{
    return least + (int64_t)random_below(random, (uint64_t)(most - least + 1));
}

static int64_t draw_time_ms(struct random *random, int64_t least_ms, int64_t most_ms)
{
    return MAX(between(random, least_ms, most_ms) / GRAIN_MS, 1) * GRAIN_MS;
}

/* A bit for each card in the deck. */
static unsigned choose_cards(const struct plan *plan, unsigned kinds)
{
    bool has_outages = plan->down_after_ms > 0 && kinds & OUTAGE_KINDS;
    return kinds | (kinds >> ACTION_KILL & 1) << KILL_MASTER | (unsigned)has_outages << OUTAGE;
}

static size_t shuffle(struct random *random, unsigned cards, int deck[CARDS])
{
    size_t count = 0;
    for (int card = 0; card < CARDS; card++) {
        if (!(cards >> card & 1))
            continue;
        size_t place = random_below(random, count + 1);
        deck[count++] = deck[place];
        deck[place] = card;
    }
    return count;
}

static struct step draw_outage(const struct plan *plan, struct random *random, unsigned kinds,
                               int64_t pace_ms)
{
    int deck[CARDS] = {0};
    shuffle(random, kinds & OUTAGE_KINDS, deck);
    return (struct step){
        .action = (enum action)deck[0],
        .node = plan->situation.master,
        .duration_ms =
            plan->down_after_ms + OUTAGE_MARGIN_MS + draw_time_ms(random, pace_ms / 3, pace_ms),
    };
}

static struct step draw_step(const struct plan *plan, struct random *random, int card,
                             int64_t pace_ms)
{
    struct step step = {
        .action = card == KILL_MASTER ? ACTION_KILL : (enum action)card,
        .node = situation_node(&plan->situation, (int)between(random, 1, plan->node_count - 1)),
        .duration_ms = draw_time_ms(random, pace_ms / 3, pace_ms * 3 / 2),
    };
    bool suits_master = card == ACTION_FREEZE || is_disk_fault(step.action);
    if (card == KILL_MASTER || (suits_master && random_below(random, 3) == 0)) {
        step.node = plan->situation.master;
        step.duration_ms = draw_time_ms(random, pace_ms / 6, pace_ms * 2 / 3);
    } else if (is_disk_fault(step.action)) {
        step.duration_ms +=
            MIN(PROGRESS_BOUND_MS, 3 * pace_ms); /* so that a false health report would show */
    } else if (random_below(random, 8) == 0) {
        step.duration_ms *= 3; /* may outlast repl-timeout */
    }
    if (card == ACTION_DELAY)
        step.amount = 10 * between(random, 5, 60);
    else if (card == ACTION_THROTTLE)
        step.amount = 1024 * between(random, 2, 32);
    else if (card == ACTION_HANDOVER)
        step.duration_ms = 0;
    return step;
}

void schedule_draw(struct plan *plan, uint64_t seed, unsigned kinds)
{
    struct random random = {seed};
    struct buffer conflict = {0};
    int deck[CARDS] = {0};
    /* An old master cannot know that its replicas have moved on. By default it would keep a backlog
     * for them for an hour, which looks like a leak. */
    plan_add_setting(plan, BYTES("repl-backlog-ttl 20"), &conflict);
    unsigned cards = choose_cards(plan, kinds);
    int paces = MAX(2 * __builtin_popcount(cards) - 6, LEAST_PACES); /* some cards must wait */
    int64_t pace_ms = MIN(MAX(plan->length_ms / paces, 200), 2000);
    int64_t at_ms = draw_time_ms(&random, pace_ms / 2, pace_ms);
    for (size_t left = 0; kinds && at_ms + GRAIN_MS < plan->length_ms; conflict.size = 0) {
        if (left == 0)
            left = shuffle(&random, cards, deck);
        struct step step = deck[left - 1] == OUTAGE
                               ? draw_outage(plan, &random, kinds, pace_ms)
                               : draw_step(plan, &random, deck[left - 1], pace_ms);
        step.is_by_role = true;
        step.at_ms = at_ms;
        step.duration_ms = MIN(step.duration_ms, plan->length_ms - at_ms);
        bool fits = plan_add(plan, step, &conflict);
        left -= fits;
        at_ms += fits ? draw_time_ms(&random, pace_ms / 2, pace_ms * 3 / 2) : GRAIN_MS;
    }
    buffer_free(&conflict);
}
