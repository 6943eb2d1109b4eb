/* What the settings ask of TCP sockets. An option that the system refuses costs no connection. */
#include "io/uv_private.h"

#include <netinet/tcp.h>
#include <unistd.h>

enum { KEEPALIVE_PROBES = 3, KEEPALIVE_LIMIT_S = INT16_MAX };

static int set_option(int descriptor, int level, int name, int value)
{
    return setsockopt(descriptor, level, name, &value, sizeof value) == 0 ? 0 : -errno;
}

int uv_options_mark(const struct io *io, int descriptor)
{
    return io->socket_mark ? set_option(descriptor, SOL_SOCKET, SO_MARK, (int)io->socket_mark) : 0;
}

void uv_options_tune(const struct io *io, int descriptor)
{
    uv_options_mark(io, descriptor);
    set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    int idle_s = MIN(io->keepalive_s, KEEPALIVE_LIMIT_S);
    if (idle_s == 0)
        return;
    set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, idle_s);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, MAX(idle_s / KEEPALIVE_PROBES, 1));
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

bool uv_options_source(const struct io *io, union endpoint *source)
{
    return io->source_address && endpoint_parse(io->source_address, 0, source);
}

int uv_options_bind_source(int descriptor, const union endpoint *source)
{
    set_option(descriptor, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
    return bind(descriptor, &source->any, endpoint_size(source)) == 0 ? 0 : -errno;
}

/* Tries the source address on a new socket, or the mark if `source` is NULL. */
static int try_option(const struct io *io, const union endpoint *source)
{
    int descriptor =
        socket(source ? source->any.sa_family : AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -errno;
    int error =
        source ? uv_options_bind_source(descriptor, source) : uv_options_mark(io, descriptor);
    close(descriptor);
    return error;
}

static struct io_option_errors try_socket_options(struct io *io)
{
    union endpoint source;
    return (struct io_option_errors){
        .source = uv_options_source(io, &source) ? try_option(io, &source) : 0,
        .mark = io->socket_mark ? try_option(io, NULL) : 0,
    };
}

void uv_options_install(struct io *io)
{
    io->try_socket_options = try_socket_options;
}
