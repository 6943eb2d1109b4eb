/* A handover makes a replica the master without losing a write. The master's own FAILOVER command
 * does the switch; ebbctl chooses the replica, looks for obstacles first, and moves the other
 * replicas afterwards.
 *
 *     choose --> check --> lift out of a chain --> FAILOVER --> repoint the others --> persist
 *
 * The first two steps change nothing. If FAILOVER does not succeed, the old master stays. After the
 * switch nothing is undone: a replica that was not moved still replicates through the old master,
 * and a second run to the same node finishes the job. */
#pragma once

#include "core/topology.h"

enum outcome {
    OUTCOME_DONE,
    OUTCOME_READY,        /* a dry run found no obstacle */
    OUTCOME_REFUSED,      /* by a check */
    OUTCOME_NOT_SWITCHED, /* it was tried, and the old master stays */
    OUTCOME_INCOMPLETE,   /* the new master is in place */
    OUTCOME_UNKNOWN,
};

enum task {
    TASK_NONE,   /* the target, or a node that is left alone */
    TASK_MOVE,   /* is yet to be pointed at the target */
    TASK_MOVED,  /* was, and is yet to follow */
    TASK_FOLLOW, /* needs no REPLICAOF, but must take up the target's history */
};

struct plan {
    const struct login *login;
    bool wants_json, forces, keeps_chains;
    int64_t wait_ms; /* for each step */

    struct topology topology;
    struct member *master, *target; /* the same, if an earlier run got that far */
    struct address announced;       /* of the target, as the master knows it */
    enum task tasks[TOPOLOGY_MOST_MEMBERS];
    json_t *messages;
    size_t problem_count;
};

/* These print a line at once, or keep it for --json. A problem stops a handover that has not begun
 * and makes one that has incomplete. A doubt is a problem, unless --force is given. */
enum message { MESSAGE_STEP, MESSAGE_NOTE, MESSAGE_DOUBT, MESSAGE_PROBLEM };
PRINTF_LIKE(3) void plan_say(struct plan *plan, enum message kind, const char *format, ...);

/* Waits a moment. False once the time is up. */
bool plan_keep_waiting(int64_t until_ms);

/* Whether its link is up, and its data of the history that `master` writes. */
bool plan_follows(const struct member *replica, const struct member *master);

/* Sends REPLICAOF. A failure is a problem. */
bool plan_point(struct plan *plan, struct member *replica, const struct address *master);

/* In choice.c and checks.c. Neither changes a node. `wanted` is NULL for the best replica. */
bool plan_choose(struct plan *plan, const struct address *wanted);
void plan_check(struct plan *plan);

/* In switch.c: OUTCOME_DONE if the target is now the master. */
enum outcome plan_switch(struct plan *plan);

/* In repoint.c: */
void plan_repoint(struct plan *plan);
void plan_persist(struct plan *plan, struct member *member);
