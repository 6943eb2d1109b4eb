/* A diskless full sync beside replicas that are slow or frozen, and disks that are full. */
#include "server/persistence/bgsave.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/replica_conn.h"
#include "topology.h"

/* The data is 20 MB. A sync may hold 2 MB of it, or 4 MB if the disk takes none. */
#define SETTINGS "rdbcompression no\nsnapshot-buffer-limit 8mb\n"
#define MOST_MEMORY_BYTES (7 * MIB)

enum { KEYS = 2000, VALUE_BYTES = 10000 };

static struct sim *sim;
static struct host *master;

static void start(const char *settings)
{
    sim = sim_create(1);
    sim->pace = (struct sim_pace){.clock_read_us = 2, .socket_buffer_bytes = 256 * KIB};
    master = start_master(sim, SETTINGS);
    host_do(master, "CONFIG SET %s", *settings ? settings : "hz 10");
    host_do(master, "DEBUG POPULATE %d key %d", KEYS, VALUE_BYTES);
}

static struct diskless_usage usage(void)
{
    struct diskless_usage now = diskless_syncs_usage(master->node);
    if (now.memory_bytes > MOST_MEMORY_BYTES)
        sim_fail(sim, "the syncs hold %zu bytes", now.memory_bytes);
    return now;
}

static void await_sync_in_bounded_memory(struct host *replica, int64_t timeout_us)
{
    SIM_AWAIT(sim, (usage(), link_is_up(replica)), timeout_us);
    await_sync(replica, master);
}

static struct host *start_frozen_replica(void)
{
    struct host *replica = start_replica(master, "");
    SIM_AWAIT(sim, master->node->snapshot->is_producing, SETTLE_US);
    network_route(master, replica)->is_frozen = true;
    return replica;
}

/* Its link carries about 1 MB a second. */
static struct host *start_slow_replica(void)
{
    struct host *replica = start_replica(master, "");
    SIM_AWAIT(sim, master->node->snapshot->is_producing, SETTLE_US);
    network_route(master, replica)->delay_us = US_PER_S / 4;
    return replica;
}

static void expect_nothing_left_and_finish(void)
{
    sim_run_for(sim, US_PER_S / 10);
    ck_assert_int_eq(host_info(master, "repl_sync_memory_bytes"), 0);
    ck_assert_int_eq(host_info(master, "repl_sync_disk_bytes"), 0);
    ck_assert_int_eq(host_info(master, "snapshot_buffer_limit_hits"), 0);
    ck_assert(!master->node->bgsave->last_failed);
    sim_destroy(sim);
}

START_TEST(replicas_that_arrive_together_share_a_sync_that_never_touches_the_disk)
{
    start("save '3600 1'");
    uint64_t operations = master->disk.operation_count;
    struct host *first = start_replica(master, ""), *second = start_replica(master, "");
    await_sync_in_bounded_memory(first, SETTLE_US);
    await_sync_in_bounded_memory(second, SETTLE_US);
    ck_assert_uint_eq(master->disk.operation_count, operations);
    ck_assert_int_eq(host_info(master, "rdb_saves"), 0);
    ck_assert_int_eq(host_info(master, "sync_full"), 2);
    expect_nothing_left_and_finish();
}
END_TEST

START_TEST(a_lone_slow_replica_sets_the_pace_and_needs_no_disk)
{
    start("");
    uint64_t operations = master->disk.operation_count;
    await_sync_in_bounded_memory(start_slow_replica(), 60 * US_PER_S);
    ck_assert_uint_eq(master->disk.operation_count, operations);
    expect_nothing_left_and_finish();
}
END_TEST

START_TEST(a_frozen_replica_stops_neither_a_later_one_nor_a_save_and_resumes_from_the_disk)
{
    for (int is_save = 0; is_save < 2; is_save++) {
        start("");
        struct host *frozen = start_frozen_replica();
        sim_run_for(sim, 2 * US_PER_S);
        if (is_save)
            host_do(master, "SAVE");
        else
            await_sync_in_bounded_memory(start_replica(master, ""), 2 * US_PER_S);
        ck_assert_uint_gt(usage().disk_bytes, 10 * MIB);
        host_do(master, "SET during sync");
        network_heal(master, frozen);
        await_sync_in_bounded_memory(frozen, SETTLE_US);
        ck_assert_int_eq(host_info(master, "sync_full"), 2 - is_save);
        expect_nothing_left_and_finish();
    }
}
END_TEST

