/* ebbctl status, and what all subcommands share: the command line, logins and the topology. */
#include "harness/operator.h"

#include <stdlib.h>
#include <unistd.h>

#define STATUS "status --sample-ms 1 --timeout-ms 30000 "

START_TEST(tree_is_the_same_from_any_node)
{
    setenv("LC_ALL", "C", 1);
    struct server *master = start_master(LOG_ON);
    RUN(master, "MSET a 1 b 2; SELECT 2; SET c 3");
    struct server *middle = start_replica(master, "");
    struct server *leaf = start_replica(middle, "");
    struct server *redis = start_redis_replica(master, "");
    struct server *all[] = {master, middle, leaf, redis};
    const char *chain = text("%s ...replica...full sync...no earlier data\n...  `- %s ...data",
                             address_of(middle), address_of(leaf));
    const char *alone = text("%s ... ? ...Redis ...last sync unknown", address_of(redis));
    bool is_redis_first = redis->port < middle->port;
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        const char *output = EBBCTL_SAYS(0, STATUS "--strict %s", address_of(all[i]));
        EXPECT_TEXT(
            output,
            text("NODE...\n%s ...master... 3 ...AOF on disk\n|- %s\n`- %s\n\nNo warnings.\n",
                 address_of(master), is_redis_first ? alone : chain,
                 is_redis_first ? chain : alone));
        expect_plain_lines(output, 80);
    }
    /* Under another name, a node is still listed once. */
    const char *json = EBBCTL_SAYS(0, STATUS "--json redis://localhost:%d/0", middle->port);
    EXPECT_TEXT(json, "{\"ok\":true,...\"Redis\"...\"staleness_ms\":null...\"keys\":3,\"overdue_"
                      "keys\":null...localhost...\"parent\":0...\"parent\":2...\"warnings\":[]}\n");
    ck_assert(!strstr(json, address_of(middle)));
}
END_TEST

START_TEST(last_sync_names_its_kind_and_reason)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(master, "CLIENT KILL TYPE replica");
    AWAIT_INFO(replica, "last_sync_kind", "partial");
    EXPECT_TEXT(EBBCTL_SAYS(0, STATUS "--json %s", address_of(master)),
                "...\"kind\":\"partial\",\"seconds_ago\":...,\"reason\":\"the link was down: ...");
}
END_TEST

/* One timeout holds for every node, so it grows until the one that is named has made it. */
static const char *status_with_short_timeout(const struct server *master, int *status)
{
    for (int timeout_ms = 200;; timeout_ms *= 2) {
        const char *log = text("%d.json", timeout_ms);
        *status = process_wait(process_start(
            EBBCTL, text(STATUS "--json --timeout-ms %d %s", timeout_ms, address_of(master)), log));
        const char *output = read_file(log).data;
        if (strstr(output, "\"state\":\"master\"") || !strstr(output, "in time"))
            return output;
    }
}

START_TEST(replica_that_is_frozen_dead_or_has_no_port_is_told_apart)
{
    struct server *master = start_master(LOG_ON);
    struct server *replica = start_replica(master, "");
    tap_stream(master);
    server_freeze(replica);
    int status;
    EXPECT_TEXT(status_with_short_timeout(master, &status),
                "{\"ok\":false...\"127.0.0.1:0\",\"parent\":0,\"state\":\"no-port\"..."
                "\"unreachable\",\"error\":\"it did not answer in time\"...still lists it...");
    ck_assert_int_eq(status, 1);
    server_kill(replica);
    AWAIT_INFO(master, "absent_replica0", text("ip=127.0.0.1,port=%d,...", replica->port));
    EXPECT_TEXT(EBBCTL_SAYS(0, STATUS "--json %s", address_of(master)),
                text("...replica-absent...lost its replica %s...", address_of(replica)));
}
END_TEST

START_TEST(dead_master_is_shown_above_what_is_known)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    server_kill(master);
    AWAIT_INFO(replica, "master_link_status", "down");
    EXPECT_TEXT(
        EBBCTL_SAYS(1, STATUS "%s", address_of(replica)),
        text("...\n%s ...unreachable...%s ...link-down...FAULT...refused...FAULT...no link...",
             address_of(master), address_of(replica)));
    EXPECT_TEXT(EBBCTL_SAYS(3, STATUS "%s", address_of(master)),
                text("ebbctl: %s: Connection refused\n", address_of(master)));
}
END_TEST

START_TEST(replicas_in_a_circle_are_listed_once)
{
    struct server *first = start_master("");
    struct server *second = start_replica(first, "");
    RUN(first, text("REPLICAOF 127.0.0.1 %d", second->port));
    const char *json = EBBCTL_SAYS(1, STATUS "--json %s", address_of(first));
    EXPECT_TEXT(json, "...\"no-master\"...");
    ck_assert(!matches(json, "...\"address\"...\"address\"...\"address\"..."));
}
END_TEST

