/* Replicas judge deadlines by the master's clock, whatever their own say. */
#include "topology.h"

#include <inttypes.h>
#include <stdlib.h>

#define HOUR_US (3600 * US_PER_S)

/* The loop sleeps in whole milliseconds, and a read has a round trip of its own. */
enum { SLACK_MS = 5 };

/* The master deletes nothing, so only hiding is at work. */
static struct host *start_chain(struct sim *sim, struct host *replicas[2], int64_t skew_us,
                                int64_t delay_us)
{
    sim->pace.network_delay_us = 100;
    struct host *master = start_master(sim, "active-expire-strategy none\n");
    struct host *upstream = master;
    for (size_t i = 0; i < 2; upstream = replicas[i++]) {
        replicas[i] = start_replica(upstream, "");
        host_jump_clock(replicas[i], i == 0 ? skew_us : -skew_us);
        network_route(upstream, replicas[i])->delay_us = sim_between(sim, 0, delay_us);
        network_route(replicas[i], upstream)->delay_us = sim_between(sim, 0, delay_us);
        await_sync(replicas[i], master);
    }
    sim_run_for(sim, US_PER_S);
    return master;
}

static int64_t set_key(struct host *master, struct host *replica, int64_t ttl_ms)
{
    int64_t deadline_ms = host_wall_ms(master) + ttl_ms;
    host_do(master, "SET key value PXAT %" PRId64, deadline_ms);
    await_sync(replica, master);
    return deadline_ms;
}

/* Reads the key from `early_ms` before its deadline, when it must show, until after it. */
static void watch_key_end(struct host *master, struct host *replica, int64_t deadline_ms,
                          int64_t early_ms)
{
    early_ms += SLACK_MS;
    sim_run_for(master->sim, (deadline_ms - early_ms - host_wall_ms(master)) * US_PER_MS);
    ck_assert_str_eq(host_do(replica, "GET key"), "value");
    for (int64_t now_ms; (now_ms = host_wall_ms(master)) < deadline_ms + SLACK_MS;) {
        int64_t ttl_ms = strtoll(host_do(replica, "PTTL key"), NULL, 10);
        if (ttl_ms != -2 && ttl_ms > deadline_ms - now_ms)
            sim_fail(master->sim, "PTTL is %" PRId64 ", not %" PRId64, ttl_ms,
                     deadline_ms - now_ms);
        sim_run_for(master->sim, 500);
    }
    ck_assert_str_eq(host_do(replica, "DBSIZE"), "0");
    ck_assert(holds_key(replica, 0, "key"));
}

START_TEST(skewed_chain_hides_a_key_never_late_and_early_by_a_round_trip_at_most)
{
    for (uint64_t seed = 1; seed <= 6; seed++) {
        struct sim *sim = sim_create(seed);
        struct host *replicas[2];
        int64_t delay_ms = seed <= 2 ? 0 : 40;
        struct host *master =
            start_chain(sim, replicas, seed % 2 ? HOUR_US : -HOUR_US, delay_ms * US_PER_MS);
        for (int64_t hops = 1; hops <= 2; hops++) {
            struct host *replica = replicas[hops - 1];
            watch_key_end(master, replica, set_key(master, replica, 500), hops * 2 * delay_ms);
            int64_t offset_ms = host_wall_ms(master) - host_wall_ms(replica);
            ck_assert_int_le(llabs(host_info(replica, "master_clock_offset_ms") - offset_ms),
                             hops * 2 * delay_ms + SLACK_MS);
            ck_assert_uint_ge(host_count_logged(replica, "This machine's clock is"), 1);
        }
        sim_destroy(sim);
    }
}
END_TEST

START_TEST(steps_of_a_replicas_own_clock_change_nothing)
{
    struct sim *sim = sim_create(1);
    struct host *replicas[2];
    struct host *master = start_chain(sim, replicas, 0, 0);
    for (int i = 0; i < 8; i++) {
        int64_t deadline_ms = set_key(master, replicas[1], 30);
        host_jump_clock(replicas[i % 2], sim_between(sim, -HOUR_US, HOUR_US));
        watch_key_end(master, replicas[1], deadline_ms, 0);
    }
    sim_destroy(sim);
}
END_TEST

START_TEST(step_of_the_masters_clock_reaches_the_end_of_a_chain)
{
    struct sim *sim = sim_create(1);
    struct host *replicas[2];
    struct host *master = start_chain(sim, replicas, 0, 0);
    for (int i = 0; i < 4; i++) {
        host_jump_clock(master, i % 2 ? -HOUR_US : HOUR_US / 2);
        watch_key_end(master, replicas[1], set_key(master, replicas[1], 300), 0);
    }
    sim_destroy(sim);
}
END_TEST

START_TEST(clock_is_carried_forward_through_an_outage_despite_drift)
{
    for (int64_t ppm = -400; ppm <= 400; ppm += 800) {
        struct sim *sim = sim_create(1);
        struct host *replicas[2];
        struct host *master = start_chain(sim, replicas, HOUR_US, 0);
        host_set_drift(replicas[0], ppm);
        host_set_drift(replicas[1], ppm);
        int64_t deadline_ms = set_key(master, replicas[1], 60000);
        network_separate(master, replicas[0]);
        host_jump_clock(replicas[0], -3 * HOUR_US);
        watch_key_end(master, replicas[ppm > 0], deadline_ms, 60);
        sim_destroy(sim);
    }
}
END_TEST

START_TEST(restarted_replica_says_that_it_uses_its_own_clock_until_it_connects)
{
    struct trio trio = trio_start(1, "appendonly yes\nappendfsync always\n");
    host_jump_clock(trio.replica, HOUR_US);
    int64_t deadline_ms = set_key(trio.master, trio.replica, 3000);
    network_separate(trio.master, trio.replica);
    host_crash(trio.replica, CRASH_KILL);
    restart(trio.replica);
    ck_assert(strstr(host_do(trio.replica, "INFO replication"), "master_clock_source:local"));
    network_heal(trio.master, trio.replica);
    SIM_AWAIT(trio.sim, link_is_up(trio.replica), SETTLE_US);
    sim_run_for(trio.sim, US_PER_S);
    ck_assert(strstr(host_do(trio.replica, "INFO replication"), "master_clock_source:master"));
    ck_assert_str_eq(host_do(trio.replica, "GET key"), "value");
    ck_assert_int_lt(host_wall_ms(trio.master), deadline_ms);
    trio_finish(&trio);
}
END_TEST

START_TEST(after_a_promotion_all_go_by_the_new_masters_clock)
{
    struct sim *sim = sim_create(1);
    struct host *replicas[2];
    struct host *old = start_chain(sim, replicas, HOUR_US, 0);
    struct host *heir = replicas[0];
    host_do(heir, "CONFIG SET active-expire-strategy none");
    host_do(old, "FAILOVER");
    SIM_AWAIT(sim, is_in_sync(old, heir), SETTLE_US);
    watch_key_end(heir, old, set_key(heir, old, 1000), 0);
    watch_key_end(heir, replicas[1], set_key(heir, replicas[1], 100), 0);
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        skewed_chain_hides_a_key_never_late_and_early_by_a_round_trip_at_most,
        steps_of_a_replicas_own_clock_change_nothing,
        step_of_the_masters_clock_reaches_the_end_of_a_chain,
        clock_is_carried_forward_through_an_outage_despite_drift,
        restarted_replica_says_that_it_uses_its_own_clock_until_it_connects,
        after_a_promotion_all_go_by_the_new_masters_clock,
        NULL,
    };
    return run_tests("clock", tests);
}