START_TEST(without_a_disk_a_slow_replica_is_dropped_once_and_told_why)
{
    static const enum disk_trouble troubles[] = {TROUBLE_FULL, TROUBLE_READ_ONLY, TROUBLE_HUNG};
    for (size_t i = 0; i < COUNT_OF(troubles); i++) {
        start("");
        disk_trouble(master, troubles[i]);
        struct host *slow = start_slow_replica();
        await_sync_in_bounded_memory(start_replica(master, ""), SETTLE_US);
        ck_assert_int_eq(host_info(master, "sync_full_dropped"), 1);
        SIM_AWAIT(sim, master->node->snapshot->is_producing, SETTLE_US);
        ck_assert_uint_eq(host_count_logged(slow, "it held up another replica or a save"), 1);
        /* This one has to wait, or the slow one might never get its data. */
        struct host *late = start_replica(master, "");
        await_sync_in_bounded_memory(slow, 60 * US_PER_S);
        await_sync_in_bounded_memory(late, SETTLE_US);
        ck_assert_int_eq(host_info(master, "sync_full_dropped"), 1);
        disk_relieve(master);
        expect_nothing_left_and_finish();
    }
}
END_TEST

static void overwrite_every_key(void)
{
    enum { PIPELINE = 40 };
    struct sim_client *writer = sim_client_connect(master);
    for (int i = 0; i < KEYS; i++) {
        sim_client_send(writer, "SETRANGE key:%d 0 changed", i);
        SIM_AWAIT(sim, writer->awaited_count == 0 || (i + 1) % PIPELINE != 0, SETTLE_US);
    }
}

START_TEST(writers_never_wait_for_a_frozen_replica)
{
    for (int has_disk = 0; has_disk < 2; has_disk++) {
        start("");
        if (!has_disk)
            disk_trouble(master, TROUBLE_READ_ONLY);
        struct host *frozen = start_frozen_replica();
        int64_t started_at_us = sim->now_us;
        overwrite_every_key();
        ck_assert_int_lt(sim->now_us - started_at_us, US_PER_S / 2);
        ck_assert_int_eq(host_info(master, "sync_full_dropped"), !has_disk);
        network_heal(master, frozen);
        await_sync_in_bounded_memory(frozen, SETTLE_US);
        expect_nothing_left_and_finish();
    }
}
END_TEST

START_TEST(an_overflow_file_gives_way_to_the_aof)
{
    start("appendonly yes");
    SIM_AWAIT(sim, host_info(master, "aof_rewrite_in_progress") == 0, SETTLE_US);
    struct host *frozen = start_frozen_replica();
    host_do(master, "SAVE");
    ck_assert_uint_gt(usage().disk_bytes, 10 * MIB);
    disk_trouble(master, TROUBLE_FULL);
    ck_assert_str_eq(host_ask(master, "SET key:1 written"), "OK");
    ck_assert_str_eq(host_ask(master, "SET key:2 written"), "OK");
    network_heal(master, frozen);
    await_sync(frozen, master);
    ck_assert_uint_eq(host_count_logged(frozen, "ran out of room"), 1);
    expect_nothing_left_and_finish();
}
END_TEST

START_TEST(a_replaced_file_that_a_slow_replica_reads_gives_way_to_the_next_save)
{
    start("save '3600 1'");
    master->disk.capacity_bytes = 50 * MIB;
    master->disk.job_delay_us = US_PER_MS;
    host_do(master, "BGSAVE");
    struct host *slow = start_replica(master, "");
    SIM_AWAIT(sim, master->node->replica_conns->count > 0, SETTLE_US);
    network_route(master, slow)->delay_us = US_PER_S / 4;
    SIM_AWAIT(sim, !bgsave_is_running(master->node->bgsave), SETTLE_US);
    ck_assert_uint_eq(usage().disk_bytes, 0);
    host_do(master, "SAVE");
    ck_assert_uint_gt(usage().disk_bytes, 10 * MIB);
    host_do(master, "SAVE");
    host_do(master, "SET key:1 written");
    await_sync_in_bounded_memory(slow, 60 * US_PER_S);
    ck_assert_int_eq(host_info(master, "sync_full_dropped"), 1);
    expect_nothing_left_and_finish();
}
END_TEST

START_TEST(a_shutdown_does_not_wait_for_a_frozen_replica)
{
    start("save '3600 1'");
    start_frozen_replica();
    struct digest digest = digest_of(master);
    host_request_stop(master);
    SIM_AWAIT(sim, !master->node, US_PER_S / 4);
    restart(master);
    ck_assert(has_digest(master, digest));
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        replicas_that_arrive_together_share_a_sync_that_never_touches_the_disk,
        a_lone_slow_replica_sets_the_pace_and_needs_no_disk,
        a_frozen_replica_stops_neither_a_later_one_nor_a_save_and_resumes_from_the_disk,
        without_a_disk_a_slow_replica_is_dropped_once_and_told_why,
        writers_never_wait_for_a_frozen_replica,
        an_overflow_file_gives_way_to_the_aof,
        a_replaced_file_that_a_slow_replica_reads_gives_way_to_the_next_save,
        a_shutdown_does_not_wait_for_a_frozen_replica,
        NULL,
    };
    return run_tests("diskless sync", tests);
}
