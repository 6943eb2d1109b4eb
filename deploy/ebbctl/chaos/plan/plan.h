/* What a run does and when: made from a seed, or read from a scenario file. */
#pragma once

#include "base/buffer.h"

enum { MOST_NODES = 9, LONGEST_RUN_S = 7 * 24 * 3600 };

enum action {
    ACTION_CUT,
    ACTION_BLACKHOLE,
    ACTION_DELAY,
    ACTION_THROTTLE,
    ACTION_OVERFLOW,
    ACTION_FREEZE, /* the faults before this one act on a link */
    ACTION_KILL,
    ACTION_DISK_FULL,
    ACTION_DISK_READONLY,
    ACTION_HANDOVER,
    ACTION_SEND,
    ACTION_EXPECT_FIELD,
    ACTION_EXPECT_ANSWER,
    ACTION_EXPECT_CAUGHT_UP,
};

enum { FAULT_KINDS = ACTION_HANDOVER + 1 };
extern const char *const fault_names[FAULT_KINDS];

static inline bool is_disk_fault(enum action action)
{
    return action == ACTION_DISK_FULL || action == ACTION_DISK_READONLY;
}

struct step {
    enum action action;
    int node; /* counts from 0; its name is "node1" */
    /* Under a supervisor only the run can tell which node has a role. `node` is then a guess. */
    bool is_by_role;
    int role;      /* 0 for the master, 1 for replica1 */
    size_t serial; /* a fault's end has that of its start */
    int64_t at_ms;
    int64_t duration_ms; /* of a fault; of an expectation, how long it may take, or 0 */
    int64_t amount;      /* a delay's milliseconds, a throttle's bytes a second */
    bool is_end;         /* of the fault */
    size_t line;
    char *subject, *value; /* a command or an INFO field, and what is expected of it */
    char relation[3];
};

/* Who is the master, and the latest fault of each node's link and of its process or disk. */
struct situation {
    int master;
    struct step link_faults[MOST_NODES], process_faults[MOST_NODES];
};

struct plan {
    const char *path; /* of the scenario, or NULL */
    int node_count;
    int64_t length_ms;
    int64_t down_after_ms;  /* the supervisor's; 0 if there is none */
    bool names_its_faults;  /* so the run may not leave out a kind that it cannot make */
    struct buffer settings; /* lines of a config file */
    struct step *steps;     /* by time */
    size_t count, capacity;

    /* As of the latest step added. */
    struct situation situation;
    bool may_have_failed_over;
};

/* If the step cannot be done then, returns false and appends why. */
bool situation_allows(const struct situation *situation, const struct step *step,
                      struct buffer *error);
void situation_apply(struct situation *situation, const struct step *step);

/* The node that has a role, which counts as in `struct step`. */
int situation_node(const struct situation *situation, int role);

/* Steps are added in order of time, and a fault's end is added with it. The plan takes the step's
 * texts. If it cannot be done at that time, returns false and appends why to `error`. */
bool plan_add(struct plan *plan, struct step step, struct buffer *error);

/* `line` is "name value". Refuses a setting that the run itself depends on. */
bool plan_add_setting(struct plan *plan, struct bytes line, struct buffer *error);

bool plan_has_disk_faults(const struct plan *plan);

/* Returns FAULT_KINDS if there is no such fault. */
int plan_find_fault(struct bytes name);

/* In the words of a scenario, without the time. */
void plan_describe(const struct step *step, struct buffer *out);
void plan_free(struct plan *plan);

/* Fills the plan's length with the faults whose bits are in `kinds`. */
void schedule_draw(struct plan *plan, uint64_t seed, unsigned kinds);

/* Reads `plan->path`. A node count that is set already overrides the file's, and so does a
 * `down_after_ms` that is not negative. */
bool scenario_read(struct plan *plan, struct bytes contents, struct buffer *error);
