/* Who deletes a key, and when. */
#include "topology.h"

#include <inttypes.h>

#define TICK_MS INT64_C(100)

/* A deadline is the last millisecond of a key, and the loop sleeps in whole milliseconds. */
enum { PROMPT_MS = 3 };

static int64_t set_with_ttl(struct host *master, const char *name, int64_t ttl_ms)
{
    int64_t deadline_ms = host_wall_ms(master) + ttl_ms;
    host_do(master, "SET %s value PXAT %" PRId64, name, deadline_ms);
    return deadline_ms;
}

/* Returns the master's time then. Nothing touches the key meanwhile. */
static int64_t await_deletion(struct host *master, const char *name)
{
    ck_assert(holds_key(master, 0, name));
    SIM_AWAIT(master->sim, !holds_key(master, 0, name), 100 * US_PER_S);
    return host_wall_ms(master);
}

static void assert_deleted_on_time(struct host *master, const char *name, int64_t deadline_ms)
{
    int64_t late_ms = await_deletion(master, name) - deadline_ms;
    ck_assert_msg(late_ms > 0 && late_ms <= PROMPT_MS, "%s was deleted %" PRId64 " ms late", name,
                  late_ms);
}

static void assert_hidden_but_held(struct host *replica)
{
    ck_assert_str_eq(host_do(replica, "MGET brief lasting"), "[(nil), value]");
    ck_assert_str_eq(host_do(replica, "EXISTS brief"), "0");
    ck_assert_str_eq(host_do(replica, "PTTL brief"), "-2");
    ck_assert_str_eq(host_do(replica, "DBSIZE"), "1");
    ck_assert_str_eq(host_do(replica, "KEYS *"), "[lasting]");
    ck_assert_str_eq(host_do(replica, "SCAN 0"), "[0, [lasting]]");
    for (int i = 0; i < 20; i++)
        ck_assert_str_eq(host_do(replica, "RANDOMKEY"), "lasting");
    ck_assert_ptr_nonnull(strstr(host_do(replica, "INFO keyspace"), "db0:keys=2,expires=1"));
    ck_assert(holds_key(replica, 0, "brief"));
}

static struct trio start_with_a_brief_key(const char *settings)
{
    struct trio trio = trio_start(1, settings);
    host_do(trio.master, "SET lasting value");
    set_with_ttl(trio.master, "brief", 100);
    trio_await_sync(&trio);
    ck_assert_str_eq(host_do(trio.replica, "GET brief"), "value");
    return trio;
}

START_TEST(with_no_active_expiry_a_replica_hides_and_keeps_a_key_until_the_master_is_asked_for_it)
{
    struct trio trio = start_with_a_brief_key("active-expire-strategy none");
    sim_run_for(trio.sim, 30 * US_PER_S);
    assert_hidden_but_held(trio.replica);
    ck_assert(holds_key(trio.master, 0, "brief"));

    ck_assert_str_eq(host_do(trio.master, "GET brief"), "(nil)");
    trio_await_sync(&trio);
    ck_assert(!holds_key(trio.replica, 0, "brief"));
    ck_assert_int_eq(host_info(trio.master, "expired_keys"), 1);
    ck_assert_int_eq(host_info(trio.replica, "expired_keys"), 0);
    trio_finish(&trio);
}
END_TEST

START_TEST(deletion_missed_while_the_link_was_down_arrives_by_partial_resync)
{
    struct trio trio = start_with_a_brief_key("");
    network_separate(trio.master, trio.replica);
    sim_run_for(trio.sim, 5 * US_PER_S);
    ck_assert(!holds_key(trio.other, 0, "brief"));
    assert_hidden_but_held(trio.replica);

    network_heal(trio.master, trio.replica);
    trio_await_sync(&trio);
    ck_assert(!holds_key(trio.replica, 0, "brief"));
    ck_assert_int_eq(host_info(trio.master, "sync_partial_ok"), 1);
    ck_assert_int_eq(host_info(trio.master, "sync_full"), 2);
    trio_finish(&trio);
}
END_TEST

START_TEST(late_stream_still_changes_a_key_that_the_replica_hides)
{
    struct trio trio = start_with_a_brief_key("");
    network_freeze(trio.master, trio.replica);
    host_do(trio.master, "APPEND brief -more");
    host_do(trio.master, "PERSIST brief");
    sim_run_for(trio.sim, US_PER_S);
    assert_hidden_but_held(trio.replica);

    network_heal(trio.master, trio.replica);
    trio_await_sync(&trio);
    ck_assert_str_eq(host_do(trio.replica, "GET brief"), "value-more");
    trio_finish(&trio);
}
END_TEST

START_TEST(replica_whose_clock_jumps_ahead_deletes_nothing)
{
    struct trio trio = trio_start(1, "");
    int64_t deadline_ms = set_with_ttl(trio.master, "key", 5000);
    host_jump_clock(trio.replica, 3600 * US_PER_S);
    sim_run_for(trio.sim, 2 * US_PER_S);
    host_do(trio.replica, "GET key");
    ck_assert(holds_key(trio.replica, 0, "key"));
    assert_deleted_on_time(trio.master, "key", deadline_ms);
    trio_finish(&trio);
}
END_TEST

START_TEST(master_deletes_within_milliseconds_of_each_deadline)
{
    static const int64_t ttls_ms[] = {30, 63, 64, 65, 255, 256, 1000, 4095, 4096, 17001, 70000};
    struct trio trio = trio_start(1, "");
    host_set_drift(trio.master, 300);
    set_many(trio.master, "far", 2000, host_wall_ms(trio.master) + 3600 * MS_PER_S);
    for (size_t i = 0; i < COUNT_OF(ttls_ms); i++) {
        assert_deleted_on_time(trio.master, "key", set_with_ttl(trio.master, "key", ttls_ms[i]));
        SIM_AWAIT(trio.sim, !holds_key(trio.replica, 0, "key"), PROMPT_MS * US_PER_MS);
    }
    ck_assert_uint_eq(held_count(trio.master), 2000);
    trio_finish(&trio);
}
END_TEST

