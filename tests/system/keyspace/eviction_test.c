/* maxmemory and its policies. */
#include "harness/harness.h"
#include "store/access.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

enum { GROUP_KEYS = 200, VALUE_BYTES = 4000, GROUP_BYTES = GROUP_KEYS * VALUE_BYTES };

static void write_group(struct server *server, const char *group, const char *options)
{
    RUN_MANY(server, GROUP_KEYS,
             text("SET %s:# %s %s", group, repeated("x", VALUE_BYTES), options));
}

static int64_t survivors(struct server *server, const char *group)
{
    return (int64_t)ASK_REPLY(server, text("KEYS %s:*", group))->elements;
}

static void limit_memory(struct server *server, int64_t limit_bytes)
{
    RUN(server, text("CONFIG SET maxmemory %" PRId64, limit_bytes));
}

/* Give or take what the question itself takes. */
static void await_limit(struct server *server)
{
    WAIT_UNTIL(counted_bytes(server) <= info_integer(server, "maxmemory") + 32 * (int64_t)KIB);
}

static void squeeze(struct server *server, int64_t by_bytes)
{
    limit_memory(server, counted_bytes(server) - by_bytes);
    await_limit(server);
    limit_memory(server, 0);
}

START_TEST(noeviction_refuses_growth_and_allows_reads_and_deletes)
{
    struct server *master = start_master("");
    write_group(master, "key", "EX 9000");
    struct connection *queuer = connect_to(master);
    RUN(queuer, "MULTI; SET queued v");
    limit_memory(master, counted_bytes(master) - GROUP_BYTES / 4);
    EXPECT(master, "SET new v", "-OOM command not allowed when used memory > 'maxmemory'.");
    EXPECT(master, "RPUSH list v", "-OOM ...");
    EXPECT(queuer, "EXEC", "-EXECABORT ...OOM...");
    EXPECT(master, "STRLEN key:0", "4000");
    EXPECT(master, "EXPIRE key:0 8000", "1");
    RUN_MANY(master, GROUP_KEYS, "DEL key:#");
    EXPECT(master, "SET new v", "OK");
    EXPECT_INFO(master, "evicted_keys", "0");
}
END_TEST

static const struct {
    const char *name;
    bool spares_lasting;
    bool spares_hot;
} policies[] = {
    {"allkeys-lru", false, true}, {"allkeys-lfu", false, true}, {"allkeys-random", false, false},
    {"volatile-lru", true, true}, {"volatile-lfu", true, true}, {"volatile-random", true, false},
    {"volatile-ttl", true, true},
};

START_TEST(policy_chooses_its_victims_and_the_replica_follows)
{
    struct server *master = start_master(
        text("--maxmemory-policy %s --maxmemory-samples 20 --lfu-log-factor 0 --lfu-decay-time 0",
             policies[_i].name));
    struct server *replica = start_replica(master, "");
    write_group(master, "hot", "EX 90000");
    write_group(master, "lasting", "");
    write_group(master, "cold", "EX 9000");
    if (matches(policies[_i].name, "...lru"))
        outlive(ACCESS_TICK_MS);
    for (int i = 0; i < 3; i++)
        RUN_MANY(master, GROUP_KEYS, "STRLEN hot:#");
    squeeze(master, GROUP_BYTES / 2);
    int64_t hot = survivors(master, "hot"), lasting = survivors(master, "lasting");
    int64_t evicted = info_integer(master, "evicted_keys");
    ck_assert_int_eq(hot + lasting + survivors(master, "cold") + evicted, 3 * GROUP_KEYS);
    ck_assert_int_gt(evicted, GROUP_KEYS / 4);
    ck_assert_int_lt(evicted, GROUP_KEYS);
    ck_assert_msg((lasting == GROUP_KEYS) == policies[_i].spares_lasting, "%" PRId64, lasting);
    ck_assert_msg((hot >= GROUP_KEYS - 5) == policies[_i].spares_hot, "%" PRId64, hot);
    EXPECT_SAME_DATA(replica, master);
}
END_TEST

START_TEST(volatile_policy_without_volatile_keys_refuses_writes)
{
    struct server *master = start_master("--maxmemory-policy volatile-lru");
    RUN(master, "SET lasting v; SET timed v EX 9000; CONFIG SET maxmemory 1");
    AWAIT(master, "SET new v", "-OOM ...");
    EXPECT(master, "MGET lasting timed", "['v', nil]");
}
END_TEST

