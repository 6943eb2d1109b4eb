/* Two events that meet in a narrow window of a sync or a handover. */
#include "replica/link.h"
#include "server/replication/failover.h"
#include "topology.h"

static enum link_state state_of(const struct host *replica)
{
    return ((const struct link *)replica->node->role_state)->state;
}

static void write_past_the_backlog(struct host *master)
{
    for (int i = 0; i < 40; i++)
        host_do(master, "SET filler %01000d", i);
}

START_TEST(replica_whose_master_is_promoted_during_the_handshake_keeps_the_old_tokens)
{
    struct sim *sim = sim_create(1);
    struct host *top = start_master(sim, "");
    struct host *middle = start_replica(top, "");
    struct host *leaf = start_replica(middle, "");
    await_sync(leaf, top);
    network_separate(leaf, middle);
    host_do(top, "SET k v");
    char *token = memory_copy_text(bytes_from(host_do(top, "REPLTOKEN")));
    await_sync(middle, top);
    network_heal(leaf, middle);
    SIM_AWAIT(sim, state_of(leaf) == LINK_ASKING, SETTLE_US);
    network_freeze(leaf, middle);
    host_do(middle, "REPLICAOF NO ONE");
    network_heal(leaf, middle);
    await_sync(leaf, middle);
    ck_assert_str_eq(host_ask(leaf, "REPLWAIT %s 0", token), "OK");
    ck_assert_int_eq(host_info(middle, "sync_full"), 1);
    memory_free(token);
    sim_destroy(sim);
}
END_TEST

START_TEST(link_that_breaks_between_a_snapshot_and_its_acknowledgement_resumes)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "repl-backlog-size 16kb");
    struct host *replica = start_replica(master, "");
    SIM_AWAIT(sim,
              state_of(replica) == LINK_AWAITING_SNAPSHOT || state_of(replica) == LINK_RECEIVING,
              SETTLE_US);
    network_route(replica, master)->is_frozen = true;
    SIM_AWAIT(sim, link_is_up(replica), SETTLE_US);
    network_separate(replica, master);
    write_past_the_backlog(master);
    network_heal(replica, master);
    await_sync(replica, master);
    ck_assert_int_eq(host_info(master, "sync_full"), 1);
    sim_destroy(sim);
}
END_TEST

/* The replica is stopped for its last moments, so that the snapshot's end and the order are ready
 * in one turn. The seeds vary which comes first. */
START_TEST(log_can_be_turned_off_in_the_turn_that_ends_a_full_sync)
{
    for (uint64_t seed = 1; seed <= 8; seed++) {
        struct trio trio = trio_start(seed, TINY_BACKLOG "appendonly yes");
        trio.sim->pace.short_io_percent = 0;
        struct sim_client *client = sim_client_connect(trio.replica);
        network_separate(trio.replica, trio.master);
        write_past_the_backlog(trio.master);
        network_heal(trio.replica, trio.master);
        SIM_AWAIT(trio.sim, state_of(trio.replica) >= LINK_AWAITING_SNAPSHOT, SETTLE_US);
        trio.replica->paused_until_us = trio.sim->now_us + US_PER_S / 10;
        sim_client_send(client, "CONFIG SET appendonly no");
        ck_assert_str_eq(sim_client_reply(client), "OK");
        trio_await_sync(&trio);
        ck_assert_int_eq(host_info(trio.replica, "aof_enabled"), 0);
        trio_finish(&trio);
    }
}
END_TEST

START_TEST(target_that_has_lost_writes_since_it_caught_up_does_not_take_over)
{
    struct trio trio = trio_start(1, "");
    host_do(trio.replica, "SAVE");
    host_do(trio.master, "SET k v");
    host_do(trio.master, "FAILOVER TO %s %d", trio.replica->address, HOST_PORT);
    SIM_AWAIT(trio.sim, !is_master(trio.master), SETTLE_US);
    trio.master->paused_until_us = trio.sim->now_us + US_PER_S;
    host_crash(trio.replica, CRASH_KILL);
    restart(trio.replica);
    SIM_AWAIT(trio.sim, trio.master->node->failover->state == FAILOVER_NONE, SETTLE_US);
    ck_assert_uint_eq(host_count_logged(trio.master, "refused to take over"), 1);
    ck_assert(is_master(trio.master) && !is_master(trio.replica));
    trio_await_sync(&trio);
    ck_assert(holds_key(trio.replica, 0, "k"));
    trio_finish(&trio);
}
END_TEST

START_TEST(target_of_a_handover_that_failed_still_resumes)
{
    struct trio trio = trio_start(1, "repl-backlog-size 16kb");
    host_do(trio.master, "FAILOVER TO %s %d", trio.replica->address, HOST_PORT);
    SIM_AWAIT(trio.sim, !is_master(trio.master), SETTLE_US);
    network_separate(trio.master, trio.replica);
    SIM_AWAIT(trio.sim, is_master(trio.master), SETTLE_US);
    write_past_the_backlog(trio.master);
    network_heal(trio.master, trio.replica);
    trio_await_sync(&trio);
    ck_assert_int_eq(host_info(trio.master, "sync_full"), 2);
    trio_finish(&trio);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        replica_whose_master_is_promoted_during_the_handshake_keeps_the_old_tokens,
        link_that_breaks_between_a_snapshot_and_its_acknowledgement_resumes,
        log_can_be_turned_off_in_the_turn_that_ends_a_full_sync,
        target_that_has_lost_writes_since_it_caught_up_does_not_take_over,
        target_of_a_handover_that_failed_still_resumes,
        NULL,
    };
    return run_tests("races", tests);
}