START_TEST(risks_are_warnings_and_a_failing_disk_is_a_fault)
{
    struct server *master = start_master("--active-expire-strategy none");
    RUN(master, "SET brief v PX 1");
    outlive(1);
    const char *command = text(STATUS "--json %s", address_of(master));
    EXPECT_TEXT(EBBCTL_SAYS(0, "%s", command),
                "...\"overdue_keys\":1...no-persistence...appendonly yes...expiry-behind...");
    EBBCTL_SAYS(1, "%s --strict", command);
    RUN(master, "CONFIG SET appendonly yes");
    await_rewrite(master);
    limit_file_size(master, 1);
    EXPECT(master, "BGSAVE", "Background...");
    AWAIT_INFO(master, "rdb_last_bgsave_status", "err");
    EXPECT(master, "SET key v", "-MISCONF...");
    EXPECT_TEXT(EBBCTL_SAYS(1, "%s", command), "...log-failing...snapshot-failing...");
    server_kill(master);
}
END_TEST

/* NULL if no write fell between its two samples. The replica keeps up, or it could be dropped. */
static const char *status_during_writes(struct server *master, struct server *replica)
{
    static const char rate[] = "\"stream_bytes_per_s\":";
    const char *write = text("SET key %s", repeated("x", 32 * KIB));
    unlink("status.json");
    pid_t pid = process_start(EBBCTL, text(STATUS "--sample-ms 300 --json %s", address_of(master)),
                              "status.json");
    int status;
    WAIT_UNTIL((RUN(master, write), catch_up(replica, master), process_has_ended(pid, &status)));
    ck_assert_int_eq(status, 0);
    const char *json = read_file("status.json").data, *figure = strstr(json, rate);
    ck_assert_ptr_nonnull(figure);
    return strtoull(figure + strlen(rate), NULL, 10) >= KIB ? json : NULL;
}

START_TEST(short_backlog_counts_the_disk)
{
    static const char *const sizes[] = {"16kb", "1000gb"};
    struct server *master =
        start_master(text("--repl-backlog-size 16kb --repl-backlog-disk-size %s", sizes[_i]));
    struct server *replica = start_replica(master, "");
    const char *json;
    WAIT_UNTIL((json = status_during_writes(master, replica)));
    if (_i == 0)
        EXPECT_TEXT(json, "...short-backlog...32 KB in memory and on disk...Raise "
                          "repl-backlog-disk-size...");
    else
        ck_assert(!strstr(json, "short-backlog"));
}
END_TEST

START_TEST(skew_staleness_and_a_stop_are_explained_and_hostile_text_stays_text)
{
    struct fake_node *master = fake_node_start(), *replica = fake_node_start();
    fake_node_say(master,
                  text("role:master\nredis_version:\x1b]0;x\x07\xff\nserver_time_usec:1000000000\n"
                       "slave0:ip=127.0.0.1,port=%d,lag=9\nslave1:ip=%s\x1b[2J,port=0\n"
                       "master_repl_offset:9223372036854775807\ndb0:keys=-5\n",
                       replica->port, repeated("long", 50)));
    fake_node_say(replica, "role:slave\nmaster_link_status:up\nserver_time_usec:8200000000\n");
    const char *command = text(STATUS "127.0.0.1:%d", master->port);
    EXPECT_TEXT(
        EBBCTL_SAYS(1, "%s --json", command),
        "...\"stale\"...9.0 s behind...clock-skew...2.0 h ahead of...vanish early or late...");
    fake_node_say(replica, text("role:slave\nebb_version:9\nreplication_stopped:1\n"
                                "master_link_error:\x1b[31m\xc2\x9b%s\n"
                                "master_clock_source:master\nmaster_clock_offset_ms:3000\n"
                                "master_clock_error_ms:1\n",
                                repeated("x", 300)));
    const char *output = EBBCTL_SAYS(1, "%s", command);
    EXPECT_TEXT(output, "...\\x1b]0;x\\x07\\xff...stopped...-3.0 s...long?[2J...FAULT..."
                        "\\x1b[31m\\xc2\\x9b...REPLICAOF...3.0 s behind...");
    expect_plain_lines(output, 80);
    expect_plain_lines(EBBCTL_SAYS(1, "%s --json", command), SIZE_MAX);
    EXPECT_TEXT(EBBCTL_SAYS(3, "%s --pass x", command), "...: ERR \\x1b[2J\n");
    fake_node_say(master, "redis_mode:sentinel\n");
    EXPECT_TEXT(EBBCTL_SAYS(3, "%s", command), "...it is a Sentinel...");
}
END_TEST