START_TEST(steady_writes_stay_within_the_limit)
{
    struct server *master = start_master("--maxmemory-policy allkeys-lru");
    limit_memory(master, counted_bytes(master) + 2 * GROUP_BYTES);
    for (int i = 0; i < 6; i++) {
        write_group(master, text("group%d", i), "");
        await_limit(master);
    }
    ck_assert_int_gt(keys_held(master, 0), 0);
    ck_assert_int_le(keys_held(master, 0), 2 * GROUP_KEYS);
}
END_TEST

START_TEST(overdue_keys_go_before_any_live_key)
{
    struct server *master =
        start_master("--maxmemory-policy allkeys-random --active-expire-strategy none");
    write_group(master, "live", "");
    write_group(master, "lapsed", "PX 1");
    outlive(1);
    squeeze(master, GROUP_BYTES / 2);
    ck_assert_int_gt(info_integer(master, "expired_keys"), 0);
    EXPECT_INFO(master, "evicted_keys", "0");
    ck_assert_int_eq(survivors(master, "live"), GROUP_KEYS);
}
END_TEST

START_TEST(replica_over_its_own_limit_neither_evicts_nor_refuses)
{
    struct server *master = start_master("");
    RUN(master, "SET n 1 EX 9000");
    struct server *replica = start_replica(master, "--maxmemory 1 --maxmemory-policy allkeys-lru");
    RUN(master, "INCR n; DEBUG POPULATE 100");
    EXPECT_SAME_DATA(replica, master);
    EXPECT(replica, "GET n", "'2'");
    EXPECT_INFO(replica, "evicted_keys", "0");
}
END_TEST

START_TEST(eviction_waits_for_the_end_of_a_transaction)
{
    struct server *master =
        start_master("--maxmemory-policy allkeys-random --lazyfree-lazy-eviction no");
    struct wire *tap = tap_stream(master);
    EXPECT_TEXT(RUN(master, "MULTI; INCR n; CONFIG SET maxmemory 1; INCR n; EXEC"), "[1, OK, 2]");
    EXPECT_STREAM(tap, "...; ...; INCR n; INCR n; EXEC; DEL n");
}
END_TEST

START_TEST(stream_that_a_replica_has_not_read_does_not_count)
{
    struct server *master =
        start_master("--maxmemory-policy allkeys-lru --repl-backlog-disk-size 0");
    tap_stream(master);
    write_group(master, "key", "");
    limit_memory(master, counted_bytes(master) + 2 * GROUP_BYTES);
    while (info_integer(master, "mem_not_counted_for_evict") < 6 * GROUP_BYTES)
        write_group(master, "key", "");
    ck_assert_int_gt(info_integer(master, "used_memory"), info_integer(master, "maxmemory"));
    EXPECT_INFO(master, "evicted_keys", "0");
}
END_TEST

START_TEST(lfu_counter_follows_the_log_factor)
{
    struct server *master =
        start_master("--maxmemory-policy allkeys-lfu --lfu-log-factor 0 --lfu-decay-time 0");
    RUN(master, "SET key v");
    RUN_MANY(master, 100, "GET key");
    EXPECT(master, "OBJECT FREQ key", "105");
    RUN(master, "CONFIG SET lfu-log-factor 1000000");
    RUN_MANY(master, 100, "GET key");
    ck_assert_int_le(ASK_INTEGER(master, "OBJECT FREQ key"), 106);
}
END_TEST

