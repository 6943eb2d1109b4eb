/* What the files of the libuv implementation share. */
#pragma once

#include "base/list.h"
#include "io/tls.h"
#include "io/uv_jobs.h"
#include "io/uv_lookups.h"

#include <uv.h>

struct uv_io {
    struct io io;
    uv_loop_t loop;
    uv_timer_t timer;
    uv_signal_t stop_signals[IO_STOP_SIGNALS];
    struct list ready_sockets;
    struct jobs jobs;
    struct lookups lookups;
    struct tls *tls;
    bool stop_requested;
    bool oom_score_is_changed;
    int inherited_oom_score;

    /* Closed to free a descriptor when the process has run out. It is negative while missing. */
    int spare_descriptor;
    bool cannot_accept; /* since the last connection that was accepted or turned away */
    struct list resting_sockets;
    uv_timer_t rest_timer;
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
void uv_options_install(struct io *io);
void uv_oom_score_install(struct io *io);

/* Another thread may take the spare descriptor's number while it is closed. So the spare can be
 * missing, and is restored before each connection is accepted. */
void uv_spare_lend(struct uv_io *uv);
void uv_spare_restore(struct uv_io *uv);

bool uv_sockets_next_event(struct uv_io *uv, struct io_event *event);

/* Takes over the descriptor, and `path`, which is removed when the socket closes and may be NULL.
 */
struct io_socket *uv_sockets_adopt(struct io *io, int descriptor, char *path);
int uv_sockets_descriptor(const struct io_socket *socket);

/* Frees an accepted socket that was never watched, and returns its descriptor, still open. */
int uv_sockets_release(struct io_socket *socket);

/* Queues an event for the socket's watcher. */
void uv_sockets_report(struct io_socket *socket, unsigned readiness);

/* Ignores the socket for a moment. For a listener whose connections cannot be accepted. */
void uv_sockets_rest(struct io_socket *socket);

/* Sets what every TCP connection gets. A listener needs the mark alone. */
void uv_options_tune(const struct io *io, int descriptor);
int uv_options_mark(const struct io *io, int descriptor);

/* Returns whether connections have a source address to bind to. */
bool uv_options_source(const struct io *io, union endpoint *source);
int uv_options_bind_source(int descriptor, const union endpoint *source);
