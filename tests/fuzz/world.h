/* A real node in the simulator, made anew for each input so that an input replays alone.
 *
 * Some requests rightly take gigabytes, or never end. Here scripts are killed after a while, and
 * the commands whose work a number decides refuse the numbers that would be slow. */
#pragma once

#include "tests/sim/sim.h"

/* The bits of an input's first byte. */
enum world_option {
    WORLD_SHORT_IO = 1 << 0, /* reads and writes end anywhere */
    WORLD_LOG = 1 << 1,
    WORLD_TINY_PACKS = 1 << 2,
    WORLD_OWN_OPTION = 1 << 3, /* this and the higher ones are the target's */
};

struct sim *world_create(unsigned options);

/* A host with those options, whose node is not yet started. */
struct host *world_add_host(struct sim *sim, unsigned options);

/* Steps until the node serves or has refused to, and returns which. */
bool world_start(struct host *host);

/* Has `run` called for the commands in `names`. The real function is call->command->row->run. */
void world_wrap(struct node *node, const char *names, void (*run)(struct call *call));

/* Long enough for a request and its reply. */
void world_settle(struct sim *sim);

/* From a millisecond to a second, by the first byte of `data`. */
void world_wait(struct sim *sim, struct bytes data);

/* Kills a node that has all its data in its log, and requires it to come back with that. */
void world_check_restart(struct host *host);

void world_put_file(struct host *host, const char *path, struct bytes contents);
