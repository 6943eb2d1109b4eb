/* The promises of replica-max-staleness-ms, tokens and FAILOVER, under delay and faults. */
#include "server/replication/failover.h"
#include "topology.h"

#include <stdio.h>
#include <stdlib.h>

#define LOGGED "appendonly yes\nappendfsync always\n"

enum { CHAIN = 4, BOUND_MS = 100 };

/* The first is the master, and only the last has `settings`. */
static void start_chain(struct sim *sim, struct host *chain[CHAIN], const char *settings)
{
    chain[0] = start_master(sim, QUICK_TIMEOUTS);
    for (size_t i = 1; i < CHAIN; i++) {
        chain[i] = start_replica(chain[i - 1], i == CHAIN - 1 ? settings : QUICK_TIMEOUTS);
        await_sync(chain[i], chain[0]);
    }
    sim_run_for(sim, US_PER_S);
}

static bool is_stale(const char *reply)
{
    return strncmp(reply, "-STALE ", 7) == 0;
}

START_TEST(idle_chain_stays_fresh)
{
    for (int bound_ms = 0; bound_ms <= BOUND_MS; bound_ms += BOUND_MS) {
        struct sim *sim = sim_create(1);
        struct host *chain[CHAIN];
        start_chain(sim, chain, "");
        host_do(chain[CHAIN - 1], "CONFIG SET replica-max-staleness-ms %d", bound_ms);
        sim_run_for(sim, US_PER_S);
        for (int i = 0; i < 300; i++) {
            sim_run_for(sim, sim_between(sim, 0, 30 * US_PER_MS));
            host_do(chain[CHAIN - 1], "GET key");
            int64_t staleness_ms = host_info(chain[CHAIN - 1], "staleness_ms");
            EXPECT(staleness_ms >= 0 && staleness_ms <= (bound_ms ? bound_ms / 2 : 200));
        }
        sim_destroy(sim);
    }
}
END_TEST

static void disturb(struct host *upstream, struct host *replica)
{
    struct sim *sim = replica->sim;
    network_heal(upstream, replica);
    network_route(upstream, replica)->delay_us = 0;
    switch (sim_between(sim, 0, 11)) {
    case 0:
        network_route(upstream, replica)->delay_us = sim_between(sim, 0, 200 * US_PER_MS);
        break;
    case 1:
        network_freeze(upstream, replica);
        break;
    case 2:
        network_separate(upstream, replica);
        break;
    case 3: /* The answers about the clock still come, but the stream is not applied. */
        host_do(replica, "CLIENT PAUSE 200 WRITE");
        break;
    default:
        host_jump_clock(replica, sim_between(sim, -10 * US_PER_S, 10 * US_PER_S));
    }
}

START_TEST(answer_has_every_write_that_is_older_than_the_bound)
{
    enum { WRITES = 600 };
    int answered = 0, refused = 0;
    for (uint64_t seed = 1; seed <= 4; seed++) {
        struct sim *sim = sim_create(seed);
        struct host *chain[CHAIN];
        int64_t written_at_us[WRITES];
        start_chain(sim, chain, "replica-max-staleness-ms 100\n");
        for (int count = 0; count < WRITES; count++) {
            if (count % 10 == 9) {
                size_t hop = 1 + (size_t)count / 10 % (CHAIN - 1);
                disturb(chain[hop - 1], chain[hop]);
            }
            host_do(chain[0], "INCR n");
            written_at_us[count] = sim->now_us;
            sim_run_for(sim, sim_between(sim, 0, 20 * US_PER_MS));
            int64_t asked_at_us = sim->now_us;
            const char *reply = host_ask(chain[CHAIN - 1], "GET n");
            refused += is_stale(reply);
            answered += !is_stale(reply);
            int64_t seen = strtoll(reply, NULL, 10);
            if (!is_stale(reply) && seen <= count &&
                written_at_us[seen] < asked_at_us - BOUND_MS * US_PER_MS)
                sim_fail(sim, "the replica answered %s after write %d", reply, count + 1);
        }
        sim_destroy(sim);
    }
    ck_assert_msg(answered > 200 && refused > 200, "%d answered, %d refused", answered, refused);
}
END_TEST

struct token_text {
    char text[64];
};

static struct token_text write_one(struct host *master)
{
    struct token_text token;
    host_do(master, "INCR n");
    snprintf(token.text, sizeof token.text, "%s", host_do(master, "REPLTOKEN"));
    return token;
}

static bool accepts(struct host *host, struct token_text token)
{
    const char *reply = host_ask(host, "REPLWAIT %s 3000", token.text);
    ck_assert_msg(is_stale(reply) || strcmp(reply, "OK") == 0, "%s", reply);
    return !is_stale(reply);
}

static void follow(struct host *replica, struct host *master)
{
    network_heal(replica, master);
    host_do(replica, "REPLICAOF %s %d", master->address, HOST_PORT);
    await_sync(replica, master);
}

