/* HTTP, by libmicrohttpd with no thread of its own. It keeps its connections in an epoll set, and
 * the loop watches that set as it would one socket. */
#include "base/memory.h"
#include "io/uv_private.h"

#include <fcntl.h>
#include <microhttpd.h>

#define CONNECTION_MEMORY_BYTES (16 * KIB) /* a longer request is refused */

/* An HTTP connection, with a deadline of ours. The library's own timeout starts anew with each
 * byte, so a client that trickles bytes would never meet it. */
struct visitor {
    struct list link; /* until it is dropped */
    int descriptor;
    int64_t leaves_at_us;
};

struct io_http {
    struct io *io;
    struct MHD_Daemon *daemon;
    struct io_socket *set;
    uv_timer_t timer;     /* runs only while there are connections */
    struct list visitors; /* oldest first */
    size_t visitor_count;
    io_http_fn *answer; /* during http_serve */
    void *context;
};

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode code)
{
    struct io_http *http = context;
    struct visitor *visitor = *slot;
    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        list_remove(&visitor->link);
        memory_free(visitor);
        http->visitor_count--;
        return;
    }
    *slot = visitor = memory_zeroed(sizeof *visitor);
    visitor->descriptor =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    visitor->leaves_at_us = http->io->monotonic_us(http->io) + IO_HTTP_PATIENCE_S * US_PER_S;
    list_append(&http->visitors, &visitor->link);
    http->visitor_count++;
}

static struct visitor *oldest(const struct io_http *http)
{
    return list_is_empty(&http->visitors) ? NULL
                                          : CONTAINER_OF(http->visitors.next, struct visitor, link);
}

/* The library sees the connection end, and closes it in its next run. */
static void drop(struct visitor *visitor)
{
    shutdown(visitor->descriptor, SHUT_RDWR);
    list_remove(&visitor->link);
}

/* Answers as soon as the headers have arrived, so no request body is ever read. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **slot)
{
    (void)version, (void)upload, (void)upload_size, (void)slot;
    struct io_http *http = context;
    struct io_http_answer answer = {MHD_HTTP_METHOD_NOT_ALLOWED, "text/plain",
                                    BYTES("Only GET and HEAD are served.\n")};
    if (strcmp(method, MHD_HTTP_METHOD_GET) == 0 || strcmp(method, MHD_HTTP_METHOD_HEAD) == 0)
        answer = http->answer(http->context, path);
    struct MHD_Response *response = MHD_create_response_from_buffer(
        answer.body.size, (void *)answer.body.data, MHD_RESPMEM_MUST_COPY);
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, answer.content_type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
    enum MHD_Result result = MHD_queue_response(connection, answer.status, response);
    MHD_destroy_response(response);
    return result;
}

static void on_timer(uv_timer_t *timer)
{
    uv_sockets_report(CONTAINER_OF(timer, struct io_http, timer)->set, IO_READABLE);
    uv_stop(timer->loop); /* or the loop could block with this event queued */
}

static void set_timer(struct io_http *http)
{
    const struct visitor *visitor = oldest(http);
    MHD_UNSIGNED_LONG_LONG wait_ms = 0;
    /* With no timeout of its own, the library asks for a run only when it has work left. */
    if (MHD_get_timeout(http->daemon, &wait_ms) == MHD_NO) {
        if (!visitor) {
            uv_timer_stop(&http->timer);
            return;
        }
        int64_t left_us = visitor->leaves_at_us - http->io->monotonic_us(http->io);
        wait_ms = (uint64_t)(MAX(left_us, 0) / US_PER_MS + 1);
    }
    uv_timer_start(&http->timer, on_timer, wait_ms, 0);
}

static void http_serve(struct io *io, struct io_http *http, io_http_fn *answer, void *context)
{
    http->answer = answer;
    http->context = context;
    MHD_run(http->daemon);
    /* Drop late connections only after the run, so that a request that waited for a stalled node is
     * still answered. */
    int64_t now_us = io->monotonic_us(io);
    for (struct visitor *visitor; (visitor = oldest(http)) && visitor->leaves_at_us <= now_us;)
        drop(visitor);
    set_timer(http);
}

static void http_take(struct io *io, struct io_http *http, struct io_socket *socket)
{
    (void)io;
    if (http->visitor_count + 1 >= IO_HTTP_CONNECTIONS && oldest(http))
        drop(oldest(http));
    /* Nothing looks at the peer's address. On failure the library closes the descriptor. */
    struct sockaddr_in peer = {.sin_family = AF_INET};
    MHD_add_connection(http->daemon, uv_sockets_release(socket), (struct sockaddr *)&peer,
                       sizeof peer);
    uv_sockets_report(http->set, IO_READABLE);
}

/* Returns a descriptor of our own for the library's set, or an error. */
static int start_daemon(struct io_http *http)
{
    errno = 0;
    http->daemon = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, on_request, http,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, http, MHD_OPTION_CONNECTION_LIMIT,
        (unsigned)IO_HTTP_CONNECTIONS, MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY_BYTES,
        MHD_OPTION_END);
    if (!http->daemon)
        return errno ? -errno : -ENOTSUP;
    int set = fcntl(MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
                    F_DUPFD_CLOEXEC, 0);
    if (set < 0) {
        set = -errno;
        MHD_stop_daemon(http->daemon);
    }
    return set;
}

static int http_open(struct io *io, struct io_watcher *watcher, struct io_http **opened)
{
    struct io_http *http = memory_zeroed(sizeof *http);
    int set = start_daemon(http);
    if (set < 0) {
        memory_free(http);
        return set;
    }
    http->io = io;
    http->set = uv_sockets_adopt(io, set, NULL);
    list_init(&http->visitors);
    uv_timer_init(&uv_io_of(io)->loop, &http->timer);
    io->watch(io, http->set, watcher, IO_READABLE);
    *opened = http;
    return 0;
}

static void on_timer_closed(uv_handle_t *timer)
{
    memory_free(CONTAINER_OF(timer, struct io_http, timer));
}

static void http_close(struct io *io, struct io_http *http)
{
    io->close(io, http->set);
    MHD_stop_daemon(http->daemon);
    uv_close((uv_handle_t *)&http->timer, on_timer_closed);
}

void uv_http_install(struct io *io)
{
    io->http_open = http_open;
    io->http_serve = http_serve;
    io->http_take = http_take;
    io->http_close = http_close;
}
