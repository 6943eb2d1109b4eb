/* A second connection to the master, on which the replica keeps asking for the master's time and
 * replication offset. On the replication link, an answer would queue behind the replication
 * stream. */
#pragma once

#include "replica/freshness.h"
#include "replica/link.h"
#include "replica/master_clock.h"

/* All zeroes, with `link` set, is ready. */
struct clock_conn {
    struct link *link;
    struct client *client; /* NULL while the link is down */
    bool is_asking;
    bool is_greeted;
    bool has_answered; /* the master has answered on this connection */
    int64_t asked_at_us;
    int64_t not_before_us;
    struct master_clock clock;
    struct freshness freshness;
    bool has_warned_of_skew;
    bool master_is_cut_off; /* the master is itself a replica, and is not following its master */
    struct buffer error;    /* why no answers come; empty while they do */

    /* The shortest period that a replica of this one has lately asked for: */
    int64_t wanted_period_us;
    int64_t wanted_until_us;
};

void clock_conn_work(struct clock_conn *conn);
void clock_conn_close(struct clock_conn *conn);
void clock_conn_destroy(struct clock_conn *conn);

/* A replica of this node asks every `period` microseconds. */
void clock_conn_note_demand(struct clock_conn *conn, int64_t period);