START_TEST(token_makes_a_read_wait_for_its_write_down_a_slow_chain)
{
    struct sim *sim = sim_create(1);
    struct host *chain[CHAIN];
    start_chain(sim, chain, "");
    struct sim_client *reader = sim_client_connect(chain[CHAIN - 1]);
    for (int count = 1; count <= 30; count++) {
        network_route(chain[0], chain[1])->delay_us = sim_between(sim, 0, 100 * US_PER_MS);
        if (count % 5 == 0)
            network_cut(chain[1], chain[2], CUT_RESET);
        sim_client_send(reader, "REPLWAIT %s 5000", write_one(chain[0]).text);
        sim_client_send(reader, "GET n");
        ck_assert_str_eq(sim_client_reply(reader), "OK");
        ck_assert_int_eq(strtoll(sim_client_reply(reader), NULL, 10), count);
    }
    sim_destroy(sim);
}
END_TEST

START_TEST(token_outlives_restarts_and_is_known_to_a_new_replica)
{
    struct trio trio = trio_start(1, LOGGED);
    struct token_text token = write_one(trio.master);
    for (int i = 0; i < 4; i++) {
        struct host *victim = i % 2 ? trio.replica : trio.master;
        host_crash(victim, CRASH_KILL);
        restart(victim);
        write_one(trio.master);
        ck_assert(accepts(trio.master, token) && accepts(trio.replica, token));
    }
    ck_assert(accepts(start_replica(trio.replica, ""), token));
    trio_finish(&trio);
}
END_TEST

START_TEST(token_of_a_master_that_restarts_empty_is_refused_by_all)
{
    struct trio trio = trio_start(1, "");
    struct token_text token = write_one(trio.master);
    host_crash(trio.master, CRASH_KILL);
    restart(trio.master);
    for (int i = 0; i < 10; i++)
        write_one(trio.master);
    trio_await_sync(&trio);
    ck_assert(!accepts(trio.master, token) && !accepts(trio.replica, token));
    trio_finish(&trio);
}
END_TEST

START_TEST(failover_keeps_the_tokens_of_the_writes_that_it_keeps_and_no_others)
{
    struct trio trio = trio_start(1, "");
    struct host *end = start_replica(trio.other, "");
    struct token_text kept = write_one(trio.master);
    trio_await_sync(&trio);
    network_separate(trio.master, trio.replica);
    struct token_text lost = write_one(trio.master);
    ck_assert(accepts(end, lost));

    struct sim_client *waiter = sim_client_connect(trio.replica);
    sim_client_send(waiter, "REPLWAIT %s 5000", lost.text);
    host_do(trio.replica, "REPLICAOF NO ONE");
    write_one(trio.replica);
    struct token_text newer = write_one(trio.replica);
    ck_assert(is_stale(sim_client_reply(waiter)));
    ck_assert(!accepts(trio.master, newer));

    follow(trio.other, trio.replica);
    follow(trio.master, trio.replica);
    await_sync(end, trio.replica);
    struct host *hosts[] = {trio.master, trio.replica, trio.other, end};
    for (size_t i = 0; i < COUNT_OF(hosts); i++)
        ck_assert(accepts(hosts[i], kept) && accepts(hosts[i], newer) && !accepts(hosts[i], lost));
    sim_destroy(trio.sim);
}
END_TEST

/* The link breaks after each number of bytes that the old master or the heir may send. */
START_TEST(handover_that_is_cut_at_any_point_ends_with_one_master_and_every_write)
{
    for (uint64_t bytes = 0; bytes < 2 * 420; bytes += 7) {
        struct sim *sim = sim_create(bytes);
        struct host *pair[2] = {start_master(sim, "")};
        pair[1] = start_replica(pair[0], "");
        await_sync(pair[1], pair[0]);
        struct token_text token = write_one(pair[0]);
        network_cut_after(pair[bytes % 2], pair[1 - bytes % 2], bytes / 2, CUT_RESET, false);
        host_ask(pair[0], "FAILOVER");
        SIM_AWAIT(sim, pair[0]->node->failover->state == FAILOVER_NONE, SETTLE_US);
        ck_assert(is_master(pair[0]) != is_master(pair[1]));
        struct host *master = pair[is_master(pair[1])];
        await_sync(pair[is_master(pair[0])], master);
        ck_assert(accepts(master, token));
        ck_assert_str_eq(host_do(master, "INCR n"), "2");
        sim_destroy(sim);
    }
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        idle_chain_stays_fresh,
        answer_has_every_write_that_is_older_than_the_bound,
        token_makes_a_read_wait_for_its_write_down_a_slow_chain,
        token_outlives_restarts_and_is_known_to_a_new_replica,
        token_of_a_master_that_restarts_empty_is_refused_by_all,
        failover_keeps_the_tokens_of_the_writes_that_it_keeps_and_no_others,
        handover_that_is_cut_at_any_point_ends_with_one_master_and_every_write,
        NULL,
    };
    return run_tests("freshness", tests);
}
