/* What a node answers on its metrics-port. The loop itself answers, so a node that is frozen or
 * stuck gives no answer at all. */
#pragma once

#include "io/io.h"

struct node;

/* All zeroes is off. */
struct endpoints {
    struct io_http *http;
    struct io_watcher watcher;
};

bool endpoints_open(struct node *node, struct buffer *error);
void endpoints_close(struct node *node);
