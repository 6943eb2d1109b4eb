/* What a full sync does with the replica's old data, in memory and on disk. */
#include "topology.h"

#define RDB_PATH HOST_DIR "/dump.rdb"
#define LOADING "-LOADING Redis is loading the dataset in memory"

enum { KEYS = 600, VALUE_BYTES = 10000 };

static struct sim *sim;
static struct host *master, *replica;
static struct digest old;

static uint64_t small_container(struct io *io)
{
    return io->usage(io).resident_bytes + 4 * MIB;
}

static void start(const char *settings)
{
    sim = sim_create(1);
    sim->pace = (struct sim_pace){.clock_read_us = 2, .socket_buffer_bytes = 256 * KIB};
    master = start_master(sim, TINY_BACKLOG "rdbcompression no");
    host_do(master, "DEBUG POPULATE %d key %d", KEYS, VALUE_BYTES);
    replica = start_replica(master, settings);
    await_sync(replica, master);
    sim_run_for(sim, US_PER_S / 10);
    host_do(master, "DEL key:0"); /* so the file of the first sync is out of date */
    await_sync(replica, master);
    old = digest_of(replica);
}

static void force_full_sync(void)
{
    network_separate(master, replica);
    host_do(master, "DEBUG POPULATE 3 new %d", VALUE_BYTES);
    sim_run_for(sim, US_PER_S / 10);
    network_heal(master, replica);
}

/* Stops the transfer when about half of it has arrived. */
static void freeze_next_sync_midway(void)
{
    const struct route *route = network_route(master, replica);
    uint64_t midway = route->sent_bytes + KEYS * VALUE_BYTES / 2;
    SIM_AWAIT(sim, route->sent_bytes > midway, SETTLE_US);
    network_freeze(master, replica);
    sim_run_for(sim, 4 * US_PER_S); /* a save rule comes due, and a hung disk is given up */
}

static void break_frozen_link(void)
{
    network_heal(master, replica);
    network_separate(master, replica);
}

static bool has_rdb_file(void)
{
    sim_run_for(sim, US_PER_S / 10);
    return volume_find(&replica->disk.volume, RDB_PATH) != NULL;
}

