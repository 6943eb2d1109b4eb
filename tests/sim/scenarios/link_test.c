/* Timeouts, reconnection, the backlog, chains and promotion. */
#include "server/client/client.h"
#include "server/replication/replica_conn.h"
#include "topology.h"

static size_t replica_conn_count(const struct host *host)
{
    return host->node->replica_conns->count;
}

static void follow(struct host *replica, const struct host *master)
{
    host_do(replica, "REPLICAOF %s %d", master->address, HOST_PORT);
}

START_TEST(idle_links_outlast_the_timeout)
{
    struct trio trio = trio_start(1, QUICK_TIMEOUTS);
    sim_run_for(trio.sim, 30 * US_PER_S);
    ck_assert_uint_eq(host_count_logged(trio.master, "Lost replica"), 0);
    ck_assert_uint_eq(host_count_logged(trio.replica, "is down"), 0);
    trio_finish(&trio);
}
END_TEST

START_TEST(master_keeps_no_buffer_for_a_replica_that_has_its_snapshot)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "");
    host_do(master, "SET key value");
    await_sync(start_replica(master, ""), master);
    const struct client *client =
        replica_conn_in_all(master->node->replica_conns->all.next)->client;
    SIM_AWAIT(sim, client->reply.out.buffer.capacity == 0, SETTLE_US);
    ck_assert_uint_eq(host_count_logged(master, "Lost replica"), 0);
    sim_destroy(sim);
}
END_TEST

/* The last thing to get through was up to a heartbeat before the silence began. */
static void assert_waited_for_the_timeout(const struct sim *sim, int64_t silent_since_us)
{
    ck_assert_int_ge(sim->now_us - silent_since_us, 2 * US_PER_S);
    ck_assert_int_le(sim->now_us - silent_since_us, 3 * US_PER_S + 200 * US_PER_MS);
}

START_TEST(replica_gives_up_on_a_silent_master)
{
    struct trio trio = trio_start(1, QUICK_TIMEOUTS);
    int64_t silent_since_us = trio.sim->now_us;
    network_route(trio.master, trio.replica)->is_frozen = true;
    SIM_AWAIT(trio.sim, !link_is_up(trio.replica), SETTLE_US);
    assert_waited_for_the_timeout(trio.sim, silent_since_us);
    ck_assert_uint_eq(host_count_logged(trio.replica, "within repl-timeout"), 1);
    network_heal(trio.master, trio.replica);
    trio_await_sync(&trio);
    ck_assert_int_eq(host_info(trio.master, "sync_full"), 2);
    trio_finish(&trio);
}
END_TEST

START_TEST(master_drops_a_silent_replica_and_keeps_the_other)
{
    struct trio trio = trio_start(1, QUICK_TIMEOUTS);
    int64_t silent_since_us = trio.sim->now_us;
    network_route(trio.replica, trio.master)->is_frozen = true;
    SIM_AWAIT(trio.sim, replica_conn_count(trio.master) < 2, SETTLE_US);
    assert_waited_for_the_timeout(trio.sim, silent_since_us);
    sim_run_for(trio.sim, 5 * US_PER_S);
    ck_assert_uint_eq(replica_conn_count(trio.master), 1);
    ck_assert_uint_eq(host_count_logged(trio.other, "is down"), 0);
    network_heal(trio.master, trio.replica);
    trio_finish(&trio);
}
END_TEST

START_TEST(both_sides_give_up_on_a_snapshot_that_stalls)
{
    struct sim *sim = sim_create(1);
    sim->pace.socket_buffer_bytes = KIB;
    struct host *master = start_master(sim, QUICK_TIMEOUTS "rdbcompression no");
    host_do(master, "DEBUG POPULATE 100 key 500");
    struct host *replica = start_replica(master, QUICK_TIMEOUTS);
    SIM_AWAIT(sim, network_route(master, replica)->sent_bytes > 10 * KIB, SETTLE_US);
    network_freeze(master, replica);
    sim_run_for(sim, 4 * US_PER_S);
    ck_assert_uint_eq(host_count_logged(master, "within repl-timeout"), 1);
    ck_assert_uint_eq(host_count_logged(replica, "within repl-timeout"), 1);
    ck_assert_uint_eq(held_count(replica), 0);
    network_heal(master, replica);
    await_sync(replica, master);
    sim_destroy(sim);
}
END_TEST

