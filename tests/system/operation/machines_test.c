/* Machines that differ from this one: in their name servers, file systems, kernels and privileges.
 * preload/other_machine.c plays them. */
#include "harness/operator.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#define TOO_MANY "-ERR max number of clients reached\r\n"

/* Programs that are started from here on run on a machine with these traits. */
static void move_to_machine(const char *traits)
{
    const char *options = getenv("ASAN_OPTIONS");
    setenv("ASAN_OPTIONS", text("%s:verify_asan_link_order=0", options ? options : ""), 1);
    setenv("LD_PRELOAD", OTHER_MACHINE_LIBRARY, 1);
    setenv("OTHER_MACHINE", traits, 1);
}

static int count_in_log(const struct server *server, const char *note)
{
    int count = 0;
    for (const char *at = server_log(server); (at = strstr(at, note)); at++)
        count++;
    return count;
}

static bool listens(const char *ip, int port)
{
    redisContext *context = redisConnect(ip, port);
    bool is_connected = context && !context->err;
    redisFree(context);
    return is_connected;
}

static void follow_silent_name(struct server *replica, int number)
{
    RUN(replica, text("REPLICAOF hang%d.test 1", number));
    WAIT_UNTIL(count_in_log(replica, text("[look-up of hang%d.test]", number)) > 0);
}

START_TEST(hung_look_ups_delay_neither_the_disk_nor_another_name_nor_the_exit)
{
    move_to_machine("");
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    for (int i = 0; i < 8; i++)
        follow_silent_name(replica, i);
    EXPECT(replica, "SAVE", "OK");
    RUN(master, "SET key 1");
    RUN(replica, text("REPLICAOF localhost %d", master->port));
    AWAIT(replica, "GET key", "'1'");
    server_stop(replica);
}
END_TEST

START_TEST(look_ups_are_bounded_and_an_address_needs_none)
{
    enum { THREAD_LIMIT = 32 };
    move_to_machine("");
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "--replica-max-staleness-ms 20000");
    for (int i = 0; i < THREAD_LIMIT; i++)
        follow_silent_name(replica, i);
    for (int i = 0; i < 2 * THREAD_LIMIT; i++)
        RUN(replica, text("REPLICAOF hang%d.test 1", i));
    RUN(master, "SET key 1");
    RUN(replica, text("REPLICAOF 127.0.0.1 %d", master->port));
    AWAIT(replica, "GET key", "'1'");
    ck_assert_int_eq(count_in_log(replica, "[look-up of"), THREAD_LIMIT);
}
END_TEST

START_TEST(name_that_does_not_resolve_is_reported)
{
    move_to_machine("");
    struct server *replica = start_master("");
    RUN(replica, "REPLICAOF nowhere.test 1");
    AWAIT_INFO(replica, "master_link_error", "...the host name does not resolve...");
    EXPECT_TEXT(server_start_refused(server_create(EBB_MASTER, "--bind nowhere.test")),
                "...cannot listen on nowhere.test port ...: the host name does not resolve...");
}
END_TEST

START_TEST(signal_ends_a_start_that_waits_for_a_name)
{
    move_to_machine("");
    struct server *master = server_create(EBB_MASTER, "");
    pid_t pid = process_start(EBB_MASTER, text("--port %d --bind hang.test", master->port),
                              master->log_path);
    WAIT_UNTIL(count_in_log(master, "[look-up of") > 0);
    kill(pid, SIGTERM);
    ck_assert_int_eq(process_wait(pid), 1);
    EXPECT_TEXT(server_log(master), "...cannot listen on hang.test...Interrupted...");
}
END_TEST

START_TEST(every_address_of_a_name_is_listened_on)
{
    int metrics_port;
    reserve_port(&metrics_port);
    move_to_machine("");
    struct server *master = start_master(
        text("--bind both.test --metrics-bind both.test --metrics-port %d", metrics_port));
    ck_assert(listens("127.0.0.2", master->port));
    ck_assert(listens("127.0.0.1", metrics_port) && listens("127.0.0.2", metrics_port));
    ck_assert(listens("::1", master->port) || count_in_log(master, "Not listening on ::1") > 0);
}
END_TEST

