/* ebb beside a real Redis: each follows the other and reads the other's snapshots. */
#include "harness/harness.h"

static void write_every_type(struct server *server, const char *prefix)
{
    static const char *const commands[][2] = {
        {"RPUSH", "# element:#"}, {"SADD", "#"}, {"SADD", "member:#"}, {"HSET", "field:# -#"},
        {"ZADD", "#.5 member:#"},
    };
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        RUN(server,
            with_many(text("%s %s:small:%zu", commands[i][0], prefix, i), 3, commands[i][1]));
        RUN(server,
            with_many(text("%s %s:large:%zu", commands[i][0], prefix, i), 600, commands[i][1]));
        RUN(server, text("EXPIRE %s:small:%zu 9000; SPOP %s:small:1", prefix, i, prefix));
    }
    RUN(server, text("SET %s:text %s EX 9000", prefix, repeated("compressible,", 100)));
    RUN(server, text("MULTI; INCRBYFLOAT %s:real 0.1; SELECT 3; DECR %s:integer; SELECT 0; EXEC",
                     prefix, prefix));
}

/* The two digests differ in kind, so Redis's snapshot is loaded into an ebb of its own. */
static void expect_same_data_as_redis(struct server *ebb, struct server *redis)
{
    struct server *reader = server_create(EBB_MASTER, "");
    RUN(redis, "SAVE");
    write_file(server_file(reader, "dump.rdb"), read_file(server_file(redis, "dump.rdb")));
    server_start(reader);
    EXPECT(reader, "DEBUG DIGEST", ASK(ebb, "DEBUG DIGEST"));
}

static void sync_and_resync(struct server *master, struct server *replica)
{
    write_every_type(master, "streamed");
    catch_up(replica, master);
    server_freeze(replica);
    EXPECT(master, "CLIENT KILL TYPE replica", "1");
    write_every_type(master, "missed");
    RUN(master, "SET brief v PX 1");
    AWAIT_INFO(master, "expired_keys", "1");
    server_thaw(replica);
    catch_up(replica, master);
    EXPECT_INFO(master, "sync_full", "1");
    EXPECT_INFO(master, "sync_partial_ok", "1");
    ck_assert_int_eq(keys_held(replica, 0), keys_held(master, 0));
    EXPECT(replica, "PEXPIRETIME missed:text", ASK(master, "PEXPIRETIME missed:text"));
}

static const char *const framings[] = {"--repl-diskless-sync yes", "--repl-diskless-sync no"};

START_TEST(redis_follows_ebb)
{
    struct server *master = start_master(framings[_i]);
    write_every_type(master, "snapshotted");
    struct server *redis = start_redis_replica(master, "");
    sync_and_resync(master, redis);
    expect_same_data_as_redis(master, redis);
}
END_TEST

START_TEST(ebb_follows_redis)
{
    struct server *redis = start_redis(framings[_i]);
    write_every_type(redis, "snapshotted");
    struct server *replica = start_replica(redis, "");
    sync_and_resync(redis, replica);
    expect_same_data_as_redis(replica, redis);
    RUN(redis, "INCR n");
    EXPECT(redis, "WAIT 1 20000", "1");
}
END_TEST

START_TEST(redis_hands_over_to_its_ebb_replica_without_a_full_sync)
{
    struct server *redis = start_redis("--repl-ping-replica-period 600");
    struct server *heir = start_replica(redis, "");
    RUN(redis, "SET before 1");
    catch_up(heir, redis);
    RUN(heir, "REPLICAOF NO ONE; SET after 2");
    RUN(redis, text("REPLICAOF 127.0.0.1 %d", heir->port));
    AWAIT(redis, "MGET before after", "['1', '2']");
    EXPECT_INFO(heir, "sync_full", "0");
}
END_TEST

/* The client goes on writing until the old master turns it away, and then moves over. */
static void hand_over_under_writes(struct server *from, struct server *to, int *count)
{
    struct connection *writer = connect_to(from);
    RUN_MANY(writer, 100, "INCR n");
    *count += 100;
    SEND(from, text("FAILOVER TO 127.0.0.1 %d", to->port));
    for (const char *reply; !matches(reply = ASK(writer, "INCR n"), "-READONLY ...");)
        EXPECT_TEXT(reply, text("%d", ++*count));
    EXPECT_NEXT(from, "OK");
    AWAIT_INFO(to, "role", "master");
    EXPECT(to, "INCR n", text("%d", ++*count));
}

START_TEST(live_dataset_moves_from_redis_to_ebb_and_back)
{
    int count = 0;
    struct server *redis = start_redis("");
    write_every_type(redis, "first");
    struct server *ebb = start_replica_of_port(redis->port, "");
    WAIT_UNTIL(
        (RUN(redis, "INCR n"), count++, matches(info_text(redis, "slave0"), "...state=online...")));
    hand_over_under_writes(redis, ebb, &count);
    write_every_type(ebb, "second");
    catch_up(redis, ebb);
    expect_same_data_as_redis(ebb, redis);

    hand_over_under_writes(ebb, redis, &count);
    write_every_type(redis, "third");
    catch_up(ebb, redis);
    expect_same_data_as_redis(ebb, redis);
    EXPECT_INFO(redis, "sync_full", "1");
    EXPECT_INFO(ebb, "sync_full", "0");
}
END_TEST

START_TEST(redis_loads_our_snapshot_of_its_own_data)
{
    struct server *redis = start_redis("");
    write_every_type(redis, "key");
    const char *digest = RUN(redis, "SAVE; DEBUG DIGEST");
    server_stop(redis);
    struct server *master = start_master(text("--dir %s", redis->folder));
    RUN(master, "SAVE");
    server_stop(master);
    EXPECT_TEXT(run_program(REDIS_CHECK_RDB, server_file(redis, "dump.rdb"), 0),
                "...ebb...Checksum OK...RDB looks OK...");
    server_start(redis);
    EXPECT(redis, "DEBUG DIGEST", digest);
}
END_TEST

START_TEST(stream_type_on_a_redis_master_stops_replication_loudly)
{
    struct server *redis = start_redis("");
    struct server *replica = start_replica(redis, "");
    RUN(redis, "SET before 1; XADD events * field value; SET after 2");
    AWAIT_INFO(replica, "replication_stopped", "1");
    EXPECT(replica, "MGET before after", "['1', nil]");
    RUN(replica, text("REPLICAOF NO ONE; REPLICAOF 127.0.0.1 %d", redis->port));
    AWAIT_INFO(replica, "master_link_error", "...refused...\"events\"...");
    EXPECT(replica, "MGET before after", "['1', nil]");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {redis_follows_ebb, COUNT_OF(framings)},
        {ebb_follows_redis, COUNT_OF(framings)},
        {redis_hands_over_to_its_ebb_replica_without_a_full_sync},
        {live_dataset_moves_from_redis_to_ebb_and_back},
        {redis_loads_our_snapshot_of_its_own_data},
        {stream_type_on_a_redis_master_stops_replication_loudly},
    };
    return run_system_tests("redis", tests, COUNT_OF(tests));
}
