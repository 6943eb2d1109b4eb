#include "server/observe/http_endpoints.h"

#include "server/client/client.h"
#include "server/node/node.h"
#include "server/observe/health_check.h"
#include "server/observe/metrics.h"

enum { HTTP_OK = 200, HTTP_NOT_FOUND = 404, HTTP_UNAVAILABLE = 503 };

/* The requests of one event. They share a page of metrics, so a burst costs no more than one. */
struct round {
    struct node *node;
    struct buffer page;
    struct buffer line;
};

/* Proxies match these lines: deploy/proxies/haproxy.cfg does. */
static unsigned write_line(struct node *node, const char *path, struct buffer *line)
{
    if (strcmp(path, "/healthz") == 0) {
        buffer_printf(line, "alive role=%s\n", node->role->name);
        return HTTP_OK;
    }
    if (strcmp(path, "/readyz") != 0) {
        buffer_append(line, BYTES("There are /metrics, /healthz and /readyz.\n"));
        return HTTP_NOT_FOUND;
    }
    enum health_fault obstacle = health_find(node, health_check(node), EFFECT_NOT_READY);
    if (obstacle)
        buffer_printf(line, "%s\n", health_reason(node, obstacle));
    else
        buffer_printf(line, "ready role=%s\n", node->role->name);
    return obstacle ? HTTP_UNAVAILABLE : HTTP_OK;
}

static struct io_http_answer answer(void *context, const char *path)
{
    struct round *round = context;
    struct node *node = round->node;
    /* During a busy script, the time against which keys expire must not move. */
    if (node->clients->busy)
        node_read_stopwatch(node);
    else
        node_read_clock(node);
    if (strcmp(path, "/metrics") == 0) {
        if (round->page.size == 0)
            metrics_write(node, &round->page);
        return (struct io_http_answer){HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
                                       buffer_bytes(&round->page)};
    }
    round->line.size = 0;
    unsigned status = write_line(node, path, &round->line);
    return (struct io_http_answer){status, "text/plain", buffer_bytes(&round->line)};
}

static void on_ready(struct io_watcher *watcher, unsigned readiness)
{
    (void)readiness;
    struct node *node = CONTAINER_OF(watcher, struct http_endpoints, watcher)->node;
    struct round round = {node};
    node->io->http_serve(node->io, node->http_endpoints->http, answer, &round);
    buffer_free(&round.page);
    buffer_free(&round.line);
    node_read_stopwatch(node);
}

bool http_endpoints_open(struct node *node, struct buffer *error)
{
    struct http_endpoints *endpoints = node->http_endpoints;
    endpoints->node = node;
    endpoints->watcher.ready = on_ready;
    int result = node->io->http_open(node->io, &endpoints->watcher, &endpoints->http);
    if (result)
        buffer_printf(error, "metrics-port: cannot serve HTTP: %s", io_error_text(result));
    return result == 0;
}

void http_endpoints_close(struct node *node)
{
    struct http_endpoints *endpoints = node->http_endpoints;
    if (endpoints->http)
        node->io->http_close(node->io, endpoints->http);
    endpoints->http = NULL;
}
