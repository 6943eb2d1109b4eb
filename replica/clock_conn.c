#include "replica/clock_conn.h"

#include "replica/clock_answer.h"
#include "server/client/output.h"

#define LONGEST_PERIOD_US (100 * US_PER_MS)
#define SHORTEST_PERIOD_US US_PER_MS
#define UNUSABLE_PERIOD_US US_PER_S
#define ANSWER_LIMIT_BYTES MIB
#define LARGE_SKEW_US US_PER_S

/* How often to ask. A quarter of the staleness limit leaves the rest for the round trip and for the
 * nodes up a chain, each of which asks twice as often as the one below it. */
static int64_t period_us(const struct clock_conn *conn)
{
    const struct node *node = conn->link->node;
    int64_t period = LONGEST_PERIOD_US;
    if (node->config.max_staleness_ms > 0)
        period = MIN(period, node->config.max_staleness_ms * US_PER_MS / 4);
    if (node->monotonic_us < conn->wanted_until_us)
        period = MIN(period, conn->wanted_period_us / 2);
    return MAX(period, SHORTEST_PERIOD_US);
}

void clock_conn_note_demand(struct clock_conn *conn, int64_t period)
{
    int64_t now_us = conn->link->node->monotonic_us;
    if (period > conn->wanted_period_us && now_us < conn->wanted_until_us)
        return;
    conn->wanted_period_us = period;
    conn->wanted_until_us = now_us + US_PER_S;
}

static void check_skew(struct clock_conn *conn)
{
    struct node *node = conn->link->node;
    node_read_clock(node);
    int64_t skew_us = master_clock_read(&conn->clock, node->monotonic_us) - node->wall_us;
    int64_t surely_us =
        MAX(-skew_us, skew_us - master_clock_width_us(&conn->clock, node->monotonic_us));
    if (surely_us >= LARGE_SKEW_US && !conn->has_warned_of_skew)
        log_event(&node->log, LOG_WARNING,
                  "This machine's clock is %.1f s %s the master's. Reads go by the master's clock, "
                  "but if this "
                  "node is promoted, keys will expire that much %s",
                  (double)surely_us / US_PER_S, skew_us < 0 ? "ahead of" : "behind",
                  skew_us < 0 ? "early" : "late");
    conn->has_warned_of_skew =
        surely_us >= (conn->has_warned_of_skew ? LARGE_SKEW_US / 2 : LARGE_SKEW_US);
}

static void note_error(struct clock_conn *conn, const char *reason)
{
    const struct link *link = conn->link;
    bool is_news = !bytes_equal(buffer_bytes(&conn->error), bytes_from(reason));
    log_event(&link->node->log, is_news ? LOG_WARNING : LOG_VERBOSE,
              "Cannot ask master %s for its clock, and will try again: %s", link->name, reason);
    conn->error.size = 0;
    buffer_append(&conn->error, bytes_from(reason));
}

static void note_success(struct clock_conn *conn)
{
    if (conn->error.size > 0)
        log_event(&conn->link->node->log, LOG_NOTICE, "The master tells its clock again");
    conn->error.size = 0;
}

/* Whether to reconnect, which logs in with the current masterauth. The errors listed here are not
 * about the login, and clear by themselves. */
static bool needs_new_login(struct bytes error)
{
    struct bytes code = link_error_code(error);
    return error.size > 0 && !bytes_is(code, "-misconf") && !bytes_is(code, "-busy") &&
           !bytes_is(code, "-loading") && !bytes_is(code, "-masterdown") &&
           !bytes_is(code, "-stopped");
}

static void give_up_login(struct clock_conn *conn, struct bytes error)
{
    struct buffer reason = {0};
    buffer_printf(&reason,
                  "it answered %.*s; check masteruser, masterauth, that user's rights and the "
                  "master's maxclients",
                  BYTES_SHOWN(link_error_code(error)));
    client_close(conn->client, buffer_text(&reason));
    conn->not_before_us = conn->link->node->monotonic_us + UNUSABLE_PERIOD_US;
    buffer_free(&reason);
}

static void take_answer(struct clock_conn *conn, const struct clock_answer *answer)
{
    struct node *node = conn->link->node;
    const struct clock_report *report = &answer->clock;
    const struct history_id *followed = conn->link->state >= LINK_SETTLING
                                            ? &node->repl_stream.history.id
                                            : &conn->link->offered.id;
    /* Behind a proxy or a name, the two connections may have reached different nodes. */
    if (!history_id_equal(&answer->id, followed)) {
        client_close(conn->client, "it reached a node of another history");
        return;
    }
    link_note_master_offset(conn->link, answer->offset);
    if (report->staleness_us >= 0)
        freshness_note(&conn->freshness, &node->repl_stream,
                       (struct freshness_claim){conn->asked_at_us - report->staleness_us,
                                                answer->id, answer->offset});
    if (report->width_us < 0)
        return;
    master_clock_observe(&conn->clock, conn->asked_at_us, node_read_stopwatch(node),
                         report->time_us, report->width_us);
    check_skew(conn);
}