START_TEST(old_data_is_served_unless_a_setting_or_the_memory_forbids_it)
{
    static const struct {
        const char *settings;
        bool has_small_container, is_served;
    } cases[] = {
        {"", false, true},
        {"maxmemory 30mb", false, true},
        {"maxmemory 10mb"},
        {"", true},
        {"repl-diskless-load disabled"},
        {"repl-diskless-load on-empty-db"},
        {"repl-diskless-load flush-before-load"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start(cases[i].settings);
        if (cases[i].has_small_container)
            replica->io.memory_limit_bytes = small_container;
        int64_t used_bytes = host_info(replica, "used_memory");
        force_full_sync();
        freeze_next_sync_midway();
        ck_assert_str_eq(host_ask(replica, "EXISTS key:1"), cases[i].is_served ? "1" : LOADING);
        ck_assert_int_eq(host_info(replica, "loading"), !cases[i].is_served);
        ck_assert_int_eq(host_info(replica, "used_memory") > used_bytes, cases[i].is_served);
        network_heal(master, replica);
        await_sync(replica, master);
        sim_destroy(sim);
    }
}
END_TEST

START_TEST(dropped_data_comes_back_from_disk_if_the_sync_breaks)
{
    static const char *const settings[] = {"repl-diskless-load flush-before-load\nsave 1 1",
                                           "maxmemory 10mb\nsave 3600 1000000",
                                           "repl-diskless-load disabled\nappendonly yes",
                                           "repl-diskless-load disabled", "maxmemory 10mb"};
    for (size_t i = 0; i < 2 * COUNT_OF(settings); i++) {
        start(settings[i / 2]);
        force_full_sync();
        freeze_next_sync_midway();
        ck_assert_str_eq(host_ask(replica, "SAVE"), LOADING);
        ck_assert_int_eq(host_info(replica, "slave_priority"), 0);
        host_do(replica, "BGREWRITEAOF");
        sim_run_for(sim, US_PER_S / 10);
        if (i % 2)
            host_do(replica, "REPLICAOF NO ONE");
        else
            break_frozen_link();
        SIM_AWAIT(sim, held_count(replica) > 0 && host_is_serving(replica), SETTLE_US);
        ck_assert(has_digest(replica, old));
        ck_assert(i / 2 < 3 || !has_rdb_file());
        network_heal(master, replica);
        host_do(replica, "REPLICAOF %s %d", master->address, HOST_PORT);
        await_sync(replica, master);
        sim_destroy(sim);
    }
}
END_TEST

START_TEST(a_shutdown_during_the_sync_leaves_the_old_file)
{
    start("repl-diskless-load flush-before-load\nsave 3600 1000000");
    force_full_sync();
    freeze_next_sync_midway();
    host_request_stop(replica);
    SIM_AWAIT(sim, !replica->node, US_PER_S);
    restart(replica);
    ck_assert(has_digest(replica, old));
    sim_destroy(sim);
}
END_TEST

static void expect_empty_after_a_broken_sync(void)
{
    force_full_sync();
    freeze_next_sync_midway();
    break_frozen_link();
    sim_run_for(sim, US_PER_S / 10);
    ck_assert_ptr_nonnull(strstr(host_ask(replica, "EXISTS key:1"), "-MASTERDOWN"));
    ck_assert_int_eq(host_info(replica, "slave_priority"), 0);
    ck_assert_uint_eq(host_count_logged(replica, "no copy to fall back on"), 1);
    network_heal(master, replica);
    await_sync(replica, master);
    disk_relieve(replica);
    sim_destroy(sim);
}

/* An RDB file that is out of date would bring back deleted keys. */
START_TEST(without_a_current_copy_on_disk_the_sync_goes_on_and_a_break_leaves_no_data)
{
    start("repl-diskless-load flush-before-load");
    expect_empty_after_a_broken_sync();
    for (int i = 0; i < 2 * TROUBLES; i++) {
        start(i % 2 ? "maxmemory 10mb" : "maxmemory 10mb\nsave 3600 1000000");
        disk_trouble(replica, (enum disk_trouble)(i / 2));
        expect_empty_after_a_broken_sync();
    }
}
END_TEST

START_TEST(data_of_another_history_is_backed_up_before_it_is_dropped)
{
    start("repl-diskless-load disabled");
    host_crash(master, CRASH_KILL);
    network_separate(master, replica);
    restart(master);
    host_do(master, "DEBUG POPULATE %d other %d", KEYS, VALUE_BYTES);
    network_heal(master, replica);
    SIM_AWAIT(sim, held_count(replica) == 0, SETTLE_US);
    ck_assert_uint_eq(host_count_logged(replica, "What this node had is saved as"), 1);
    await_sync(replica, master);
    ck_assert_uint_eq(host_count_logged(replica, "What this node had is saved as"), 1);
    sim_destroy(sim);
}
END_TEST

START_TEST(only_persistence_or_the_settings_of_redis_leave_an_rdb_file)
{
    static const struct {
        const char *settings;
        bool leaves_file, leaves_saved_file;
    } cases[] = {
        {""},
        {"repl-diskless-load disabled"},
        {"rdb-del-sync-files no", false, true},
        {"rdb-del-sync-files no\nrepl-diskless-load disabled", true, true},
        {"save 3600 1000000", true, true},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start(cases[i].settings);
        ck_assert_int_eq(has_rdb_file(), cases[i].leaves_file);
        host_do(replica, "SAVE");
        force_full_sync();
        await_sync(replica, master);
        ck_assert_int_eq(has_rdb_file(), cases[i].leaves_saved_file);
        sim_destroy(sim);
    }
}
END_TEST

START_TEST(a_hung_disk_does_not_hold_a_diskless_load_and_the_data_is_saved_afterwards)
{
    start("save 3600 1000000");
    disk_trouble(replica, TROUBLE_HUNG);
    force_full_sync();
    SIM_AWAIT(sim, offset_of(replica) == offset_of(master), 3 * US_PER_S);
    disk_relieve(replica);
    sim_run_for(sim, US_PER_S);
    network_separate(master, replica);
    host_crash(replica, CRASH_POWER_CUT);
    restart(replica);
    ck_assert(has_digest(replica, digest_of(master)));
    sim_destroy(sim);
}
END_TEST

START_TEST(a_slow_new_base_holds_the_masters_writes_only_briefly)
{
    start("appendonly yes\nrdbcompression no");
    disk_trouble(replica, TROUBLE_HUNG);
    force_full_sync();
    SIM_AWAIT(sim, holds_key(replica, 0, "new:0"), SETTLE_US);
    host_do(master, "DEL key:1");
    SIM_AWAIT(sim, !holds_key(replica, 0, "key:1"), 3 * US_PER_S / 2);
    host_do(replica, "REPLICAOF NO ONE");
    struct sim_client *writer = sim_client_connect(replica);
    sim_client_send(writer, "SET acknowledged write");
    sim_run_for(sim, US_PER_S);
    ck_assert_uint_eq(writer->awaited_count, 1);
    disk_relieve(replica);
    ck_assert_str_eq(sim_client_reply(writer), "OK");
    struct digest digest = digest_of(replica);
    host_crash(replica, CRASH_KILL);
    network_separate(master, replica);
    restart(replica);
    ck_assert(has_digest(replica, digest));
    sim_destroy(sim);
}
END_TEST

START_TEST(a_cache_follows_a_new_history_although_its_disk_hangs)
{
    start("rdbcompression no");
    disk_trouble(replica, TROUBLE_HUNG);
    host_crash(master, CRASH_KILL);
    restart(master);
    await_sync(replica, master);
    ck_assert_uint_eq(host_count_logged(replica, "The disk does not answer"), 1);
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        old_data_is_served_unless_a_setting_or_the_memory_forbids_it,
        dropped_data_comes_back_from_disk_if_the_sync_breaks,
        a_shutdown_during_the_sync_leaves_the_old_file,
        without_a_current_copy_on_disk_the_sync_goes_on_and_a_break_leaves_no_data,
        data_of_another_history_is_backed_up_before_it_is_dropped,
        only_persistence_or_the_settings_of_redis_leave_an_rdb_file,
        a_hung_disk_does_not_hold_a_diskless_load_and_the_data_is_saved_afterwards,
        a_slow_new_base_holds_the_masters_writes_only_briefly,
        a_cache_follows_a_new_history_although_its_disk_hangs,
        NULL,
    };
    return run_tests("resync", tests);
}
