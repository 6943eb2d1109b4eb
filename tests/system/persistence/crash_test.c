/* kill -9 and restarts: no acknowledged write is lost, and no full sync is needed. */
#include "harness/durability.h"

enum { WRITERS = 3, WINDOW = 40, ROUNDS = 15 };

/* Pushes 0, 1, 2 and so on to a list in its own database, with a window always in flight. */
struct writer {
    struct wire *wire;
    int sent;
    int acknowledged;
};

static void send_window(struct writer *writer)
{
    struct buffer commands = {0};
    for (int i = 0; i < WINDOW; i++)
        buffer_printf(&commands, "RPUSH list %d\r\n", writer->sent++);
    wire_send_bytes(writer->wire, keep(&commands));
}

static void connect_writers(struct writer *writers, struct server *master)
{
    for (int db = 0; db < WRITERS; db++) {
        struct wire *wire = wire_connect(master->port);
        wire_send(wire, text("SELECT %d\r\nLLEN list\r\n", db));
        EXPECT_TEXT(wire_line(wire), "+OK");
        int length = (int)strtol(wire_line(wire) + 1, NULL, 10);
        writers[db] = (struct writer){wire, length, length};
        send_window(&writers[db]);
    }
}

static void keep_writing(struct writer *writers, int rounds)
{
    for (int turn = 0; turn < rounds * WRITERS; turn++) {
        struct writer *writer = &writers[turn % WRITERS];
        send_window(writer);
        for (int i = 0; i < WINDOW; i++)
            EXPECT_TEXT(wire_line(writer->wire), text(":%d", ++writer->acknowledged));
    }
}

/* After the master has died. */
static void count_last_replies(struct writer *writers)
{
    for (int db = 0; db < WRITERS; db++) {
        for (const char *rest = wire_rest(writers[db].wire); *rest; rest++)
            writers[db].acknowledged += *rest == ':';
    }
}

static void expect_acknowledged_writes(const struct writer *writers, struct server *server)
{
    struct connection *reader = connect_to(server);
    for (int db = 0; db < WRITERS; db++) {
        RUN(reader, text("SELECT %d", db));
        const redisReply *list = ASK_REPLY(reader, "LRANGE list 0 -1");
        ck_assert_int_ge((int)list->elements, writers[db].acknowledged);
        for (size_t i = 0; i < list->elements; i++) {
            if (strtoul(list->element[i]->str, NULL, 10) != i)
                fail_test("element %zu in database %d is %s", i, db, list->element[i]->str);
        }
    }
}

static const char *const policies[] = {LOG_ON "--appendfsync always",
                                       LOG_ON "--appendfsync everysec", LOG_ON "--appendfsync no"};

START_TEST(killed_master_has_every_acknowledged_write_and_its_replica_resumes)
{
    struct server *master = start_master(policies[_i]);
    struct server *replica = start_replica(master, "");
    struct writer writers[WRITERS];
    for (int crash = 0; crash < 2; crash++) {
        connect_writers(writers, master);
        keep_writing(writers, ROUNDS);
        server_kill(master);
        count_last_replies(writers);
        server_start(master);
        expect_acknowledged_writes(writers, master);
        EXPECT_SAME_DATA(replica, master);
        EXPECT_INFO(master, "sync_full", "0");
    }
}
END_TEST

START_TEST(master_killed_among_rewrites_has_every_acknowledged_write)
{
    struct server *master = start_master(
        text("%s --auto-aof-rewrite-min-size 1 --auto-aof-rewrite-percentage 1", policies[_i]));
    struct writer writers[WRITERS];
    connect_writers(writers, master);
    WAIT_UNTIL((keep_writing(writers, 2), info_integer(master, "aof_rewrites") >= 3));
    keep_writing(writers, 1);
    server_kill(master);
    count_last_replies(writers);
    server_start(master);
    expect_acknowledged_writes(writers, master);
}
END_TEST