/* A lease makes the snapshot's open() wait, so the snapshot lasts until the lease is closed. */
static int hold_next_snapshot(const struct server *server)
{
    signal(SIGIO, SIG_IGN);
    int lease = open(server_file(server, "dump.rdb.saving"), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    ck_assert_int_eq(fcntl(lease, F_SETLEASE, F_WRLCK), 0);
    return lease;
}

static int megabytes_until_oom(struct server *server)
{
    int count = 0;
    while (count < 200 && ASK(server, text("SETRANGE big:%d 1000000 x", count))[0] != '-')
        count++;
    return count;
}

START_TEST(maxmemory_holds_after_a_flush_during_a_snapshot)
{
    struct server *master = start_master("--maxmemory 60mb --rdbcompression no");
    /* One large value among many small ones, which a sample would miss. */
    RUN(master, "DEBUG POPULATE 50000 key 100; SETRANGE large 30000000 x; SELECT 1; SET scratch v");
    int64_t room_mb = (60 * (int64_t)MIB - (_i ? 0 : counted_bytes(master))) / (int64_t)MIB;
    int lease = hold_next_snapshot(master);
    RUN(master, _i ? "BGSAVE; FLUSHALL" : "BGSAVE; FLUSHDB");
    ck_assert_int_le(llabs(megabytes_until_oom(master) - room_mb), 4);
    EXPECT_INFO(master, "rdb_bgsave_in_progress", "1");
    EXPECT_INFO(master, "health_status", "out_of_memory");
    close(lease);
}
END_TEST

START_TEST(memory_is_freed_while_the_disk_holds_every_thread_of_the_pool)
{
    setenv("UV_THREADPOOL_SIZE", "1", true);
    struct server *master = start_master("--rdbcompression no");
    RUN(master, "DEBUG POPULATE 100 key 10000");
    int lease = hold_next_snapshot(master);
    RUN(master, "BGSAVE");
    WAIT_UNTIL(fcntl(lease, F_GETLEASE) != F_WRLCK);
    RUN(master, "SETRANGE large 5000000 x; UNLINK large");
    AWAIT_INFO(master, "lazyfreed_objects", "1");
    EXPECT_INFO(master, "rdb_bgsave_in_progress", "1");
    close(lease);
}
END_TEST

START_TEST(large_writes_do_not_outrun_the_eviction_of_small_keys)
{
    struct server *master = start_master("--maxmemory-policy volatile-random");
    RUN(master, "EVAL 'for i = 1, 400000 do redis.call(\"SET\", i, i, \"EX\", 9000) end' 0");
    int64_t limit_bytes = counted_bytes(master);
    limit_memory(master, limit_bytes);
    for (int i = 0; i < 12; i++) {
        RUN(master, text("SETRANGE big:%d 1000000 x", i));
        ck_assert_int_lt(counted_bytes(master), limit_bytes + (int64_t)(4 * MIB));
    }
}
END_TEST

START_TEST(databases_that_were_emptied_keep_no_memory)
{
    struct server *master = start_master("--databases 2000");
    int64_t before_bytes = counted_bytes(master);
    for (int db = 0; db < 2000; db++)
        RUN(master, text("SELECT %d; SET key v EX 100; DEL key", db));
    WAIT_UNTIL(counted_bytes(master) < before_bytes + (int64_t)MIB);
}
END_TEST

START_TEST(keys_expire_and_are_evicted_in_whichever_databases_are_in_use)
{
    struct server *master = start_master(
        text("--databases 16384 --maxmemory-policy allkeys-lru --active-expire-strategy %s",
             _i ? "sampled" : "deadline"));
    for (int round = 1; round <= 2; round++) {
        RUN(master, "SELECT 16383; SET brief v PX 20; SWAPDB 16383 9000; SET brief v PX 1");
        AWAIT_INFO(master, "expired_keys", text("%d", 2 * round));
    }
    write_group(master, "key", "");
    RUN(master, "MOVE key:0 77; SWAPDB 16383 5");
    limit_memory(master, 1);
    AWAIT_INFO(master, "evicted_keys", text("%d", GROUP_KEYS));
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {maxmemory_holds_after_a_flush_during_a_snapshot, 2},
        {memory_is_freed_while_the_disk_holds_every_thread_of_the_pool},
        {large_writes_do_not_outrun_the_eviction_of_small_keys},
        {databases_that_were_emptied_keep_no_memory},
        {keys_expire_and_are_evicted_in_whichever_databases_are_in_use, 2},
        {noeviction_refuses_growth_and_allows_reads_and_deletes},
        {policy_chooses_its_victims_and_the_replica_follows, COUNT_OF(policies)},
        {volatile_policy_without_volatile_keys_refuses_writes},
        {steady_writes_stay_within_the_limit},
        {overdue_keys_go_before_any_live_key},
        {replica_over_its_own_limit_neither_evicts_nor_refuses},
        {eviction_waits_for_the_end_of_a_transaction},
        {stream_that_a_replica_has_not_read_does_not_count},
        {lfu_counter_follows_the_log_factor},
    };
    return run_system_tests("eviction", tests, COUNT_OF(tests));
}