START_TEST(address_may_be_named_twice)
{
    move_to_machine("");
    EXPECT(start_master("--bind localhost 127.0.0.1 both.test"), "PING", "PONG");
}
END_TEST

START_TEST(ipv6_is_skipped_on_a_machine_without_it)
{
    move_to_machine(_i ? "no-ipv6" : "ipv6-off");
    struct server *master = start_master("--bind 127.0.0.1 ::1");
    EXPECT_TEXT(server_log(master), "...Not listening on ::1 port ...has no IPv6...");
    struct server *replica = start_master("--bind localhost");
    RUN(replica, text("REPLICAOF localhost %d", master->port));
    AWAIT_INFO(replica, "master_link_status", "up");
    EXPECT_TEXT(server_start_refused(server_create(EBB_MASTER, "--bind ::1")),
                "...bind: none of \"::1\" is an address of this machine\n");
}
END_TEST

static const char *const file_systems[] = {"nfs", "foreign-locks", "nfs foreign-locks"};

START_TEST(aof_works_and_locks_keep_others_out)
{
    struct server *master = start_master(LOG_ON);
    server_stop(master);
    move_to_machine(file_systems[_i]);
    server_start(master);
    RUN(master, "SET key 1; BGREWRITEAOF; SAVE");
    await_rewrite(master);
    EXPECT_TO_SURVIVE_A_CRASH(master);
    struct server *other = server_create(EBB_MASTER, text(LOG_ON "--dir %s", master->folder));
    EXPECT_TEXT(server_start_refused(other), "...another ebb is using ...dump.rdb...");
    other->flags = text("%s --dbfilename other.rdb", other->flags);
    EXPECT_TEXT(server_start_refused(other), "...another ebb is using the ...appendonlydir...");
    append_to_file(last_log_file(master), "damage");
    EXPECT_TEXT(EBBCTL_SAYS(3, "check --repair %s", master->folder), "...a daemon holds...");
    server_kill(master);
    EBBCTL_SAYS(0, "check --repair %s", master->folder);
}
END_TEST

