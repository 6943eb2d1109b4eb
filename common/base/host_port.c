#include "base/host_port.h"

#include <string.h>

void host_port_append(struct buffer *out, const char *host, int port)
{
    buffer_printf(out, strchr(host, ':') ? "[%s]:%d" : "%s:%d", host, port);
}

char *host_port_text(const char *host, int port)
{
    struct buffer text = {0};
    host_port_append(&text, host, port);
    buffer_append_byte(&text, '\0');
    return text.data;
}
