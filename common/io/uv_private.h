/* What the files of the libuv implementation share. */
#pragma once

#include "base/list.h"
#include "io/tls.h"

#include <uv.h>

struct uv_io {
    struct io io;
    uv_loop_t loop;
    uv_timer_t timer;
    uv_signal_t stop_signals[2];
    struct list ready_sockets;
    struct list done_jobs;
    struct tls *tls;
    bool stop_requested;
    int spare_descriptor; /* given up to turn a connection away when there is no other */
};

static inline struct uv_io *uv_io_of(struct io *io)
{
    return CONTAINER_OF(io, struct uv_io, io);
}

/* These fill their part of the interface. */
void uv_sockets_install(struct io *io);
void uv_listeners_install(struct io *io);
void uv_files_install(struct io *io);
void uv_http_install(struct io *io);

bool uv_sockets_next_event(struct uv_io *uv, struct io_event *event);

/* Takes over the descriptor, and `path`, which is removed when the socket closes and may be NULL.
 */
struct io_socket *uv_sockets_adopt(struct io *io, int descriptor, char *path);
int uv_sockets_descriptor(const struct io_socket *socket);

/* Frees an accepted socket that was never watched, and returns its descriptor, still open. */
int uv_sockets_release(struct io_socket *socket);

/* Queues an event for the socket's watcher. */
void uv_sockets_report(struct io_socket *socket, unsigned readiness);

/* Sets what every TCP connection gets. */
void uv_sockets_tune(const struct io *io, int descriptor);
