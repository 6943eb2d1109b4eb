/* The nodes that replicate with one another, found from any one of them. */
#pragma once

#include "core/peer.h"

enum { TOPOLOGY_MOST_MEMBERS = 256 };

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

/* In tree order: a node, and then all that is below it. The first is the top master, unless that
 * did not answer or the replicas follow each other in a circle. */
struct topology {
    struct member *members;
    size_t count;
    size_t start; /* the one whose address was given */
    bool is_cut;  /* there are more than TOPOLOGY_MOST_MEMBERS */
};

/* False if the node at `address` does not answer; it is then the only member. Free it either way.
 * A node that has several addresses is listed once. */
bool topology_discover(struct topology *topology, const struct address *address,
                       const struct login *login);

/* Discovers it again from every member, over the open connections. One that has left stays listed,
 * so there may be several trees; those whose top is a master that answers come first. */
void topology_refresh(struct topology *topology, const struct login *login);

void topology_free(struct topology *topology);

/* The member that `speaker` means by that address, or NO_MEMBER. */
size_t topology_find(const struct topology *topology, const struct member *speaker,
                     struct address address);

/* Renews `info` of one that has answered. Returns whether it still does. */
bool member_ask_info(struct member *member);

struct bytes member_text(const struct member *member, const char *field);
int64_t member_number(const struct member *member, const char *field, int64_t fallback);

/* All false for one that did not answer. */
bool member_is_master(const struct member *member);
bool member_is_replica(const struct member *member);
bool member_is_ebb(const struct member *member);
bool member_link_is_up(const struct member *member);
