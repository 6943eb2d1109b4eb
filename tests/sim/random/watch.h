/* A supervisor and a canary over the keeper's topology. If the supervisor may promote, the keeper
 * leaves the roles to it meanwhile, and takes over its choices as the plan. */
#pragma once

#include "random/canary.h"
#include "random/keeper.h"
#include "supervisor.h"

struct watch {
    struct keeper *keeper;
    struct supervisor supervisor;
    struct canary canary;
};

void watch_start(struct watch *watch, struct keeper *keeper, bool promotes);
void watch_stop(struct watch *watch);

/* The world does not move. */
void watch_act(struct watch *watch);

/* Steps until every node says that it is healthy, and fails if one does not. */
void watch_await_health(struct keeper *keeper);