START_TEST(file_system_without_locks_gets_a_warning)
{
    move_to_machine("no-locks");
    struct server *master = start_master(LOG_ON);
    EXPECT_TEXT(server_log(master), "...The file system of dir has no locks...");
    RUN(master, "SET key 1");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

static void limit_descriptors(const struct server *server, rlim_t count)
{
    ck_assert_int_eq(prlimit(server->pid, RLIMIT_NOFILE, &(struct rlimit){count, count}, NULL), 0);
}

static void expect_newcomer_to_be_turned_away(const struct server *server, int descriptor_limit)
{
    struct wire *last = NULL;
    for (int i = 0; i < descriptor_limit; i++)
        last = wire_connect(server->port);
    EXPECT_TEXT(wire_rest(last), TOO_MANY);
}

START_TEST(stolen_spare_descriptor_comes_back_and_the_loop_does_not_spin)
{
    enum { DESCRIPTORS = 48, THEFTS = 20, LEAST_MS_A_THEFT = 5 };
    move_to_machine("thief");
    struct server *master = start_master("");
    limit_descriptors(master, DESCRIPTORS);
    int64_t since_ms = monotonic_ms();
    write_file(server_file(master, "steal"), BYTES(""));
    struct wire *waiting = wire_connect(master->port);
    WAIT_UNTIL(count_in_log(master, "[theft]") >= THEFTS);
    EXPECT(master, "PING", "PONG");
    /* A slower machine only lowers the count. */
    int thefts = count_in_log(master, "[theft]");
    ck_assert_int_le(thefts, (monotonic_ms() - since_ms) / LEAST_MS_A_THEFT);
    ck_assert_int_eq(count_in_log(master, "Cannot accept a connection"), 1);
    unlink(server_file(master, "steal"));
    EXPECT_RAW(waiting, "PING\r\n", "+PONG\r\n");
    expect_newcomer_to_be_turned_away(master, DESCRIPTORS);
    ASK(master, "CLIENT KILL TYPE normal");
}
END_TEST

START_TEST(logfile_is_written_without_a_free_descriptor)
{
    enum { DESCRIPTORS = 48 };
    struct server *master = start_master("--logfile server.log");
    limit_descriptors(master, DESCRIPTORS);
    expect_newcomer_to_be_turned_away(master, DESCRIPTORS);
    ASK(master, "CLIENT KILL TYPE normal");
    EXPECT_TEXT(read_file(server_file(master, "server.log")).data,
                "...Cannot accept a connection: Too many open files...");
}
END_TEST

START_TEST(replica_dials_from_its_source_address)
{
    move_to_machine("");
    struct server *master = start_master("--bind localhost");
    struct server *replica = start_master("--bind-source-addr 127.0.0.2");
    RUN(replica, text("REPLICAOF localhost %d", master->port));
    AWAIT_INFO(master, "slave0", "ip=127.0.0.2,...");
    RUN(replica, "CONFIG SET bind-source-addr 127.0.0.3; CLIENT KILL TYPE master");
    AWAIT_INFO(master, "slave0", "ip=127.0.0.3,...");
    EXPECT(replica, "CONFIG SET bind-source-addr both.test", "-ERR ...an IPv4 or IPv6 address");
}
END_TEST

START_TEST(listening_accepted_and_dialled_sockets_are_marked)
{
    struct server *master = start_master("");
    move_to_machine("");
    struct server *server = start_master("--socket-mark-id 4294967295");
    /* The listener, the trial of the setting, and the test's own connection. */
    ck_assert_int_eq(count_in_log(server, "[mark 4294967295]"), 3);
    RUN(server, text("CONFIG SET socket-mark-id 7; REPLICAOF 127.0.0.1 %d", master->port));
    AWAIT_INFO(server, "master_link_status", "up");
    ck_assert_int_ge(count_in_log(server, "[mark 7]"), 2);
}
END_TEST

START_TEST(what_the_machine_refuses_gets_a_warning_and_costs_no_service)
{
    struct server *master = start_master("");
    move_to_machine("unprivileged no-ipv6");
    struct server *replica =
        start_replica(master, "--socket-mark-id 7 --oom-score-adj yes --bind-source-addr ::1");
    EXPECT_TEXT(server_log(replica), "...oom-score-adj: cannot set the OOM score: Permission..."
                                     "bind-source-addr: cannot use ::1: ..."
                                     "socket-mark-id: cannot mark sockets: ...CAP_NET_ADMIN...");
    EXPECT(replica, "CONFIG SET oom-score-adj absolute", "-ERR ...Failed to set current oom...");
    EXPECT(replica, "CONFIG GET oom-score-adj", "['oom-score-adj', 'yes']");
}
END_TEST

START_TEST(hung_save_does_not_delay_an_exit_that_needs_no_save)
{
    move_to_machine("hung-disk");
    struct server *master = start_master("");
    RUN(master, "SET key v; BGSAVE");
    WAIT_UNTIL(count_in_log(master, "[hung write]") > 0);
    server_stop(master);
    ck_assert(!file_exists(server_file(master, "dump.rdb")));
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {hung_look_ups_delay_neither_the_disk_nor_another_name_nor_the_exit},
        {hung_save_does_not_delay_an_exit_that_needs_no_save},
        {look_ups_are_bounded_and_an_address_needs_none},
        {name_that_does_not_resolve_is_reported},
        {signal_ends_a_start_that_waits_for_a_name},
        {every_address_of_a_name_is_listened_on},
        {address_may_be_named_twice},
        {ipv6_is_skipped_on_a_machine_without_it, 2},
        {aof_works_and_locks_keep_others_out, COUNT_OF(file_systems)},
        {file_system_without_locks_gets_a_warning},
        {stolen_spare_descriptor_comes_back_and_the_loop_does_not_spin},
        {logfile_is_written_without_a_free_descriptor},
        {replica_dials_from_its_source_address},
        {listening_accepted_and_dialled_sockets_are_marked},
        {what_the_machine_refuses_gets_a_warning_and_costs_no_service},
    };
    return run_system_tests("other machines", tests, COUNT_OF(tests));
}
