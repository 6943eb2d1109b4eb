/* Features that meet: snapshots with eviction, pauses with disconnects, limits with large replies.
 */
#include "harness/harness.h"

enum { LARGE_KEYS = 100, LARGE_BYTES = 200 * 1000 };

static struct server *start_with_large_values(const char *flags)
{
    struct server *master = start_master(flags);
    RUN(master, text("DEBUG POPULATE %d key %d", LARGE_KEYS, LARGE_BYTES));
    return master;
}

START_TEST(eviction_during_a_snapshot_takes_no_more_than_is_needed)
{
    struct server *master = start_with_large_values("--maxmemory-policy allkeys-random");
    RUN(master, text("BGSAVE; CONFIG SET maxmemory %" PRId64,
                     counted_bytes(master) - 5 * (int64_t)LARGE_BYTES));
    AWAIT_INFO(master, "rdb_bgsave_in_progress", "0");
    WAIT_UNTIL(info_integer(master, "evicted_keys") >= 3);
    ck_assert_int_ge(ASK_INTEGER(master, "DBSIZE"), LARGE_KEYS - 15);
}
END_TEST

START_TEST(database_flushed_during_a_snapshot_has_room_at_once)
{
    struct server *master = start_with_large_values("");
    RUN(master,
        text("CONFIG SET maxmemory %" PRId64, counted_bytes(master) - 5 * (int64_t)LARGE_BYTES));
    EXPECT(master, "SET a 1", "-OOM ...");
    ck_assert_str_eq(RUN(master, "BGSAVE; FLUSHALL; SET a 1"), "OK");
}
END_TEST

START_TEST(targets_of_copy_and_a_served_move_are_saved_as_they_were)
{
    struct server *master = start_master("");
    RUN(master, with_many("RPUSH big", 30000, "element#"));
    RUN(master, "COPY big big DB 1; COPY big big DB 2");
    struct connection *mover = block_in(master, "BRPOPLPUSH source big 0");
    const char *digest = ASK(master, "DEBUG DIGEST");
    RUN(master, "BGSAVE; RPUSH source x; SET small v; COPY small big DB 1 REPLACE; MULTI; SELECT "
                "2; RPUSH big y; EXEC");
    EXPECT_NEXT(mover, "'x'");
    AWAIT_INFO(master, "rdb_bgsave_in_progress", "0");
    server_kill(master);
    server_start(master);
    EXPECT(master, "DEBUG DIGEST", digest);
}
END_TEST

START_TEST(command_of_a_client_that_leaves_during_a_pause_never_runs)
{
    struct server *master = start_master("");
    RUN(master, "RPUSH queue job; CLIENT PAUSE 100000 WRITE");
    disconnect(block_in(master, "BLPOP queue 0"));
    AWAIT_INFO(master, "connected_clients", "1");
    RUN(master, "CLIENT UNPAUSE; SET after v");
    EXPECT(master, "LLEN queue", "1");
}
END_TEST

START_TEST(one_reply_does_not_outgrow_the_output_limit)
{
    struct server *master = start_master("--client-output-buffer-limit normal 4mb 0 0");
    RUN(master, "SETRANGE key 1000000 x");
    struct connection *greedy = connect_to(master);
    SEND(greedy, "MULTI");
    SEND(greedy, with_many("MGET", 300, "key"));
    SEND(greedy, "INFO memory");
    SEND(greedy, "EXEC");
    EXPECT_CLOSED(greedy);
    EXPECT_INFO(master, "client_output_buffer_limit_disconnections", "1");
    ck_assert_int_lt(info_integer(master, "used_memory_peak"), 40 * (int64_t)MIB);
}
END_TEST

START_TEST(slow_pop_in_a_pipeline_is_logged_as_itself)
{
    struct server *master = start_master("--slowlog-log-slower-than 1000");
    RUN_MANY(master, 100000, "SADD big member#");
    RUN(master, "SLOWLOG RESET; PING; PING; SPOP big 60000; PING");
    const redisReply *log = ASK_REPLY(master, "SLOWLOG GET");
    long long pop_us = 0, ping_us = 0;
    for (size_t i = 0; i < log->elements; i++) {
        const char *name = log->element[i]->element[3]->element[0]->str;
        long long spent_us = log->element[i]->element[2]->integer;
        pop_us += strcmp(name, "SPOP") == 0 ? spent_us : 0;
        ping_us = strcmp(name, "PING") == 0 ? spent_us : ping_us;
    }
    /* Commands that are timed together get equal shares. */
    ck_assert_int_gt(pop_us, 0);
    ck_assert_int_ne(pop_us, ping_us);
}
END_TEST

START_TEST(client_reply_silences_a_save_but_no_subscription)
{
    struct server *master = start_master("");
    struct connection *client = connect_to(master);
    SEND(client, "CLIENT REPLY SKIP");
    SEND(client, "SAVE");
    EXPECT(client, "PING", "PONG");
    SEND(client, "CLIENT REPLY OFF");
    EXPECT(client, "SUBSCRIBE news", "['subscribe', 'news', 1]");
}
END_TEST

START_TEST(deadline_set_in_the_past_does_not_count_as_late)
{
    struct server *master = start_master("");
    RUN(master, "SET key v PXAT 1000");
    AWAIT_INFO(master, "expired_keys", "1");
    ck_assert_int_lt(strtoll(info_text(master, "expire_lateness_max_ms"), NULL, 10),
                     3600 * MS_PER_S);
}
END_TEST

START_TEST(replicas_behind_one_address_both_count)
{
    struct server *master = start_master("");
    start_replica(master, "--replica-announce-port 7");
    start_replica(master, "--replica-announce-port 7");
    RUN(master, "SET key v");
    AWAIT(master, "WAIT 2 100", "2");
    AWAIT_INFO(master, "connected_clients", "1");
}
END_TEST

START_TEST(old_master_that_restarted_and_wrote_nothing_resumes_as_a_replica)
{
    struct server *old = start_master("--appendonly yes --repl-ping-replica-period 3600");
    struct server *promoted = start_replica(old, "");
    RUN(old, "SET before v");
    catch_up(promoted, old);
    server_kill(old);
    RUN(promoted, "REPLICAOF NO ONE; SET after v");
    server_start(old);
    RUN(old, text("REPLICAOF 127.0.0.1 %d", promoted->port));
    EXPECT_SAME_DATA(old, promoted);
    EXPECT_INFO(promoted, "sync_full", "0");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {eviction_during_a_snapshot_takes_no_more_than_is_needed},
        {database_flushed_during_a_snapshot_has_room_at_once},
        {targets_of_copy_and_a_served_move_are_saved_as_they_were},
        {command_of_a_client_that_leaves_during_a_pause_never_runs},
        {one_reply_does_not_outgrow_the_output_limit},
        {slow_pop_in_a_pipeline_is_logged_as_itself},
        {client_reply_silences_a_save_but_no_subscription},
        {deadline_set_in_the_past_does_not_count_as_late},
        {replicas_behind_one_address_both_count},
        {old_master_that_restarted_and_wrote_nothing_resumes_as_a_replica},
    };
    return run_system_tests("crossing", tests, COUNT_OF(tests));
}
