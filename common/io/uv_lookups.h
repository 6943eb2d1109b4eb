/* Turns host names into addresses, without holding the loop or the threads that run jobs. */
#pragma once

#include "base/list.h"
#include "io/io.h"

#include <netinet/in.h>
#include <uv.h>

union endpoint {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

static inline socklen_t endpoint_size(const union endpoint *endpoint)
{
    return endpoint->any.sa_family == AF_INET6 ? sizeof endpoint->v6 : sizeof endpoint->v4;
}

/* Returns false unless `host` is a numeric address. It asks no name server. */
bool endpoint_parse(const char *host, int port, union endpoint *endpoint);

/* Embedded in whatever waits for a name. Taking `link` out of its list ends the wait. */
struct name_query {
    struct list link;
    int port;
    void (*answered)(struct name_query *query);
    size_t count; /* 0 if the name does not resolve */
    union endpoint endpoints[IO_NAME_ADDRESSES];
};

struct lookups {
    uv_async_t wake;
    struct list all; /* oldest first */
    size_t thread_count;
};

void lookups_init(struct lookups *lookups, uv_loop_t *loop);

/* Does not wait for look-ups that are still running. The loop must run once more afterwards. */
void lookups_close(struct lookups *lookups);

/* Calls query->answered once: from the loop, or at once for a numeric address. */
void lookups_ask(struct lookups *lookups, const char *host, struct name_query *query);
