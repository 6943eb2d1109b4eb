#include "replica/clock_conn.h"

#include "replica/clock_answer.h"
#include "server/client/output.h"

#define LONGEST_PERIOD_US (100 * US_PER_MS)
#define SHORTEST_PERIOD_US US_PER_MS
#define UNUSABLE_PERIOD_US US_PER_S
#define ANSWER_LIMIT_BYTES MIB
#define LARGE_SKEW_US US_PER_S

/* A quarter of the bound leaves the rest for the round trip, and for the nodes up a chain: each of
 * those asks twice as often as the one below it. */
static int64_t period_us(const struct clock_conn *clock_conn)
{
    const struct node *node = clock_conn->link->node;
    int64_t period = LONGEST_PERIOD_US;
    if (node->config.max_staleness_ms > 0)
        period = MIN(period, node->config.max_staleness_ms * US_PER_MS / 4);
    if (node->monotonic_us < clock_conn->wanted_until_us)
        period = MIN(period, clock_conn->wanted_period_us / 2);
    return MAX(period, SHORTEST_PERIOD_US);
}

void clock_conn_note_demand(struct clock_conn *clock_conn, int64_t period)
{
    int64_t now_us = clock_conn->link->node->monotonic_us;
    if (period > clock_conn->wanted_period_us && now_us < clock_conn->wanted_until_us)
        return;
    clock_conn->wanted_period_us = period;
    clock_conn->wanted_until_us = now_us + US_PER_S;
}

static void check_skew(struct clock_conn *clock_conn)
{
    struct node *node = clock_conn->link->node;
    node_read_clock(node);
    int64_t skew_us = master_clock_read(&clock_conn->clock, node->monotonic_us) - node->wall_us;
    int64_t surely_us =
        MAX(-skew_us, skew_us - master_clock_width_us(&clock_conn->clock, node->monotonic_us));
    if (surely_us >= LARGE_SKEW_US && !clock_conn->has_warned_of_skew)
        log_event(&node->log, LOG_WARNING,
                  "This machine's clock is %.1f s %s the master's. Reads go by the master's clock, "
                  "but if this "
                  "node is promoted, keys will expire that much %s",
                  (double)surely_us / US_PER_S, skew_us < 0 ? "ahead of" : "behind",
                  skew_us < 0 ? "early" : "late");
    clock_conn->has_warned_of_skew =
        surely_us >= (clock_conn->has_warned_of_skew ? LARGE_SKEW_US / 2 : LARGE_SKEW_US);
}

static void note_error(struct clock_conn *clock_conn, const char *reason)
{
    const struct link *link = clock_conn->link;
    bool is_news = !bytes_equal(buffer_bytes(&clock_conn->error), bytes_from(reason));
    log_event(&link->node->log, is_news ? LOG_WARNING : LOG_VERBOSE,
              "Cannot ask master %s:%d for its clock, and will try again: %s", link->host,
              link->port, reason);
    clock_conn->error.size = 0;
    buffer_append(&clock_conn->error, bytes_from(reason));
}

static void note_success(struct clock_conn *clock_conn)
{
    if (clock_conn->error.size > 0)
        log_event(&clock_conn->link->node->log, LOG_NOTICE, "The master tells its clock again");
    clock_conn->error.size = 0;
}

/* A new connection logs in with masterauth as it is by then. These codes are not about the login,
 * and pass by themselves. */
static bool needs_new_login(struct bytes error)
{
    struct bytes code = link_error_code(error);
    return error.size > 0 && !bytes_is(code, "-misconf") && !bytes_is(code, "-busy") &&
           !bytes_is(code, "-loading") && !bytes_is(code, "-masterdown") &&
           !bytes_is(code, "-stopped");
}

static void give_up_login(struct clock_conn *clock_conn, struct bytes error)
{
    struct buffer reason = {0};
    buffer_printf(&reason,
                  "it answered %.*s; check masteruser, masterauth, that user's rights and the "
                  "master's maxclients",
                  BYTES_SHOWN(link_error_code(error)));
    client_close(clock_conn->client, buffer_text(&reason));
    clock_conn->not_before_us = clock_conn->link->node->monotonic_us + UNUSABLE_PERIOD_US;
    buffer_free(&reason);
}

static void take_answer(struct clock_conn *clock_conn, const struct clock_answer *answer)
{
    struct node *node = clock_conn->link->node;
    const struct clock_report *report = &answer->clock;
    const struct history_id *followed = clock_conn->link->state >= LINK_SETTLING
                                            ? &node->repl_stream.history.id
                                            : &clock_conn->link->offered.id;
    /* Behind a proxy or a name, the two connections may have reached different nodes. */
    if (!history_id_equal(&answer->id, followed)) {
        client_close(clock_conn->client, "it reached a node of another history");
        return;
    }
    link_note_master_offset(clock_conn->link, answer->offset);
    if (report->staleness_us >= 0)
        freshness_note(&clock_conn->freshness, &node->repl_stream,
                       (struct freshness_claim){clock_conn->asked_at_us - report->staleness_us,
                                                answer->id, answer->offset});
    if (report->width_us < 0)
        return;
    master_clock_observe(&clock_conn->clock, clock_conn->asked_at_us, node_read_stopwatch(node),
                         report->time_us, report->width_us);
    check_skew(clock_conn);
}

