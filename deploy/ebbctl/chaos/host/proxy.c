/* Each connection through the proxy is a tunnel of two sockets. What is read from one waits in a
 * queue until proxy_tick passes it to the other, and the faults only decide when that happens. A
 * full queue stops the reading, so the sender is slowed as on a real link. The first bytes of each
 * direction are also searched for PSYNC and its answer. */
#include "chaos/host/proxy.h"

#include "base/memory.h"
#include "base/number.h"
#include "core/tool.h"

enum {
    READ_BYTES = 64 * 1024,
    QUEUE_LIMIT_BYTES = 1024 * 1024, /* then the sender is made to wait */
    HANDSHAKE_LIMIT_BYTES = 16 * 1024,
    BURST_MS = 100,
};

struct chunk {
    struct list link;
    int64_t read_ms;
    size_t size, sent;
    char data[];
};

/* A socket, and what was read from it for the other one. */
struct side {
    uv_tcp_t socket;
    struct tunnel *tunnel;
    struct list chunks;
    size_t queued_bytes, passed_bytes;
    bool is_connected, is_reading, has_ended;
    struct buffer handshake;
};

struct tunnel {
    struct list link;
    struct proxy *proxy;
    struct side replica, master;
    uv_connect_t connect;
    bool is_past_handshake, is_from_master;
    size_t full_answer_bytes; /* from the master, up to the end of +FULLRESYNC's line; or 0 */
    int open_handles;
    char scratch[READ_BYTES];
};

static void on_closed(uv_handle_t *handle)
{
    struct side *side = handle->data;
    for (struct list *link; (link = list_pop(&side->chunks));)
        memory_free(CONTAINER_OF(link, struct chunk, link));
    buffer_free(&side->handshake);
    if (--side->tunnel->open_handles == 0)
        memory_free(side->tunnel);
}

static void close_tunnel(struct tunnel *tunnel)
{
    list_remove(&tunnel->link);
    tunnel->proxy->synced_count -= tunnel->is_from_master;
    uv_close((uv_handle_t *)&tunnel->replica.socket, on_closed);
    uv_close((uv_handle_t *)&tunnel->master.socket, on_closed);
}

/* Moves past the first `mark`, or returns false. */
static bool skip_past(struct bytes *text, const char *mark)
{
    const char *found = memmem(text->data, text->size, mark, strlen(mark));
    if (found)
        *text = bytes_skip(*text, (size_t)(found - text->data) + strlen(mark));
    return found != NULL;
}

static bool number_before_line_end(struct bytes text, int64_t *number)
{
    const char *end = memchr(text.data, '\r', text.size);
    return end && number_parse(bytes_prefix(text, (size_t)(end - text.data)), number);
}

/* Looks for "PSYNC id offset" and its answer, which are the same for ebb and Redis. */
static void overhear(struct tunnel *tunnel, struct side *side, struct bytes data)
{
    buffer_append(&side->handshake, bytes_prefix(data, HANDSHAKE_LIMIT_BYTES));
    tunnel->is_past_handshake = side->handshake.size > HANDSHAKE_LIMIT_BYTES;
    struct bytes request = buffer_bytes(&tunnel->replica.handshake);
    struct bytes answer = buffer_bytes(&tunnel->master.handshake);
    struct proxy_sync sync = {0};
    if (!skip_past(&request, "\nPSYNC\r\n$") || !skip_past(&request, "\n$") ||
        !skip_past(&request, "\n") || !number_before_line_end(request, &sync.asked_offset))
        return;
    sync.asked_offset = MAX(sync.asked_offset, 0) - 1;
    sync.is_full = skip_past(&answer, "+FULLRESYNC ");
    if (sync.is_full ? !skip_past(&answer, " ") || !number_before_line_end(answer, &sync.offset)
                     : !skip_past(&answer, "+CONTINUE"))
        return;
    tunnel->is_past_handshake = true;
    if (tunnel->replica.has_ended)
        return; /* an attempt that the replica gave up during a fault */
    tunnel->is_from_master = true;
    if (sync.is_full && skip_past(&answer, "\n"))
        tunnel->full_answer_bytes = tunnel->master.handshake.size - answer.size;
    tunnel->proxy->synced_count++;
    tunnel->proxy->on_sync(tunnel->proxy, sync);
}

