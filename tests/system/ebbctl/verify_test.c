/* ebbctl verify and REPLDIGEST. */
#include "harness/harness.h"

#include <signal.h>

static const char *verify(const struct server *server, const char *options, int status)
{
    return run_program(EBBCTL, text("verify 127.0.0.1:%d %s", server->port, options), status);
}

/* Changes a replica behind its master's back: it restarts from a snapshot that was tampered with,
 * and resumes. Each pair of texts is an old and a new one of the same length. */
static void tamper(struct server *replica, struct server *master, const struct bytes *pairs,
                   size_t count)
{
    catch_up(replica, master);
    EXPECT(replica, "SAVE", "OK");
    server_stop(replica);
    struct bytes file = read_file(server_file(replica, "dump.rdb"));
    for (size_t i = 0; i < count; i += 2) {
        char *at = memmem(file.data, file.size, pairs[i].data, pairs[i].size);
        ck_assert(at && pairs[i].size == pairs[i + 1].size);
        bytes_put(at, pairs[i + 1]);
    }
    write_file(server_file(replica, "dump.rdb"), file);
    int64_t full_syncs = info_integer(master, "sync_full");
    server_start(replica);
    catch_up(replica, master);
    ck_assert_int_eq(info_integer(master, "sync_full"), full_syncs);
}

#define UNSEALED "--rdbchecksum no --rdbcompression no"

START_TEST(replicas_and_chains_agree_under_load)
{
    struct server *master = start_master("");
    struct server *middle = start_replica(master, "");
    struct server *leaf = start_replica(middle, "");
    EXPECT(master, "DEBUG POPULATE 30000", "OK");
    RUN(master, with_many("SADD large", 20000, "member:#"));
    EXPECT(master, "SETRANGE long 1000000 x", "1000001");
    pid_t load = process_start(
        REDIS_BENCHMARK,
        text("-p %d -c 2 -r 5000 -n 3000000 eval \"redis.call('set', 'key:' .. ARGV[1] %% 5000, 1, "
             "'px', 20) redis.call('sadd', 'large', ARGV[1])\" 0 __rand_int__",
             master->port),
        "load.log");
    WAIT_UNTIL(info_integer(master, "expired_keys") > 0);
    for (int i = 0; i < 3; i++)
        EXPECT_TEXT(verify(i ? master : leaf, "", 0),
                    text("127.0.0.1:%d agrees: ... keys at offset ...\n127.0.0.1:%d agrees: ...\n"
                         "Every connected replica has the same...",
                         middle->port, leaf->port));
    kill(load, SIGKILL);
    process_wait(load);
    EXPECT_INFO(master, "sync_full", "1");
}
END_TEST

START_TEST(replica_that_diverged_is_named_with_its_keys)
{
    struct server *master = start_master("");
    struct server *good = start_replica(master, "");
    struct server *bad = start_replica(master, UNSEALED);
    RUN(master, "DEBUG POPULATE 5000; SET \"odd\\n\\x1b[2J\\xff\" first-value; SELECT 2; "
                "SET its-name v; SET timed v PXAT 4000000000001; HSET cart item first-item");
    int64_t deadlines_ms[] = {4000000000001, 4000000000002};
    const struct bytes pairs[] = {BYTES("first-value"),
                                  BYTES("other-value"),
                                  BYTES("its-name"),
                                  BYTES("new-name"),
                                  BYTES("first-item"),
                                  BYTES("other-item"),
                                  {(char *)&deadlines_ms[0], 8},
                                  {(char *)&deadlines_ms[1], 8}};
    tamper(bad, master, pairs, COUNT_OF(pairs));
    const char *output = verify(master, "", 1);
    EXPECT_TEXT(output, text("...:%d agrees: 5004 keys...", good->port));
    EXPECT_TEXT(output, text("...:%d DIFFERS in 5 or more keys...", bad->port));
    EXPECT_TEXT(output, "...db 0: \"odd\\n\\x1b[2J\\xff\" has another value\n...");
    EXPECT_TEXT(output, "...db 2: \"cart\" has another value\n...");
    EXPECT_TEXT(output, "...db 2: \"its-name\" is missing\n...");
    EXPECT_TEXT(output, "...db 2: \"new-name\" is not on the master\n...");
    EXPECT_TEXT(
        output,
        "...\"timed\" has the deadline 4000000000002, and on the master 4000000000001\n...");
    EXPECT_TEXT(verify(master, "--json", 1),
                "{\"master\":...\"agree\":false...\"verdict\":\"differs\"...\"key\":\"its-name\"..."
                "\"difference\":\"missing\",\"master\":{\"type\":\"string\",\"deadline_ms\":null},"
                "\"replica\":null...");
}
END_TEST

