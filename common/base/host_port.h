/* The text of a network address: "192.0.2.1:6379", or "[::1]:6379" for IPv6. */
#pragma once

#include "base/buffer.h"

void host_port_append(struct buffer *out, const char *host, int port);

/* Free it with memory_free. */
char *host_port_text(const char *host, int port);
