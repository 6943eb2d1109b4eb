/* The backlog on disk and backups of discarded data, on disks that are slow, hung or full. Neither
 * may cost a client a write. */
#include "server/persistence/aof.h"
#include "topology.h"

#define SMALL_BACKLOG "repl-backlog-size 16kb\nrepl-backlog-disk-size 1mb\nrdbcompression no\n"
#define AOF_ON "appendonly yes\n"
#define DELETED "bytes of backlog from it"

#define PROMPT_US (20 * US_PER_MS)

static void write_bytes(struct host *master, const char *key, size_t size)
{
    host_do(master, "EVAL \"redis.call('set', KEYS[1], string.rep('x', %zu))\" 1 %s", size, key);
}

/* With this maxmemory 48 MB may wait for the disk, and as much again before it counts as outrun. */
static void outrun_disk(int64_t job_delay_us, void (*lose)(struct host *, struct host *))
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "maxmemory 32mb\nrepl-backlog-size 1mb\n"
                                            "client-output-buffer-limit replica 32mb 0 0");
    struct host *replica = start_replica(master, "");
    await_sync(replica, master);
    lose(master, replica);
    master->disk.job_delay_us = job_delay_us;
    if (job_delay_us == 0)
        disk_trouble(master, TROUBLE_HUNG);
    size_t peak_bytes = 0;
    for (int i = 0; i < 200; i++) {
        int64_t sent_at_us = sim->now_us;
        write_bytes(master, "key", MIB);
        ck_assert_int_lt(sim->now_us - sent_at_us, PROMPT_US);
        peak_bytes = MAX(peak_bytes, master->memory.used_bytes);
    }
    ck_assert_uint_gt(peak_bytes, 48 * MIB);
    ck_assert_uint_lt(peak_bytes, 120 * MIB);
    ck_assert_uint_lt(master->memory.used_bytes, 16 * MIB);
    ck_assert_uint_eq(host_count_logged(master, "the disk does not keep up"), 1);
    ck_assert_str_eq(host_ask(master, "PING"), "PONG");

    master->disk.job_delay_us = 0;
    disk_relieve(master);
    network_heal(master, replica);
    await_sync(replica, master);
    SIM_AWAIT(sim, disk_backlog_bytes(&master->disk) == 0, SETTLE_US);
    sim_destroy(sim);
}

START_TEST(backlog_on_a_hung_disk_holds_no_writer_and_is_bounded_in_memory)
{
    outrun_disk(0, network_separate);
    outrun_disk(0, network_freeze);
}
END_TEST

START_TEST(backlog_on_a_slow_disk_holds_no_writer_and_is_bounded_in_memory)
{
    outrun_disk(50 * US_PER_MS, network_separate);
    outrun_disk(50 * US_PER_MS, network_freeze);
}
END_TEST

/* Afterwards `keeper` has a backlog on disk for `lost`, and no other room. */
static void crowd(struct host *master, struct host *keeper, struct host *lost)
{
    network_separate(keeper, lost);
    for (int i = 0; i < 8; i++)
        write_bytes(master, "key", 100 * KIB);
    sim_run_for(master->sim, 100 * US_PER_MS);
    ck_assert_uint_gt(disk_backlog_bytes(&keeper->disk), 500 * KIB);
    disk_trouble(keeper, TROUBLE_FULL);
}

static void assert_gave_way_and_finish(const struct trio *trio)
{
    struct host *master = trio->master;
    ck_assert_uint_eq(host_count_logged(master, DELETED), 1);
    ck_assert_uint_eq(disk_backlog_bytes(&master->disk), 0);
    ck_assert_uint_eq(host_count_logged(master, "Writes are refused"), 0);
    ck_assert_uint_eq(host_count_logged(master, "The save failed"), 0);
    ck_assert_str_eq(host_ask(master, "PING"), "PONG");
    host_do(master, "SET later 1");
    network_heal(master, trio->replica);
    trio_await_sync(trio);
    ck_assert_int_eq(host_info(master, "sync_full"), 3);
    trio_finish(trio);
}

START_TEST(backlog_gives_way_to_the_aof)
{
    struct trio trio = trio_start(1, SMALL_BACKLOG AOF_ON);
    crowd(trio.master, trio.master, trio.replica);
    for (int i = 0; i < 20; i++)
        write_bytes(trio.master, "other", 10 * KIB);
    assert_gave_way_and_finish(&trio);
}
END_TEST