/* Returns false once the tunnel has to close. */
static bool forward(struct proxy *proxy, struct side *from, struct side *to)
{
    while (to->is_connected && !list_is_empty(&from->chunks)) {
        struct chunk *chunk = CONTAINER_OF(from->chunks.next, struct chunk, link);
        size_t size = chunk->size - chunk->sent;
        if (proxy->bytes_per_s)
            size = MIN(size, (size_t)proxy->allowance_millibytes / 1000);
        if (size == 0 || tool_monotonic_ms() < chunk->read_ms + proxy->delay_ms)
            return true;
        uv_buf_t piece = uv_buf_init(chunk->data + chunk->sent, (unsigned)size);
        int sent = uv_try_write((uv_stream_t *)&to->socket, &piece, 1);
        if (sent < 0)
            return sent == UV_EAGAIN;
        proxy->allowance_millibytes -= proxy->bytes_per_s ? (int64_t)sent * 1000 : 0;
        from->queued_bytes -= (size_t)sent;
        from->passed_bytes += (size_t)sent;
        chunk->sent += (size_t)sent;
        if (chunk->sent < chunk->size)
            return true;
        list_pop(&from->chunks);
        memory_free(chunk);
    }
    return !from->has_ended || !list_is_empty(&from->chunks);
}

static void lend_scratch(uv_handle_t *handle, size_t suggested_size, uv_buf_t *room)
{
    (void)suggested_size;
    *room = uv_buf_init(((struct side *)handle->data)->tunnel->scratch, READ_BYTES);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room);

static void pace_reading(struct side *side)
{
    bool should_read =
        side->is_connected && !side->has_ended && side->queued_bytes < QUEUE_LIMIT_BYTES;
    if (should_read && !side->is_reading)
        uv_read_start((uv_stream_t *)&side->socket, lend_scratch, on_read);
    else if (!should_read && side->is_reading)
        uv_read_stop((uv_stream_t *)&side->socket);
    side->is_reading = should_read;
}

static void pump(struct tunnel *tunnel)
{
    struct proxy *proxy = tunnel->proxy;
    if (!proxy->is_silent && (!forward(proxy, &tunnel->replica, &tunnel->master) ||
                              !forward(proxy, &tunnel->master, &tunnel->replica))) {
        close_tunnel(tunnel);
        return;
    }
    pace_reading(&tunnel->replica);
    pace_reading(&tunnel->master);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room)
{
    struct side *side = stream->data;
    side->has_ended = size < 0;
    if (size > 0) {
        struct chunk *chunk = memory_alloc(sizeof *chunk + (size_t)size);
        *chunk = (struct chunk){.read_ms = tool_monotonic_ms(), .size = (size_t)size};
        memcpy(chunk->data, room->base, chunk->size);
        list_append(&side->chunks, &chunk->link);
        side->queued_bytes += chunk->size;
        if (!side->tunnel->is_past_handshake)
            overhear(side->tunnel, side, (struct bytes){chunk->data, chunk->size});
    }
    pump(side->tunnel);
}

static void on_connect(uv_connect_t *request, int status)
{
    struct tunnel *tunnel = CONTAINER_OF(request, struct tunnel, connect);
    if (!list_is_linked(&tunnel->link))
        return;
    tunnel->master.is_connected = status == 0;
    tunnel->master.has_ended = status != 0;
    pump(tunnel);
}

static void open_side(struct tunnel *tunnel, struct side *side)
{
    uv_tcp_init(tunnel->proxy->entrances[0].listener.loop, &side->socket);
    uv_tcp_nodelay(&side->socket, 1);
    side->socket.data = side;
    side->tunnel = tunnel;
    list_init(&side->chunks);
    tunnel->open_handles++;
}