START_TEST(full_sync_that_takes_longer_than_the_timeout_succeeds_while_it_moves)
{
    struct sim *sim = sim_create(1);
    sim->pace.socket_buffer_bytes = 4 * KIB;
    struct host *master = start_master(sim, QUICK_TIMEOUTS "rdbcompression no");
    host_do(master, "DEBUG POPULATE 400 key 1000");
    struct host *replica = start_replica(master, QUICK_TIMEOUTS);
    network_route(master, replica)->delay_us = 100 * US_PER_MS;
    SIM_AWAIT(sim, link_is_up(replica), 60 * US_PER_S);
    ck_assert_int_gt(sim->now_us, 9 * US_PER_S);
    host_do(master, "SET later 1");
    await_sync(replica, master);
    ck_assert_uint_eq(host_count_logged(master, "Lost replica"), 0);
    sim_destroy(sim);
}
END_TEST

static int64_t time_until_next_attempt_us(const struct trio *trio)
{
    const struct route *route = network_route(trio->replica, trio->master);
    uint64_t count = route->connect_count;
    int64_t since_us = trio->sim->now_us;
    SIM_AWAIT(trio->sim, route->connect_count > count, SETTLE_US);
    return trio->sim->now_us - since_us;
}

START_TEST(reconnection_backs_off_to_a_second_and_starts_over_after_a_stable_link)
{
    struct trio trio = trio_start(1, "");
    for (int outage = 0; outage < 2; outage++) {
        sim_run_for(trio.sim, US_PER_S);
        network_separate(trio.master, trio.replica);
        for (int attempt = 0; attempt < 12; attempt++) {
            int64_t backoff_us = MIN((20 * US_PER_MS) << attempt, US_PER_S);
            int64_t waited_us = time_until_next_attempt_us(&trio);
            ck_assert_int_ge(waited_us, backoff_us * 3 / 4);
            ck_assert_int_le(waited_us, backoff_us + 3 * US_PER_MS);
        }
        network_heal(trio.master, trio.replica);
        trio_await_sync(&trio);
    }
    ck_assert_uint_eq(host_count_logged(trio.replica, "Connection refused"), 2);
    trio_finish(&trio);
}
END_TEST

static void miss_writes(const struct trio *trio, int size_bytes)
{
    network_separate(trio->master, trio->replica);
    host_do(trio->master, "SET padding %0*d", size_bytes, 0);
    await_sync(trio->other, trio->master);
    network_heal(trio->master, trio->replica);
    trio_await_sync(trio);
}

START_TEST(outage_costs_a_full_sync_only_if_it_overflows_the_backlog)
{
    struct trio trio = trio_start(1, TINY_BACKLOG);
    miss_writes(&trio, 16000);
    ck_assert_int_eq(host_info(trio.master, "sync_full"), 2);
    miss_writes(&trio, 200000);
    ck_assert_int_eq(host_info(trio.master, "sync_full"), 3);
    ck_assert_uint_eq(host_count_logged(trio.master, "no longer in the backlog"), 1);
    trio_finish(&trio);
}
END_TEST

START_TEST(transaction_larger_than_the_socket_is_invisible_until_its_end_arrives)
{
    struct trio trio = trio_start(1, "");
    host_do(trio.master, "FLUSHDB"); /* so that no SELECT comes before the MULTI */
    trio_await_sync(&trio);
    int64_t offset = offset_of(trio.replica);
    network_cut_after(trio.master, trio.replica, 150 * KIB, CUT_CLOSE, true);
    host_do(trio.master, "MULTI");
    for (int i = 0; i < 200; i++)
        host_do(trio.master, "SET key:%d %01000d", i, i);
    host_do(trio.master, "EXEC");
    SIM_AWAIT(trio.sim, !link_is_up(trio.replica), SETTLE_US);
    ck_assert_uint_eq(held_count(trio.replica), 0);
    ck_assert_int_eq(offset_of(trio.replica), offset);

    network_heal(trio.master, trio.replica);
    SIM_AWAIT(trio.sim, held_count(trio.replica) > 0, SETTLE_US);
    ck_assert_uint_eq(held_count(trio.replica), 200);
    ck_assert_int_eq(host_info(trio.master, "sync_full"), 2);
    trio_finish(&trio);
}
END_TEST

START_TEST(chain_relays_writes_and_expiry_at_the_same_offsets)
{
    struct trio trio = trio_start(1, "");
    host_do(trio.master, "SELECT 2");
    host_do(trio.master, "SET before 1");
    struct host *third = start_replica(trio.replica, "");
    struct host *fourth = start_replica(third, "");
    await_sync(fourth, trio.master);

    /* The stream does not select the database again for those that joined further down. */
    host_do(trio.master, "SET brief 1 PX 100");
    await_sync(fourth, trio.master);
    ck_assert(holds_key(fourth, 2, "brief"));
    network_separate(trio.replica, third);
    sim_run_for(trio.sim, US_PER_S);
    ck_assert(holds_key(fourth, 2, "brief"));
    network_heal(trio.replica, third);
    await_sync(fourth, trio.master);
    ck_assert(!holds_key(fourth, 2, "brief"));
    ck_assert_int_eq(host_info(trio.replica, "sync_full"), 1);
    ck_assert_int_eq(host_info(third, "sync_full"), 1);
    trio_finish(&trio);
}
END_TEST

