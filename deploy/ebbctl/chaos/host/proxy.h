/* A TCP proxy on loopback that can misbehave, and that tells which syncs pass through it. */
#pragma once

#include "base/list.h"

#include <uv.h>

struct proxy_sync {
    bool is_full;
    int64_t asked_offset; /* what the replica has, or -1 if it named no position */
    int64_t offset;       /* of a full sync's snapshot */
};

struct proxy {
    int port;
    int target_port; /* for the connections that come from now on */
    void (*on_sync)(struct proxy *proxy, struct proxy_sync sync);

    /* The faults, for both directions. */
    bool is_cut;    /* new connections are closed at once */
    bool is_silent; /* nothing passes, not even a close, until this ends */
    int64_t delay_ms;
    int64_t bytes_per_s; /* for all connections together; 0 for no limit */

    int synced_count; /* open connections on which a sync was agreed */
    struct proxy_entrance {
        uv_tcp_t listener;
        int port;
    } entrances[2]; /* only the one at `port` lets connections through */
    struct list tunnels;
    int64_t allowance_millibytes, refilled_ms;
};

/* Listens on a free port. Returns 0 or a libuv error, and must be closed either way. */
int proxy_open(struct proxy *proxy, uv_loop_t *loop);
void proxy_close(struct proxy *proxy);

/* Closes every connection, and loses what is on its way. */
void proxy_drop(struct proxy *proxy);

/* The same, and changes `port`. A replica then finds no master until it is given the new one. */
void proxy_move(struct proxy *proxy);

/* Whether +FULLRESYNC has been passed to the replica, on a connection that is still open. */
bool proxy_has_announced_full_sync(const struct proxy *proxy);

/* Passes on what has become due. Call it every few milliseconds. */
void proxy_tick(struct proxy *proxy);