/* Nothing wakes a node when its clock is set, so it notices at its next tick. */
START_TEST(jump_forward_deletes_what_it_passed_and_keeps_the_rest_on_time)
{
    struct trio trio = trio_start(1, "");
    set_with_ttl(trio.master, "passed", 1800 * MS_PER_S);
    int64_t deadline_ms = set_with_ttl(trio.master, "ahead", 3601 * MS_PER_S);
    host_jump_clock(trio.master, 3600 * US_PER_S);
    int64_t jumped_at_ms = host_wall_ms(trio.master);
    ck_assert_int_le(await_deletion(trio.master, "passed") - jumped_at_ms, TICK_MS + PROMPT_MS);
    assert_deleted_on_time(trio.master, "ahead", deadline_ms);
    trio_finish(&trio);
}
END_TEST

START_TEST(jump_back_delays_old_deadlines_and_new_ones_are_still_met)
{
    struct trio trio = trio_start(1, "");
    int64_t deadline_ms = set_with_ttl(trio.master, "old", 50);
    host_jump_clock(trio.master, -20 * US_PER_S);
    for (int64_t ttl_ms = 10; ttl_ms <= 10000; ttl_ms *= 10)
        assert_deleted_on_time(trio.master, "new", set_with_ttl(trio.master, "new", ttl_ms));
    assert_deleted_on_time(trio.master, "old", deadline_ms);
    trio_finish(&trio);
}
END_TEST

START_TEST(keys_that_fell_due_while_the_master_was_down_are_deleted_on_replicas)
{
    struct trio trio = start_with_a_brief_key("");
    host_do(trio.master, "SAVE");
    host_crash(trio.master, CRASH_KILL);
    sim_run_for(trio.sim, US_PER_S);
    assert_hidden_but_held(trio.replica);
    restart(trio.master);
    trio_await_sync(&trio);
    ck_assert_uint_eq(held_count(trio.replica), 1);
    ck_assert_int_eq(host_info(trio.master, "sync_full"), 0);
    trio_finish(&trio);
}
END_TEST

/* Returns how many of 300 keys are deleted in the second after they fall due, among 6,000. */
static size_t deleted_among_many(const char *settings)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, settings);
    int64_t deadline_ms = host_wall_ms(master) + MS_PER_S;
    set_many(master, "due", 300, deadline_ms);
    set_many(master, "far", 5700, deadline_ms + 3600 * MS_PER_S);
    ck_assert_uint_eq(held_count(master), 6000);
    sim_run_for(sim, (deadline_ms + MS_PER_S - host_wall_ms(master)) * US_PER_MS);
    size_t deleted = 6000 - held_count(master);
    sim_destroy(sim);
    return deleted;
}

/* One in 20 is due, so a round of 20 finds about one; a round of 65 three, and often goes again. */
START_TEST(sampled_expiry_takes_about_one_round_a_tick_while_few_keys_are_due)
{
    size_t usual = deleted_among_many("active-expire-strategy sampled");
    ck_assert(usual >= 2 && usual <= 30);
    ck_assert_uint_gt(deleted_among_many("active-expire-strategy sampled\nhz 100"), 50);
    ck_assert_uint_gt(deleted_among_many("active-expire-strategy sampled\nactive-expire-effort 10"),
                      100);
    ck_assert_uint_eq(deleted_among_many("active-expire-strategy deadline"), 300);
    ck_assert_uint_eq(deleted_among_many("active-expire-strategy none"), 0);
}
END_TEST

START_TEST(sampled_expiry_spends_a_quarter_of_each_tick_on_a_mass_expiry)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "active-expire-strategy sampled\nhz 100");
    set_many(master, "due", 6000, host_wall_ms(master) + MS_PER_S);
    sim->pace.clock_read_us = 80; /* so a round of 20 keys takes about 40 us */
    SIM_AWAIT(sim, held_count(master) < 6000, SETTLE_US);
    const struct stats *stats = &master->node->stats;
    int64_t started_at_us = sim->now_us, spent_us = stats->expire_cycle_us;
    size_t held = held_count(master);
    ck_assert_uint_gt(held, 4000);

    sim_run_for(sim, 22 * US_PER_MS);
    int64_t percent = 100 * (stats->expire_cycle_us - spent_us) / (sim->now_us - started_at_us);
    ck_assert_msg(percent >= 20 && percent <= 30, "it spent %" PRId64 "%%", percent);
    ck_assert_uint_ge(stats->expire_time_cap_count, 3);
    SIM_AWAIT(sim, held_count(master) == 0, US_PER_S);
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        with_no_active_expiry_a_replica_hides_and_keeps_a_key_until_the_master_is_asked_for_it,
        deletion_missed_while_the_link_was_down_arrives_by_partial_resync,
        late_stream_still_changes_a_key_that_the_replica_hides,
        replica_whose_clock_jumps_ahead_deletes_nothing,
        master_deletes_within_milliseconds_of_each_deadline,
        jump_forward_deletes_what_it_passed_and_keeps_the_rest_on_time,
        jump_back_delays_old_deadlines_and_new_ones_are_still_met,
        keys_that_fell_due_while_the_master_was_down_are_deleted_on_replicas,
        sampled_expiry_takes_about_one_round_a_tick_while_few_keys_are_due,
        sampled_expiry_spends_a_quarter_of_each_tick_on_a_mass_expiry,
        NULL,
    };
    return run_tests("expiry", tests);
}