START_TEST(full_sync_in_the_middle_of_a_chain_reaches_its_end)
{
    struct trio trio = trio_start(1, TINY_BACKLOG);
    struct host *last = start_replica(trio.replica, "");
    await_sync(last, trio.master);
    miss_writes(&trio, 200000);
    await_sync(last, trio.master);
    ck_assert_int_eq(host_info(trio.replica, "sync_full"), 2);
    trio_finish(&trio);
}
END_TEST

START_TEST(promoted_replica_takes_over_expiry_and_the_others_resume_from_it)
{
    struct trio trio = trio_start(1, "");
    struct host *last = start_replica(trio.replica, "");
    host_do(trio.master, "DEBUG SET-ACTIVE-EXPIRE 0");
    host_do(trio.master, "SET overdue 1 PX 10");
    sim_run_for(trio.sim, 100 * US_PER_MS);
    await_sync(last, trio.master);
    ck_assert(holds_key(trio.replica, 0, "overdue"));

    host_do(trio.replica, "REPLICAOF NO ONE");
    SIM_AWAIT(trio.sim, held_count(trio.replica) == 0, 3 * US_PER_MS);
    host_do(trio.replica, "SET after 1");
    follow(trio.other, trio.replica);
    follow(trio.master, trio.replica);
    struct host *followers[] = {trio.master, trio.other, last};
    for (size_t i = 0; i < COUNT_OF(followers); i++)
        await_sync(followers[i], trio.replica);
    ck_assert_int_eq(host_info(trio.replica, "sync_partial_ok"), 3);
    ck_assert_int_eq(host_info(trio.replica, "sync_full"), 1);
    ck_assert_ptr_nonnull(strstr(host_ask(trio.master, "SET refused 1"), "-READONLY"));
    sim_destroy(trio.sim);
}
END_TEST

/* Their offsets are equal, so only the history tells that their data differs. */
START_TEST(node_with_writes_that_the_promoted_replica_missed_gets_a_full_sync)
{
    struct trio trio = trio_start(1, "");
    network_separate(trio.master, trio.replica);
    host_do(trio.master, "SET lost 1");
    await_sync(trio.other, trio.master);
    host_do(trio.replica, "REPLICAOF NO ONE");
    host_do(trio.replica, "SET kept 1");
    ck_assert_int_eq(offset_of(trio.replica), offset_of(trio.other));

    follow(trio.other, trio.replica);
    await_sync(trio.other, trio.replica);
    ck_assert_str_eq(host_do(trio.other, "MGET lost kept"), "[(nil), 1]");
    ck_assert_uint_eq(host_count_logged(trio.replica, "writes that this node does not"), 1);
    sim_destroy(trio.sim);
}
END_TEST

START_TEST(clean_restart_of_either_side_resumes_from_its_snapshot)
{
    struct trio trio = trio_start(1, "save 3600 1");
    struct host *both[] = {trio.replica, trio.master};
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        host_do(trio.master, "INCR rounds");
        host_request_stop(both[i]);
        SIM_AWAIT(trio.sim, !both[i]->node, SETTLE_US);
        ck_assert_int_eq(both[i]->exit_status, 0);
        restart(both[i]);
        host_do(trio.master, "INCR rounds");
        trio_await_sync(&trio);
    }
    ck_assert_str_eq(host_do(trio.replica, "GET rounds"), "4");
    ck_assert_uint_eq(host_count_logged(trio.master, "needs a full sync"), 2);
    trio_finish(&trio);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        idle_links_outlast_the_timeout,
        master_keeps_no_buffer_for_a_replica_that_has_its_snapshot,
        replica_gives_up_on_a_silent_master,
        master_drops_a_silent_replica_and_keeps_the_other,
        both_sides_give_up_on_a_snapshot_that_stalls,
        full_sync_that_takes_longer_than_the_timeout_succeeds_while_it_moves,
        reconnection_backs_off_to_a_second_and_starts_over_after_a_stable_link,
        outage_costs_a_full_sync_only_if_it_overflows_the_backlog,
        transaction_larger_than_the_socket_is_invisible_until_its_end_arrives,
        chain_relays_writes_and_expiry_at_the_same_offsets,
        full_sync_in_the_middle_of_a_chain_reaches_its_end,
        promoted_replica_takes_over_expiry_and_the_others_resume_from_it,
        node_with_writes_that_the_promoted_replica_missed_gets_a_full_sync,
        clean_restart_of_either_side_resumes_from_its_snapshot,
        NULL,
    };
    return run_tests("links", tests);
}
