/* Finds a topology by following INFO in both directions: up to each node's master, and down to the
 * replicas that each node lists. Members are collected in the order they are found, each with the
 * index of its parent, and are sorted into tree order at the end.
 *
 * One node may have several addresses, and two nodes may know each other by addresses that mean
 * nothing on this machine. Where a master's list of replicas disagrees with what a replica says of
 * its master, the master's list is believed. */
#include "core/topology.h"

#include "base/fields.h"
#include "base/memory.h"

struct search {
    const struct login *login;
    struct topology *earlier; /* whose connections may be taken */
    struct topology found;
    bool is_explored[TOPOLOGY_MOST_MEMBERS];
};

static size_t find_address(const struct topology *topology, const struct address *address)
{
    for (size_t i = 0; i < topology->count; i++) {
        if (address_equal(&topology->members[i].peer.address, address))
            return i;
    }
    return NO_MEMBER;
}

static void dial(struct search *search, struct member *member, const struct address *address)
{
    size_t index = find_address(search->earlier, address);
    struct member *old = index == NO_MEMBER ? NULL : &search->earlier->members[index];
    if (old && old->state == MEMBER_ANSWERED) {
        member->peer = old->peer;
        old->peer = (struct peer){.address = *address};
        old->state = MEMBER_UNREACHABLE;
        if (member_take_info(member) || peer_has_timed_out(&member->peer))
            return;
        /* A healthy node may have closed the idle connection, because of its `timeout` setting. */
        peer_close(&member->peer);
    }
    if (peer_open(&member->peer, address, search->login))
        member_take_info(member);
}

/* The member at that address, which is dialled if it is new. NO_MEMBER if there is no room. */
static size_t reach(struct search *search, const struct address *address)
{
    struct topology *found = &search->found;
    size_t known = address->port ? find_address(found, address) : NO_MEMBER;
    found->is_cut |= known == NO_MEMBER && found->count == TOPOLOGY_MOST_MEMBERS;
    if (known != NO_MEMBER || found->is_cut)
        return known;
    struct member *member = &found->members[found->count];
    *member = (struct member){
        address->port ? MEMBER_UNREACHABLE : MEMBER_HAS_NO_PORT, {.address = *address}, NO_MEMBER};
    address_text(address, member->peer.name);
    if (address->port)
        dial(search, member, address);
    struct bytes run_id = member_text(member, "run_id");
    for (size_t i = 0; run_id.size > 0 && i < found->count; i++) {
        if (bytes_equal(run_id, member_text(&found->members[i], "run_id"))) {
            member_free(member);
            return i;
        }
    }
    return found->count++;
}

/* A node that names a loopback address means its own machine. */
static struct address as_seen_from_here(const struct member *speaker, struct address address)
{
    if (address_is_loopback(&address) && !address_is_loopback(&speaker->peer.address))
        memcpy(address.host, speaker->peer.address.host, sizeof address.host);
    return address;
}

static size_t reach_from(struct search *search, size_t speaker, struct address address)
{
    address = as_seen_from_here(&search->found.members[speaker], address);
    return reach(search, &address);
}

size_t topology_find(const struct topology *topology, const struct member *speaker,
                     struct address address)
{
    address = as_seen_from_here(speaker, address);
    return find_address(topology, &address);
}

/* Refuses a second parent, and a circle. */
static bool attach(struct search *search, size_t child, size_t parent)
{
    struct member *members = search->found.members;
    if (child == NO_MEMBER || parent == NO_MEMBER || members[child].parent != NO_MEMBER)
        return false;
    for (size_t above = parent; above != NO_MEMBER; above = members[above].parent) {
        if (above == child)
            return false;
    }
    members[child].parent = parent;
    return true;
}

static void walk_down(struct search *search, size_t index)
{
    if (index == NO_MEMBER || search->is_explored[index])
        return;
    search->is_explored[index] = true;
    struct member *members = search->found.members;
    for (size_t number = 0; !search->found.is_cut; number++) {
        struct address address;
        struct bytes listing =
            address_of_replica(buffer_bytes(&members[index].info), number, &address);
        if (listing.size == 0)
            return;
        size_t child = reach_from(search, index, address);
        if (attach(search, child, index))
            buffer_append(&members[child].listing, listing);
        walk_down(search, child);
    }
}