START_TEST(killed_replica_resumes_from_its_log)
{
    struct server *master = start_master("--repl-backlog-size 16kb");
    struct server *replica = start_replica(master, policies[_i]);
    struct writer writers[WRITERS];
    connect_writers(writers, master);
    for (int crash = 0; crash < 2; crash++) {
        keep_writing(writers, ROUNDS);
        server_kill(replica);
        keep_writing(writers, ROUNDS);
        server_start(replica);
    }
    EXPECT_SAME_DATA(replica, master);
    expect_acknowledged_writes(writers, replica);
    EXPECT_INFO(master, "sync_full", "1");
}
END_TEST

START_TEST(killed_master_still_has_what_an_absent_replica_missed)
{
    struct server *master = start_master(LOG_ON "--repl-backlog-disk-size 8mb");
    struct server *replica = start_replica(master, LOG_ON);
    server_kill(replica);
    write_megabytes(master, 5);
    crash_and_restart(master);
    crash_and_restart(master);
    server_start(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(master, "sync_full", "0");
}
END_TEST

START_TEST(master_without_replicas_keeps_no_long_backlog_from_its_log)
{
    struct server *master = start_master(LOG_ON "--repl-backlog-disk-size 8mb");
    write_megabytes(master, 5);
    crash_and_restart(master);
    EXPECT_INFO(master, "repl_backlog_absent_replicas", "0");
    ck_assert_int_lt(info_integer(master, "repl_backlog_histlen"), 3 * MIB);
}
END_TEST

static const struct {
    const char *flags;
    void (*end)(struct server *server);
} restarts[] = {{LOG_ON, server_kill}, {"--save 3600 1", server_stop}};

START_TEST(keys_that_fell_due_while_the_master_was_down_leave_every_replica)
{
    struct server *master = start_master(restarts[_i].flags);
    struct server *replicas[] = {start_replica(master, ""), start_redis_replica(master, "")};
    RUN(master, "DEBUG SET-ACTIVE-EXPIRE 0; SET lasting v; SET brief v PX 100");
    for (size_t i = 0; i < COUNT_OF(replicas); i++)
        catch_up(replicas[i], master);
    restarts[_i].end(master);
    outlive(100);
    server_start(master);
    for (size_t i = 0; i < COUNT_OF(replicas); i++)
        AWAIT_INFO(replicas[i], "db0", "keys=1,...");
    EXPECT_INFO(master, "expired_keys", "1");
    EXPECT_INFO(master, "sync_full", "0");
}
END_TEST

START_TEST(replica_that_is_ahead_of_a_log_that_lost_its_tail_starts_over)
{
    struct server *master = start_master(LOG_ON);
    struct server *replica = start_replica(master, "");
    RUN(master, "SET kept v");
    struct bytes synced = read_file(last_log_file(master));
    RUN(master, "SET lost v");
    catch_up(replica, master);
    server_freeze(replica);
    server_kill(master);
    write_file(last_log_file(master), synced);
    server_start(master);
    /* The master's offset passes the replica's, so only the ids tell them apart. */
    RUN_MANY(master, 20, "SET new:# v");
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT(replica, "MGET kept lost", "['v', nil]");
    EXPECT_INFO(master, "last_full_sync_reason", "it has writes that this node does not");
    EXPECT_TEXT(server_log(master),
                "...needs a full sync: it has writes that this node does not...");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {killed_master_has_every_acknowledged_write_and_its_replica_resumes, COUNT_OF(policies)},
        {master_killed_among_rewrites_has_every_acknowledged_write, COUNT_OF(policies)},
        {killed_replica_resumes_from_its_log, COUNT_OF(policies)},
        {killed_master_still_has_what_an_absent_replica_missed},
        {master_without_replicas_keeps_no_long_backlog_from_its_log},
        {keys_that_fell_due_while_the_master_was_down_leave_every_replica, COUNT_OF(restarts)},
        {replica_that_is_ahead_of_a_log_that_lost_its_tail_starts_over},
    };
    return run_system_tests("crash", tests, COUNT_OF(tests));
}