static size_t on_input(struct client *client, struct bytes input)
{
    struct clock_conn *conn = client->owner;
    struct clock_answer answer = {0};
    /* The greeting's reply is one line, as ebb's answer is. */
    bool is_line = conn->link->master_is_ebb || !conn->is_greeted;
    size_t used =
        is_line ? clock_answer_from_ebb(input, &answer) : clock_answer_from_redis(input, &answer);
    if (used == 0 ? input.size > ANSWER_LIMIT_BYTES : !conn->is_asking || used < input.size)
        client_close(client, "it does not answer as a master does");
    else if (used > 0 && needs_new_login(answer.error))
        give_up_login(conn, answer.error);
    if (used == 0 || !conn->client)
        return 0;
    conn->is_asking = false;
    if (conn->is_greeted && answer.error.size == 0)
        conn->master_is_cut_off = answer.clock.is_cut_off;
    if (answer.is_usable)
        take_answer(conn, &answer);
    else if (conn->is_greeted)
        conn->not_before_us = client->node->monotonic_us + UNUSABLE_PERIOD_US;
    else
        conn->asked_at_us = 0;
    if (conn->client && conn->is_greeted && answer.error.size == 0) {
        conn->has_answered = true;
        note_success(conn);
    }
    conn->is_greeted = true;
    return used;
}

static void on_closed(struct client *client, const char *reason)
{
    struct clock_conn *conn = client->owner;
    /* Losing a connection that worked is not logged, unless the next one fails too. */
    if (!conn->has_answered && conn->link->state == LINK_STREAMING)
        note_error(conn, reason);
    conn->client = NULL;
    conn->not_before_us = client->node->monotonic_us + period_us(conn);
    node_wake_now(client->node);
}

void clock_conn_close(struct clock_conn *conn)
{
    conn->has_answered = true; /* so that this is not reported as the master's doing */
    if (conn->client)
        client_close(conn->client, "the link is down");
    conn->not_before_us = 0;
    conn->error.size = 0;
    conn->master_is_cut_off = false;
}

void clock_conn_destroy(struct clock_conn *conn)
{
    clock_conn_close(conn);
    buffer_free(&conn->error);
}

static void transmit(struct clock_conn *conn, const struct bytes *args, size_t count)
{
    resp_append_command(&conn->client->reply.out.buffer, args, count);
    client_wrote(conn->client);
    conn->is_asking = true;
    conn->asked_at_us = node_read_stopwatch(conn->link->node);
}

/* Sends PING or AUTH first, so that the time to connect is not measured as part of a round trip. */
static void connect_to_master(struct clock_conn *conn)
{
    static const struct client_driver driver = {.run = on_input, .closed = on_closed};
    struct bytes greeting[3] = {BYTES("PING")};
    size_t count = link_auth_command(conn->link, greeting);
    conn->client = link_dial(conn->link, &driver, conn);
    conn->is_greeted = conn->has_answered = false;
    client_unlist(conn->client);
    transmit(conn, greeting, MAX(count, 1));
}

static void ask(struct clock_conn *conn)
{
    char room[NUMBER_INTEGER_BYTES];
    if (conn->link->master_is_ebb) {
        transmit(conn,
                 (struct bytes[]){BYTES("REPLCONF"), BYTES("ebb-clock"),
                                  number_format(room, period_us(conn))},
                 3);
        return;
    }
    transmit(conn, (struct bytes[]){BYTES("INFO"), BYTES("replication")}, 2);
    transmit(conn, &BYTES("TIME"), 1);
}

void clock_conn_work(struct clock_conn *conn)
{
    struct node *node = conn->link->node;
    enum link_state state = conn->link->state;
    if (state < LINK_AWAITING_SNAPSHOT || state == LINK_STOPPED) {
        clock_conn_close(conn);
    } else if (conn->client && conn->is_asking) {
        if (node->monotonic_us - conn->asked_at_us > node->config.repl_timeout_s * US_PER_S)
            client_close(conn->client, "no answer came within repl-timeout");
    } else {
        int64_t due_us =
            MAX(conn->not_before_us,
                conn->client && conn->asked_at_us ? conn->asked_at_us + period_us(conn) : 0);
        if (node->monotonic_us < due_us)
            node_wake_at(node, due_us);
        else if (conn->client)
            ask(conn);
        else
            connect_to_master(conn);
    }
}
