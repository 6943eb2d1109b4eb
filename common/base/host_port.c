#include "base/host_port.h"

#include <string.h>

void host_port_append(struct buffer *out, const char *host, int port)
{
    buffer_printf(out, strchr(host, ':') ? "[%s]:%d" : "%s:%d", host, port);
}
