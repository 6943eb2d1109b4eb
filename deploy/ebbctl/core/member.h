/* One node of a topology, and what it last said about itself. */
#pragma once

#include "core/peer.h"
#include "server/node/health.h"

#define NO_MEMBER SIZE_MAX

enum member_state {
    MEMBER_ANSWERED,
    MEMBER_UNREACHABLE, /* or it refused; peer_error says which */
    MEMBER_HAS_NO_PORT, /* as redis-cli --replica has none, so it is not dialled */
};

struct member {
    enum member_state state;
    struct peer peer; /* open if it answered; its address and name are always set */
    size_t parent;    /* the node that it follows, or NO_MEMBER at the top */
    size_t depth;
    struct buffer info;    /* its answer to INFO, or empty */
    struct buffer listing; /* its parent's "slaveN" field; empty if the parent does not list it */
    int64_t asked_at_us, answered_at_us; /* of `info`, on the monotonic clock */
};

/* Asks for `info` on an open connection, and sets `state`. Returns whether it answered. */
bool member_take_info(struct member *member);
void member_free(struct member *member);

/* Renews `info` of one that has answered. Returns whether it still does. */
bool member_ask_info(struct member *member);

struct bytes member_text(const struct member *member, const char *field);
int64_t member_number(const struct member *member, const char *field, int64_t fallback);

/* Where a replica says that its master is. The port is 0 if it does not. */
struct address member_master_address(const struct member *replica);

/* All false for one that did not answer. */
bool member_is_master(const struct member *member);
bool member_is_replica(const struct member *member);
bool member_is_ebb(const struct member *member);
bool member_link_is_up(const struct member *member);

/* Whether its INFO lists that fault. Redis lists none, and neither does ebb 0.1. */
bool member_has_fault(const struct member *member, enum health_fault fault);

/* Whether it is a replica that applies nothing because of its disk. */
bool member_is_stuck_on_disk(const struct member *member);