START_TEST(one_key_is_found_among_more_than_a_part_can_list)
{
    struct server *master = start_master("");
    EXPECT(master, "DEBUG POPULATE 600000 k 1", "OK");
    EXPECT(master, "SET needle first-value", "OK");
    struct server *replica = start_replica(master, UNSEALED);
    tamper(replica, master, (struct bytes[]){BYTES("first-value"), BYTES("other-value")}, 2);
    EXPECT_TEXT(verify(master, "", 1),
                "...DIFFERS in 1 or more...\n    db 0: \"needle\" has another value\nA replica...");
}
END_TEST

START_TEST(what_cannot_be_compared_is_never_agreement)
{
    struct server *master = start_master("");
    EXPECT_TEXT(verify(master, "", 3), "...has no replica to compare\n");
    struct server *stuck = start_replica(master, "");
    struct server *redis = start_redis_replica(master, "");
    EXPECT(stuck, "CLIENT PAUSE 60000 WRITE", "OK");
    const char *output = verify(master, "--wait-s 1", 3);
    EXPECT_TEXT(output, text("...:%d was not compared: it is not applying...", stuck->port));
    EXPECT_TEXT(output, text("...:%d was not compared: it is a Redis...", redis->port));
    EXPECT(stuck, "CLIENT UNPAUSE", "OK");
    EXPECT(master, "CLIENT PAUSE 60000 WRITE", "OK");
    EXPECT_TEXT(verify(master, "--wait-s 1", 3), "ebbctl: ...TRYAGAIN Writes are held...");
    EXPECT(master, "CLIENT UNPAUSE", "OK");
}
END_TEST

START_TEST(replica_that_cannot_be_dialled_is_not_passed_over)
{
    struct server *master = start_master("");
    struct server *known = start_replica(master, "");
    const int ports[] = {master->port, known->port};
    for (size_t i = 0; i < COUNT_OF(ports); i++) {
        struct server *hidden = start_replica(master, text("--replica-announce-port %d", ports[i]));
        EXPECT_TEXT(verify(master, "", 3), "...1 of its 2 replicas cannot be compared...");
        server_stop(hidden);
        WAIT_UNTIL(info_integer(master, "connected_slaves") == 1);
    }
    pid_t portless = process_start(REDIS_CLI, text("-p %d --replica", master->port), "cli.log");
    WAIT_UNTIL(info_integer(master, "connected_slaves") == 2);
    EXPECT_TEXT(verify(master, "", 3), "...:0 was not compared: it has no TCP port...");
    kill(portless, SIGKILL);
    process_wait(portless);
}
END_TEST

START_TEST(replica_that_was_busy_at_the_mark_is_asked_again)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    EXPECT(master, "DEBUG POPULATE 20000", "OK");
    catch_up(replica, master);
    /* Two marks come in one read, so the first keeps it busy at the second. */
    EXPECT(replica, "CLIENT PAUSE 60000 WRITE", "OK");
    EXPECT(master, "REPLDIGEST START", "[...]");
    int64_t offset = info_integer(master, "master_repl_offset");
    pid_t tool = process_start(EBBCTL, text("verify 127.0.0.1:%d", master->port), "verify.log");
    WAIT_UNTIL(info_integer(master, "master_repl_offset") > offset + 50);
    EXPECT(replica, "CLIENT UNPAUSE", "OK");
    ck_assert_int_eq(process_wait(tool), 0);
    EXPECT_TEXT(read_file("verify.log").data, "... agrees: 20000 keys...");
}
END_TEST

START_TEST(digest_command_checks_its_place_and_arguments)
{
    struct server *master = start_master("--appendonly yes");
    struct server *replica = start_replica(master, "");
    EXPECT(replica, "REPLDIGEST START", "-ERR a digest is started on the master");
    EXPECT(master, "REPLDIGEST START 12345678", "-ERR the prefix has at most 7 bytes...");
    EXPECT(master, "REPLDIGEST GET none", "['unknown', ...]");
    RUN(master, "SET k v");
    const char *id = ASK_REPLY(master, "REPLDIGEST START '' \"\\x00\\r\\n\"")->element[0]->str;
    AWAIT(replica, text("REPLDIGEST GET %s", id), "['done', [...], [...]]");
    /* The mark is in the log too, where it means nothing. */
    server_stop(master);
    server_start(master);
    EXPECT(master, text("REPLDIGEST GET %s", id), "['unknown', ...]");
    EXPECT(master, "GET k", "'v'");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {replicas_and_chains_agree_under_load},
        {replica_that_diverged_is_named_with_its_keys},
        {one_key_is_found_among_more_than_a_part_can_list},
        {what_cannot_be_compared_is_never_agreement},
        {replica_that_cannot_be_dialled_is_not_passed_over},
        {replica_that_was_busy_at_the_mark_is_asked_again},
        {digest_command_checks_its_place_and_arguments},
    };
    return run_system_tests("verify", tests, COUNT_OF(tests));
}
