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
static int64_t period_us(const struct probe *probe)
{
    const struct node *node = probe->link->node;
    int64_t period = LONGEST_PERIOD_US;
    if (node->config.max_staleness_ms > 0)
        period = MIN(period, node->config.max_staleness_ms * US_PER_MS / 4);
    if (node->monotonic_us < probe->wanted_until_us)
        period = MIN(period, probe->wanted_period_us / 2);
    return MAX(period, SHORTEST_PERIOD_US);
}

void probe_note_demand(struct probe *probe, int64_t period)
{
    int64_t now_us = probe->link->node->monotonic_us;
    if (period > probe->wanted_period_us && now_us < probe->wanted_until_us)
        return;
    probe->wanted_period_us = period;
    probe->wanted_until_us = now_us + US_PER_S;
}

static void check_skew(struct probe *probe)
{
    struct node *node = probe->link->node;
    node_read_clock(node);
    int64_t skew_us = master_clock_read(&probe->clock, node->monotonic_us) - node->wall_us;
    int64_t surely_us =
        MAX(-skew_us, skew_us - master_clock_width_us(&probe->clock, node->monotonic_us));
    if (surely_us >= LARGE_SKEW_US && !probe->has_warned_of_skew)
        log_event(&node->log, LOG_WARNING,
                  "This machine's clock is %.1f s %s the master's. Reads go by the master's clock, "
                  "but if this "
                  "node is promoted, keys will expire that much %s",
                  (double)surely_us / US_PER_S, skew_us < 0 ? "ahead of" : "behind",
                  skew_us < 0 ? "early" : "late");
    probe->has_warned_of_skew =
        surely_us >= (probe->has_warned_of_skew ? LARGE_SKEW_US / 2 : LARGE_SKEW_US);
}

static void note_error(struct probe *probe, const char *reason)
{
    const struct link *link = probe->link;
    bool is_news = !bytes_equal(buffer_bytes(&probe->error), bytes_from(reason));
    log_event(&link->node->log, is_news ? LOG_WARNING : LOG_VERBOSE,
              "Cannot ask master %s:%d for its clock, and will try again: %s", link->host,
              link->port, reason);
    probe->error.size = 0;
    buffer_append(&probe->error, bytes_from(reason));
}