static void on_connection(uv_stream_t *listener, int status)
{
    struct proxy *proxy = listener->data;
    if (status < 0)
        return;
    struct tunnel *tunnel = memory_zeroed(sizeof *tunnel);
    struct sockaddr_in target;
    uv_ip4_addr("127.0.0.1", proxy->target_port, &target);
    tunnel->proxy = proxy;
    list_append(&proxy->tunnels, &tunnel->link);
    open_side(tunnel, &tunnel->replica);
    open_side(tunnel, &tunnel->master);
    tunnel->replica.is_connected = true;
    if (uv_accept(listener, (uv_stream_t *)&tunnel->replica.socket) != 0 || proxy->is_cut ||
        CONTAINER_OF(listener, struct proxy_entrance, listener)->port != proxy->port ||
        uv_tcp_connect(&tunnel->connect, &tunnel->master.socket, (struct sockaddr *)&target,
                       on_connect) != 0)
        close_tunnel(tunnel);
}

static int open_entrance(struct proxy *proxy, struct proxy_entrance *entrance, uv_loop_t *loop)
{
    struct sockaddr_in address;
    int size = sizeof address;
    uv_ip4_addr("127.0.0.1", 0, &address);
    uv_tcp_init(loop, &entrance->listener);
    entrance->listener.data = proxy;
    int error = uv_tcp_bind(&entrance->listener, (struct sockaddr *)&address, 0);
    if (!error)
        error = uv_listen((uv_stream_t *)&entrance->listener, 128, on_connection);
    if (!error)
        error = uv_tcp_getsockname(&entrance->listener, (struct sockaddr *)&address, &size);
    proxy->port = entrance->port = ntohs(address.sin_port);
    return error;
}

int proxy_open(struct proxy *proxy, uv_loop_t *loop)
{
    list_init(&proxy->tunnels);
    int error = open_entrance(proxy, &proxy->entrances[0], loop);
    return error ? error : open_entrance(proxy, &proxy->entrances[1], loop);
}

void proxy_drop(struct proxy *proxy)
{
    LIST_EACH (link, &proxy->tunnels)
        close_tunnel(CONTAINER_OF(link, struct tunnel, link));
}

void proxy_move(struct proxy *proxy)
{
    proxy_drop(proxy);
    proxy->port = proxy->entrances[proxy->port == proxy->entrances[0].port].port;
}

bool proxy_has_announced_full_sync(const struct proxy *proxy)
{
    LIST_EACH (link, &proxy->tunnels) {
        const struct tunnel *tunnel = CONTAINER_OF(link, struct tunnel, link);
        if (tunnel->full_answer_bytes && tunnel->master.passed_bytes >= tunnel->full_answer_bytes &&
            !tunnel->replica.has_ended)
            return true;
    }
    return false;
}

void proxy_close(struct proxy *proxy)
{
    for (size_t i = 0; i < COUNT_OF(proxy->entrances) && proxy->entrances[i].listener.data; i++) {
        proxy_drop(proxy);
        uv_close((uv_handle_t *)&proxy->entrances[i].listener, NULL);
    }
}

void proxy_tick(struct proxy *proxy)
{
    int64_t now_ms = tool_monotonic_ms();
    int64_t earned = MIN(now_ms - proxy->refilled_ms, BURST_MS) * proxy->bytes_per_s;
    proxy->allowance_millibytes =
        MIN(proxy->allowance_millibytes + earned, BURST_MS * proxy->bytes_per_s + 1000);
    proxy->refilled_ms = now_ms;
    LIST_EACH (link, &proxy->tunnels)
        pump(CONTAINER_OF(link, struct tunnel, link));
    /* Rotate the list, so that the connections take turns at a throttled link's allowance. */
    if (!list_is_empty(&proxy->tunnels))
        list_append(&proxy->tunnels, list_pop(&proxy->tunnels));
}
