/* The socket functions of a host: ordered bytes with delay, bounded buffers, and short reads and
 * writes. Tests use network.h instead. */
#pragma once

#include "base/buffer.h"
#include "base/list.h"
#include "io/io.h"

struct host;

enum socket_state { LISTENING, CONNECTING, CONNECTED, HUNG_UP };

struct io_socket {
    struct host *host, *remote;
    enum socket_state state;
    int number, port, remote_port;
    struct list link, ready_link;
    struct io_watcher *watcher;
    unsigned interest, readiness;

    struct list unaccepted; /* a listener's head, or a link in it */
    int64_t connects_at_us;

    struct io_socket *peer; /* NULL once it is closed or cut off */
    bool is_cut_off;        /* nobody answers its writes, not even with a reset */
    size_t lost_bytes;      /* written with no peer: they fill the buffer */

    struct fifo input;
    size_t arrived_bytes; /* of `input` */
    struct fifo segments; /* for the rest of it */
    int64_t ends_at_us;   /* when the end of input arrives, after all segments */
    bool has_ended;
    int error; /* what that end is; 0 for an orderly one */
};

static inline struct io_socket *socket_at(struct list *link)
{
    return CONTAINER_OF(link, struct io_socket, link);
}

/* For host.c: */

void sockets_install(struct host *host);

/* When something next reaches the host; not after now if a socket is ready. */
int64_t sockets_due_us(struct host *host);
bool sockets_have_events(struct host *host);
void sockets_poll(struct host *host);
bool sockets_next_event(struct host *host, struct io_event *event);
void sockets_hang_up(struct host *host);

/* For network.c: */

/* The end of input follows what is in flight. `error` is 0 for an orderly one. */
void socket_send_end(struct io_socket *to, int error);

/* Separates a socket from its peer. Neither is told. */
void socket_part(struct io_socket *socket, bool is_cut_off);

void socket_lose_in_flight(struct io_socket *receiver);
