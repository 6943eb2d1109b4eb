/* The page at /metrics. It shows no key, value or other text that came from a client's command:
 * not even error codes, which a script can make up from its data. */
#pragma once

#include "server/observe/prometheus.h"

struct node;

void metrics_write(struct node *node, struct buffer *out);

/* The part that has a file of its own. */
void metrics_replication(struct node *node, struct prometheus *page);