static size_t on_input(struct client *client, struct bytes input)
{
    struct clock_conn *clock_conn = client->owner;
    struct clock_answer answer = {0};
    /* The greeting's reply is one line, as ebb's answer is. */
    bool is_line = clock_conn->link->master_is_ebb || !clock_conn->is_greeted;
    size_t used =
        is_line ? clock_answer_from_ebb(input, &answer) : clock_answer_from_redis(input, &answer);
    if (used == 0 ? input.size > ANSWER_LIMIT_BYTES : !clock_conn->is_asking || used < input.size)
        client_close(client, "it does not answer as a master does");
    else if (used > 0 && needs_new_login(answer.error))
        give_up_login(clock_conn, answer.error);
    if (used == 0 || !clock_conn->client)
        return 0;
    clock_conn->is_asking = false;
    if (clock_conn->is_greeted && answer.error.size == 0)
        clock_conn->master_is_cut_off = answer.clock.is_cut_off;
    if (answer.is_usable)
        take_answer(clock_conn, &answer);
    else if (clock_conn->is_greeted)
        clock_conn->not_before_us = client->node->monotonic_us + UNUSABLE_PERIOD_US;
    else
        clock_conn->asked_at_us = 0;
    if (clock_conn->client && clock_conn->is_greeted && answer.error.size == 0) {
        clock_conn->has_answered = true;
        note_success(clock_conn);
    }
    clock_conn->is_greeted = true;
    return used;
}

static void on_closed(struct client *client, const char *reason)
{
    struct clock_conn *clock_conn = client->owner;
    /* Losing a connection that worked is no news, unless the next one fails too. */
    if (!clock_conn->has_answered && clock_conn->link->state == LINK_STREAMING)
        note_error(clock_conn, reason);
    clock_conn->client = NULL;
    clock_conn->not_before_us = client->node->monotonic_us + period_us(clock_conn);
    node_wake_now(client->node);
}

void clock_conn_close(struct clock_conn *clock_conn)
{
    clock_conn->has_answered = true; /* so that this is not reported as the master's doing */
    if (clock_conn->client)
        client_close(clock_conn->client, "the link is down");
    clock_conn->not_before_us = 0;
    clock_conn->error.size = 0;
    clock_conn->master_is_cut_off = false;
}

void clock_conn_destroy(struct clock_conn *clock_conn)
{
    clock_conn_close(clock_conn);
    buffer_free(&clock_conn->error);
}

static void transmit(struct clock_conn *clock_conn, const struct bytes *args, size_t count)
{
    resp_append_command(&clock_conn->client->reply.out.buffer, args, count);
    client_wrote(clock_conn->client);
    clock_conn->is_asking = true;
    clock_conn->asked_at_us = node_read_stopwatch(clock_conn->link->node);
}

/* A greeting first, so that connecting is no part of a round trip. */
static void connect_to_master(struct clock_conn *clock_conn)
{
    static const struct client_driver driver = {.run = on_input, .closed = on_closed};
    struct bytes greeting[3] = {BYTES("PING")};
    size_t count = link_auth_command(clock_conn->link, greeting);
    clock_conn->client = link_dial(clock_conn->link, &driver, clock_conn);
    clock_conn->is_greeted = clock_conn->has_answered = false;
    client_unlist(clock_conn->client);
    transmit(clock_conn, greeting, MAX(count, 1));
}

static void ask(struct clock_conn *clock_conn)
{
    char room[NUMBER_INTEGER_BYTES];
    if (clock_conn->link->master_is_ebb) {
        transmit(clock_conn,
                 (struct bytes[]){BYTES("REPLCONF"), BYTES("ebb-clock"),
                                  number_format(room, period_us(clock_conn))},
                 3);
        return;
    }
    transmit(clock_conn, (struct bytes[]){BYTES("INFO"), BYTES("replication")}, 2);
    transmit(clock_conn, &BYTES("TIME"), 1);
}

void clock_conn_work(struct clock_conn *clock_conn)
{
    struct node *node = clock_conn->link->node;
    enum link_state state = clock_conn->link->state;
    if (state < LINK_AWAITING_SNAPSHOT || state == LINK_STOPPED) {
        clock_conn_close(clock_conn);
    } else if (clock_conn->client && clock_conn->is_asking) {
        if (node->monotonic_us - clock_conn->asked_at_us > node->config.repl_timeout_s * US_PER_S)
            client_close(clock_conn->client, "no answer came within repl-timeout");
    } else {
        int64_t due_us =
            MAX(clock_conn->not_before_us, clock_conn->client && clock_conn->asked_at_us
                                               ? clock_conn->asked_at_us + period_us(clock_conn)
                                               : 0);
        if (node->monotonic_us < due_us)
            node_wake_at(node, due_us);
        else if (clock_conn->client)
            ask(clock_conn);
        else
            connect_to_master(clock_conn);
    }
}
