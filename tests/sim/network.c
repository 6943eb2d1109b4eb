#include "sim.h"
#include "sockets.h"

#include <errno.h>

static void cut_connection(struct io_socket *sender, enum cut cut)
{
    struct io_socket *receiver = sender->peer;
    int error = cut == CUT_CLOSE ? 0 : -ECONNRESET;
    sim_note(sender->host->sim, "a connection from %s to %s is cut in way %d",
             sender->host->address, receiver->host->address, cut);
    socket_part(sender, true);
    if (cut != CUT_SILENT && cut != CUT_TELL_RECEIVER)
        socket_send_end(sender, error);
    if (cut != CUT_SILENT && cut != CUT_TELL_SENDER)
        socket_send_end(receiver, error);
}

void network_cut(struct host *sender, struct host *receiver, enum cut cut)
{
    LIST_EACH (link, &sender->sockets) {
        struct io_socket *socket = socket_at(link);
        if (!socket->peer || socket->remote != receiver)
            continue;
        socket_lose_in_flight(socket);
        socket_lose_in_flight(socket->peer);
        cut_connection(socket, cut);
    }
}

void network_cut_after(struct host *sender, struct host *receiver, uint64_t count, enum cut cut,
                       bool then_refuses)
{
    struct route *route = network_route(sender, receiver);
    route->trap.is_set = true;
    route->trap.at_bytes = route->sent_bytes + count;
    route->trap.cut = cut;
    route->trap.then_refuses = then_refuses;
}

static void refuse(struct host *a, struct host *b)
{
    network_route(a, b)->is_refused = network_route(b, a)->is_refused = true;
}

void network_spring_trap(struct io_socket *sender)
{
    struct route *route = network_route(sender->host, sender->remote);
    route->trap.is_set = false;
    cut_connection(sender, route->trap.cut);
    if (route->trap.then_refuses)
        refuse(sender->host, sender->remote);
}

void network_separate(struct host *a, struct host *b)
{
    refuse(a, b);
    network_cut(a, b, CUT_RESET);
}

void network_freeze(struct host *a, struct host *b)
{
    network_route(a, b)->is_frozen = network_route(b, a)->is_frozen = true;
}

void network_heal(struct host *a, struct host *b)
{
    struct route *both[] = {network_route(a, b), network_route(b, a)};
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        both[i]->is_frozen = both[i]->is_refused = both[i]->trap.is_set = false;
        both[i]->delay_us = 0;
    }
}
