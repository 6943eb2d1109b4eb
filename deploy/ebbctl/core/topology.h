/* The nodes that replicate with one another, found from any one of them. */
#pragma once

#include "core/member.h"

enum { TOPOLOGY_MOST_MEMBERS = 256 };

/* In tree order: a node, and then all that is below it, by address. The first is the top master,
 * unless that did not answer or the replicas follow each other in a circle. */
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

/* Discovers the topology again, starting from every member and reusing the open connections. A node
 * that has left stays listed, so there may be several trees. Those headed by a master that answers
 * come first. */
void topology_refresh(struct topology *topology, const struct login *login);

void topology_free(struct topology *topology);

/* The member that `speaker` means by that address, or NO_MEMBER. */
size_t topology_find(const struct topology *topology, const struct member *speaker,
                     struct address address);