START_TEST(backlog_gives_way_to_a_save)
{
    struct trio trio = trio_start(1, SMALL_BACKLOG "save 3600 1");
    crowd(trio.master, trio.master, trio.replica);
    ck_assert_str_eq(host_ask(trio.master, "SAVE"), "OK");
    assert_gave_way_and_finish(&trio);
}
END_TEST

START_TEST(backlog_gives_way_to_an_aof_that_is_being_turned_on)
{
    struct trio trio = trio_start(1, SMALL_BACKLOG);
    crowd(trio.master, trio.master, trio.replica);
    host_do(trio.master, "CONFIG SET appendonly yes");
    for (int i = 0; i < 50; i++) {
        host_do(trio.master, "INCR counter");
        sim_run_for(trio.sim, PROMPT_US);
    }
    ck_assert_int_eq(trio.master->node->aof->state, AOF_WHOLE);
    assert_gave_way_and_finish(&trio);
}
END_TEST

START_TEST(write_waits_for_the_room_of_a_backlog_that_was_just_dropped)
{
    struct trio trio = trio_start(1, SMALL_BACKLOG AOF_ON);
    crowd(trio.master, trio.master, trio.replica);
    trio.master->disk.job_delay_us = US_PER_S / 2;
    host_do(trio.master, "CONFIG SET repl-backlog-disk-size 0");
    ck_assert_int_eq(host_info(trio.master, "repl_backlog_disk_bytes"), 0);
    ck_assert_uint_eq(disk_free_bytes(&trio.master->disk), 0);
    ck_assert_str_eq(host_ask(trio.master, "SET key 1"), "OK");
    sim_destroy(trio.sim);
}
END_TEST

/* Should the room not come, the replica could not be promoted, and so the write would be lost. */
START_TEST(replica_that_waits_for_room_confirms_no_write_that_its_aof_lacks)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "");
    struct host *middle = start_replica(master, SMALL_BACKLOG AOF_ON);
    struct host *last = start_replica(middle, "");
    await_sync(last, master);
    crowd(master, middle, last);
    middle->disk.job_delay_us = US_PER_S / 2;
    host_do(master, "CONFIG SET min-replicas-to-ack 1 replica-ack-timeout-ms 100");
    ck_assert_ptr_nonnull(strstr(host_ask(master, "SET key 1"), "-UNCONFIRMED"));
    ck_assert_int_lt(middle->node->aof->written_offset, offset_of(middle));
    host_do(master, "CONFIG SET replica-ack-timeout-ms 600");
    host_do(master, "SET key 2");
    ck_assert_uint_eq(host_count_logged(middle, DELETED), 1);
    ck_assert_uint_eq(host_count_logged(middle, "are not applied"), 0);
    sim_destroy(sim);
}
END_TEST

/* There is room for the backup, but then not for the AOF's new base. */
START_TEST(backup_leaves_room_for_the_data_that_replaces_it)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "rdbcompression no");
    struct host *replica = start_master(sim, AOF_ON "rdbcompression no");
    write_bytes(master, "new", MIB);
    write_bytes(replica, "old", MIB);
    replica->disk.capacity_bytes = 5 * MIB / 2;
    /* After REPLICAOF, it would follow without a backup. */
    host_configure(replica, "replicaof %s %d\n", master->address, HOST_PORT);
    host_crash(replica, CRASH_KILL);
    restart(replica);
    sim_run_for(sim, US_PER_S);
    ck_assert_uint_eq(host_count_logged(replica, "cannot be saved first"), 1);
    ck_assert_uint_eq(replica->disk.fault_count, 0);
    ck_assert_uint_gt(disk_free_bytes(&replica->disk), MIB);
    ck_assert_int_eq(host_info(replica, "slave_priority"), 0);

    host_do(replica, "REPLICAOF NO ONE");
    write_bytes(replica, "more", MIB);
    ck_assert(holds_key(replica, 0, "old"));
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        backlog_on_a_hung_disk_holds_no_writer_and_is_bounded_in_memory,
        backlog_on_a_slow_disk_holds_no_writer_and_is_bounded_in_memory,
        backlog_gives_way_to_the_aof,
        backlog_gives_way_to_a_save,
        backlog_gives_way_to_an_aof_that_is_being_turned_on,
        write_waits_for_the_room_of_a_backlog_that_was_just_dropped,
        replica_that_waits_for_room_confirms_no_write_that_its_aof_lacks,
        backup_leaves_room_for_the_data_that_replaces_it,
        NULL,
    };
    return run_tests("optional files", tests);
}