static void note_success(struct probe *probe)
{
    if (probe->error.size > 0)
        log_event(&probe->link->node->log, LOG_NOTICE, "The master tells its clock again");
    probe->error.size = 0;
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

static void give_up_login(struct probe *probe, struct bytes error)
{
    struct buffer reason = {0};
    buffer_printf(&reason,
                  "it answered %.*s; check masteruser, masterauth, that user's rights and the "
                  "master's maxclients",
                  BYTES_SHOWN(link_error_code(error)));
    client_close(probe->client, buffer_text(&reason));
    probe->not_before_us = probe->link->node->monotonic_us + UNUSABLE_PERIOD_US;
    buffer_free(&reason);
}

static void take_answer(struct probe *probe, const struct probe_answer *answer)
{
    struct node *node = probe->link->node;
    const struct clock_report *report = &answer->clock;
    const struct history_id *followed =
        probe->link->state >= LINK_SETTLING ? &node->stream.history.id : &probe->link->offered.id;
    /* Behind a proxy or a name, the two connections may have reached different nodes. */
    if (!history_id_equal(&answer->id, followed)) {
        client_close(probe->client, "it reached a node of another history");
        return;
    }
    link_note_master_offset(probe->link, answer->offset);
    if (report->staleness_us >= 0)
        freshness_note(&probe->freshness, &node->stream,
                       (struct freshness_claim){probe->asked_at_us - report->staleness_us,
                                                answer->id, answer->offset});
    if (report->width_us < 0)
        return;
    master_clock_observe(&probe->clock, probe->asked_at_us, node_read_stopwatch(node),
                         report->time_us, report->width_us);
    check_skew(probe);
}

static size_t on_input(struct client *client, struct bytes input)
{
    struct probe *probe = client->owner;
    struct probe_answer answer = {0};
    /* The greeting's reply is one line, as ebb's answer is. */
    bool is_line = probe->link->master_is_ebb || !probe->is_greeted;
    size_t used =
        is_line ? probe_answer_from_ebb(input, &answer) : probe_answer_from_redis(input, &answer);
    if (used == 0 ? input.size > ANSWER_LIMIT_BYTES : !probe->is_asking || used < input.size)
        client_close(client, "it does not answer as a master does");
    else if (used > 0 && needs_new_login(answer.error))
        give_up_login(probe, answer.error);
    if (used == 0 || !probe->client)
        return 0;
    probe->is_asking = false;
    if (probe->is_greeted && answer.error.size == 0)
        probe->master_is_cut_off = answer.clock.is_cut_off;
    if (answer.is_usable)
        take_answer(probe, &answer);
    else if (probe->is_greeted)
        probe->not_before_us = client->node->monotonic_us + UNUSABLE_PERIOD_US;
    else
        probe->asked_at_us = 0;
    if (probe->client && probe->is_greeted && answer.error.size == 0) {
        probe->has_answered = true;
        note_success(probe);
    }
    probe->is_greeted = true;
    return used;
}

static void on_closed(struct client *client, const char *reason)
{
    struct probe *probe = client->owner;
    /* Losing a connection that worked is no news, unless the next one fails too. */
    if (!probe->has_answered && probe->link->state == LINK_STREAMING)
        note_error(probe, reason);
    probe->client = NULL;
    probe->not_before_us = client->node->monotonic_us + period_us(probe);
    node_wake_now(client->node);
}

void probe_close(struct probe *probe)
{
    probe->has_answered = true; /* so that this is not reported as the master's doing */
    if (probe->client)
        client_close(probe->client, "the link is down");
    probe->not_before_us = 0;
    probe->error.size = 0;
    probe->master_is_cut_off = false;
}

void probe_destroy(struct probe *probe)
{
    probe_close(probe);
    buffer_free(&probe->error);
}

static void transmit(struct probe *probe, const struct bytes *args, size_t count)
{
    resp_append_command(&probe->client->reply.out.buffer, args, count);
    client_wrote(probe->client);
    probe->is_asking = true;
    probe->asked_at_us = node_read_stopwatch(probe->link->node);
}

/* A greeting first, so that connecting is no part of a round trip. */
static void connect_to_master(struct probe *probe)
{
    static const struct client_driver driver = {on_input, on_closed};
    struct bytes greeting[3] = {BYTES("PING")};
    size_t count = link_auth_command(probe->link, greeting);
    probe->client = link_dial(probe->link, &driver, probe);
    probe->is_greeted = probe->has_answered = false;
    client_unlist(probe->client);
    transmit(probe, greeting, MAX(count, 1));
}

static void ask(struct probe *probe)
{
    char room[NUMBER_INTEGER_BYTES];
    if (probe->link->master_is_ebb) {
        transmit(probe,
                 (struct bytes[]){BYTES("REPLCONF"), BYTES("ebb-clock"),
                                  number_format(room, period_us(probe))},
                 3);
        return;
    }
    transmit(probe, (struct bytes[]){BYTES("INFO"), BYTES("replication")}, 2);
    transmit(probe, &BYTES("TIME"), 1);
}

void probe_work(struct probe *probe)
{
    struct node *node = probe->link->node;
    enum link_state state = probe->link->state;
    if (state < LINK_AWAITING_SNAPSHOT || state == LINK_STOPPED) {
        probe_close(probe);
    } else if (probe->client && probe->is_asking) {
        if (node->monotonic_us - probe->asked_at_us > node->config.repl_timeout_s * US_PER_S)
            client_close(probe->client, "no answer came within repl-timeout");
    } else {
        int64_t due_us =
            MAX(probe->not_before_us,
                probe->client && probe->asked_at_us ? probe->asked_at_us + period_us(probe) : 0);
        if (node->monotonic_us < due_us)
            node_wake_at(node, due_us);
        else if (probe->client)
            ask(probe);
        else
            connect_to_master(probe);
    }
}
