/* What a node answers on its metrics-port. The loop itself answers, so a node that is frozen or
 * stuck gives no answer at all. */
#pragma once

#include "io/io.h"

struct node;

/* All zeroes is off. */
struct http_endpoints {
    struct node *node;
    struct io_http *http;
    struct io_watcher watcher;
};

bool http_endpoints_open(struct node *node, struct buffer *error);
void http_endpoints_close(struct node *node);