static size_t explore(struct search *search, const struct address *start)
{
    size_t first = reach(search, start);
    walk_down(search, first);
    for (size_t index = first; index != NO_MEMBER;) {
        const struct member *member = &search->found.members[index];
        struct address address = member_master_address(member);
        if (member->parent != NO_MEMBER || !member_is_replica(member) || address.port == 0)
            break;
        size_t master = reach_from(search, index, address);
        walk_down(search, master);
        attach(search, index, master);
        index = member->parent;
    }
    return first;
}

/* Children are taken by address, so that the order depends neither on the node that was named nor
 * on which replica connected first. A child that is taken is marked by making it its own parent. */
static size_t take_first_child(const struct topology *found, size_t parent)
{
    struct member *members = found->members;
    size_t first = NO_MEMBER;
    for (size_t i = 0; i < found->count; i++) {
        if (i != parent && members[i].parent == parent &&
            (first == NO_MEMBER || strverscmp(members[i].peer.name, members[first].peer.name) < 0))
            first = i;
    }
    if (first != NO_MEMBER)
        members[first].parent = first;
    return first;
}

static void place(const struct topology *found, size_t index, size_t parent, struct topology *out)
{
    size_t position = out->count++;
    out->members[position] = found->members[index];
    out->members[position].parent = parent;
    out->members[position].depth = parent == NO_MEMBER ? 0 : out->members[parent].depth + 1;
    if (index == found->start)
        out->start = position;
    for (size_t child; (child = take_first_child(found, index)) != NO_MEMBER;)
        place(found, child, position, out);
}

static void begin(struct search *search, const struct login *login, struct topology *earlier)
{
    *search = (struct search){login, earlier};
    search->found.members = memory_alloc(TOPOLOGY_MOST_MEMBERS * sizeof(struct member));
}

static void finish(struct search *search, struct topology *out)
{
    const struct topology *found = &search->found;
    *out = (struct topology){memory_alloc(found->count * sizeof(struct member)),
                             .is_cut = found->is_cut};
    for (int wants_master = 1; wants_master >= 0; wants_master--) {
        for (size_t i = 0; i < found->count; i++) {
            const struct member *member = &found->members[i];
            if (member->parent == NO_MEMBER && member_is_master(member) == wants_master)
                place(found, i, NO_MEMBER, out);
        }
    }
    memory_free(found->members);
}

bool topology_discover(struct topology *topology, const struct address *address,
                       const struct login *login)
{
    struct search search;
    struct topology none = {0};
    begin(&search, login, &none);
    search.found.start = explore(&search, address);
    finish(&search, topology);
    return topology->members[topology->start].state == MEMBER_ANSWERED;
}

void topology_refresh(struct topology *topology, const struct login *login)
{
    struct topology earlier = *topology;
    struct search search;
    size_t moved_to[TOPOLOGY_MOST_MEMBERS];
    begin(&search, login, &earlier);
    for (size_t i = 0; i < earlier.count; i++) {
        const struct address *address = &earlier.members[i].peer.address;
        moved_to[i] = address->port ? explore(&search, address) : NO_MEMBER;
    }
    /* A replica that is gone stays where it was. */
    for (size_t i = 0; i < earlier.count; i++) {
        size_t parent = earlier.members[i].parent;
        if (moved_to[i] != NO_MEMBER && parent != NO_MEMBER &&
            search.found.members[moved_to[i]].state == MEMBER_UNREACHABLE)
            attach(&search, moved_to[i], moved_to[parent]);
    }
    search.found.start = moved_to[earlier.start];
    finish(&search, topology);
    topology_free(&earlier);
}

void topology_free(struct topology *topology)
{
    for (size_t i = 0; i < topology->count; i++)
        member_free(&topology->members[i]);
    memory_free(topology->members);
    *topology = (struct topology){0};
}