START_TEST(logs_in_by_option_url_or_environment)
{
    struct server *master = start_master("");
    RUN(master, "ACL SETUSER watcher on >p@ss:/ +info; CONFIG SET requirepass s3cret");
    const char *address = address_of(master);
    unsetenv("REDISCLI_AUTH");
    EXPECT_TEXT(EBBCTL_SAYS(3, STATUS "%s", address), "...NOAUTH...--pass.\n");
    EXPECT_TEXT(EBBCTL_SAYS(3, STATUS "%s --pass wrong", address), "...WRONGPASS...");
    EXPECT_TEXT(EBBCTL_SAYS(0, STATUS "redis://:s3cret@%s", address), "...nothing on disk...");
    EXPECT_TEXT(EBBCTL_SAYS(0, STATUS "redis://watcher:p%%40ss%%3a%%2F@%s --json", address),
                "...persistence-unknown...");
    EBBCTL_SAYS(0, STATUS "%s --user watcher --pass p@ss:/", address);
    setenv("REDISCLI_AUTH", "s3cret", 1);
    EBBCTL_SAYS(0, STATUS "%s", address);
}
END_TEST

START_TEST(node_that_quotes_the_password_is_not_repeated)
{
    struct server *server = _i ? start_redis("--rename-command AUTH LOGIN")
                               : start_master("--rename-command AUTH LOGIN");
    EXPECT_TEXT(EBBCTL_SAYS(3, STATUS "%s --pass hidden", address_of(server)),
                "ebbctl: ...: ERR unknown command 'AUTH'\n");
}
END_TEST

START_TEST(key_without_tls_is_reported_as_having_no_effect)
{
    EXPECT_TEXT(EBBCTL_SAYS(0, STATUS "%s --key absent.pem", address_of(start_master(""))),
                "ebbctl: --key has no effect without --cert\n...");
}
END_TEST

START_TEST(endless_reply_is_given_up)
{
    struct fake_node *node = fake_node_start();
    fake_node_say(node, text("role:master\n%s", repeated("x", 17 * MIB)));
    EXPECT_TEXT(EBBCTL_SAYS(3, STATUS "127.0.0.1:%d", node->port), "...its reply is over 16 MB...");
}
END_TEST

START_TEST(output_that_cannot_be_written_is_a_failure)
{
    static const char *const redirections[] = {">/dev/full", ">&-"};
    const char *arguments = text("-c '\"$0\" " STATUS "--json %s %s' %s",
                                 address_of(start_master("")), redirections[_i], EBBCTL);
    EXPECT_TEXT(run_program("/bin/sh", arguments, 3), "ebbctl: cannot write to standard output\n");
}
END_TEST

START_TEST(wrong_command_line_is_named_and_shows_no_password)
{
    static const char *const cases[][2] = {
        {"", "Usage: ..."},
        {"stats", "...\"stats\" is not a command..."},
        {"status", "...takes HOST:PORT..."},
        {"status --nope=hidden", "...--nope is not an option..."},
        {"status -x", "...-x is not an option..."},
        {"status --json=1", "...--json takes no value..."},
        {"top --count", "...--count needs a value..."},
        {"top --count 0", "...--count: \"0\" is not a whole number from 1 to..."},
        {"status 127.0.0.1:65536", "...is not an address..."},
        {"status ''", "...is not an address..."},
        {"status [::1", "...is not an address..."},
        {"status \"\\x1b[2J:x\"", "...\"\\x1b[2J:x\" is not an address..."},
        {"handover redis://user:hidden@127.0.0.1:x", "...is not an address..."},
        {"status redis://127.0.0.1:1?password=hidden", "...:1?...\" is not an address..."},
        {"status redis://127.0.0.1?password=hidden", "...is not an address..."},
        {"redis://user:hidden@127.0.0.1", "...\"redis://127.0.0.1\" is not a command..."},
        {"--pass=hidden status", "...\"--pass\" is not a command..."},
        {"top --count redis://:hidden@127.0.0.1", "...is not a whole number..."},
        {"check a b", "...takes PATH..."},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *output = EBBCTL_SAYS(2, "%s", cases[i][0]);
        EXPECT_TEXT(output, cases[i][1]);
        ck_assert(!strstr(output, "hidden"));
    }
    static const char *const names[] = {"status", "top", "handover", "verify", "check", "chaos"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *help = EBBCTL_SAYS(0, "%s --help", names[i]);
        EXPECT_TEXT(help, "Usage: ebbctl ...Exit status...--json...");
        expect_plain_lines(help, 100);
    }
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {tree_is_the_same_from_any_node},
        {last_sync_names_its_kind_and_reason},
        {replica_that_is_frozen_dead_or_has_no_port_is_told_apart},
        {dead_master_is_shown_above_what_is_known},
        {replicas_in_a_circle_are_listed_once},
        {risks_are_warnings_and_a_failing_disk_is_a_fault},
        {short_backlog_counts_the_disk, 2},
        {skew_staleness_and_a_stop_are_explained_and_hostile_text_stays_text},
        {logs_in_by_option_url_or_environment},
        {node_that_quotes_the_password_is_not_repeated, 2},
        {key_without_tls_is_reported_as_having_no_effect},
        {endless_reply_is_given_up},
        {output_that_cannot_be_written_is_a_failure, 2},
        {wrong_command_line_is_named_and_shows_no_password},
    };
    return run_system_tests("ctl_status", tests, COUNT_OF(tests));
}
