/* The two programs as an operator meets them: arguments, config files, CONFIG and stopping. */
#include "harness/harness.h"

#include <signal.h>

START_TEST(help_and_version_describe_each_program)
{
    EXPECT_TEXT(run_program(EBB_MASTER, "--help", 0), "...Usage: ebb-master ...--port 6379...");
    EXPECT_TEXT(run_program(EBB_REPLICA, "--help", 0), "...Usage: ebb-replica ...--replicaof...");
    EXPECT_TEXT(run_program(EBB_MASTER, "--version", 0), "ebb-master ...Redis 7.0...");
    EXPECT_TEXT(run_program(EBB_REPLICA, "--version", 0), "ebb-replica ...Redis 7.0...");
}
END_TEST

START_TEST(flags_override_the_config_file)
{
    struct server *master = server_create(EBB_MASTER, "");
    write_file("ebb.conf", bytes_from(text("# A comment\n\nport %d\r\ndir \"%s\"\n  HZ 20\n"
                                           "databases 4\nsave 900 1\nsave 60 5\nmaxmemory 1gb\n",
                                           master->port, master->folder)));
    server_start_with(master, "ebb.conf --hz 30 --repl-backlog-size 2mb");
    EXPECT(master, "CONFIG GET hz", "['hz', '30']");
    EXPECT(master, "CONFIG GET save", "['save', '900 1 60 5']");
    EXPECT(master, "CONFIG GET maxmemory", "['maxmemory', '1073741824']");
    EXPECT(master, "CONFIG GET repl-backlog-size", "['repl-backlog-size', '2097152']");
    EXPECT(master, "CONFIG GET dir", text("['dir', '/.../%s']", master->folder));
    EXPECT(master, "CONFIG GET bind", "['bind', '127.0.0.1 -::1']");
    EXPECT(master, "SELECT 3", "OK");
    EXPECT(master, "SELECT 4", "-ERR DB index is out of range");
    EXPECT(master, "DEBUG DIGEST", "-ERR DEBUG command not allowed...");
    EXPECT_INFO(master, "config_file", "/.../ebb.conf");
}
END_TEST

static const struct {
    const char *flags;
    const char *complaint;
} bad_flags[] = {
    {"--prot 1", "...\"prot\" is not a setting; did you mean port?\n"},
    {"--port 70000", "...--port: \"70000\" is not ...65535..."},
    {"--hz", "...--hz: the value is missing..."},
    {"--loglevel loud", "...--loglevel: \"loud\" is not ...notice..."},
    {"--dir nowhere", "...dir: cannot use \"nowhere\"..."},
    {"--logfile nowhere/log", "...logfile: cannot open \"nowhere/log\"..."},
    {"--replicaof 127.0.0.1", "...--replicaof: ..."},
};

START_TEST(bad_flag_is_named_and_refused)
{
    EXPECT_TEXT(server_start_refused(server_create(EBB_MASTER, bad_flags[_i].flags)),
                bad_flags[_i].complaint);
}
END_TEST

START_TEST(config_file_error_names_the_file_and_line)
{
    EXPECT_TEXT(run_program(EBB_MASTER, "ebb.conf", 1),
                "...cannot read the config file ebb.conf...");
    write_file("ebb.conf", BYTES("hz 10\n\nmaxmemory \"2 gigs\"\n"));
    EXPECT_TEXT(run_program(EBB_MASTER, "ebb.conf", 1),
                "...ebb.conf:3: maxmemory: \"2 gigs\" is not a size...");
    write_file("ebb.conf", BYTES("dir \"open\n"));
    EXPECT_TEXT(run_program(EBB_MASTER, "ebb.conf", 1), "...ebb.conf:1: a quote is not closed...");
}
END_TEST

START_TEST(replica_without_a_master_says_what_to_add)
{
    EXPECT_TEXT(server_start_refused(server_create(EBB_REPLICA, "")),
                "...add --replicaof HOST PORT...");
}
END_TEST

START_TEST(taken_port_and_shared_folder_are_refused)
{
    struct server *master = start_master("");
    struct server *second = server_create(EBB_MASTER, text("--port %d", master->port));
    EXPECT_TEXT(server_start_refused(second),
                text("...cannot listen on 127.0.0.1 port %d...--port\n", master->port));
    second->flags = text("--dir %s", master->folder);
    EXPECT_TEXT(server_start_refused(second), "...another ebb is using ...--dir\n");
    EXPECT(master, "PING", "PONG");
    server_kill(master);
    server_start(second);
    EXPECT(second, "PING", "PONG");
}
END_TEST

START_TEST(log_goes_to_the_logfile_at_the_chosen_level)
{
    struct server *master = start_master("--logfile events");
    EXPECT(master, "SAVE", "OK");
    EXPECT(master, "CONFIG SET loglevel warning", "OK");
    server_stop(master);
    const char *log = read_file(server_file(master, "events")).data;
    EXPECT_TEXT(log, "...Ready to accept connections...Saved dump.rdb...");
    ck_assert_ptr_null(strstr(log, "Shutting down"));
    EXPECT_TEXT(server_log(master), "");
}
END_TEST

START_TEST(config_set_changes_all_or_nothing)
{
    struct server *master = start_master("");
    EXPECT(master, "CONFIG SET hz 50 repl-timeout 7", "OK");
    EXPECT(master, "CONFIG SET hz 60 repl-timeout soon",
           "-ERR CONFIG SET failed ...repl-timeout...");
    EXPECT(master, "CONFIG SET hz 60 databases 2", "-ERR CONFIG SET failed ...immutable config");
    EXPECT(master, "CONFIG SET hz 60 dir .", "-ERR CONFIG SET failed ...protected config");
    EXPECT(master, "CONFIG SET hz 60 colour red", "-ERR Unknown option...'colour'");
    EXPECT(master, "CONFIG GET hz repl-time*", "['hz', '50', 'repl-timeout', '7']");
    EXPECT(master, "CONFIG GET colour", "[]");
    EXPECT_INFO(master, "configured_hz", "50");
    EXPECT(master, "CONFIG SET hash-max-ziplist-entries 9", "OK");
    EXPECT(master, "CONFIG GET hash-max-listpack-entries", "[..., '9']");
}
END_TEST

START_TEST(every_setting_takes_back_the_value_it_shows)
{
    struct server *master = start_master("");
    const redisReply *all = ASK_REPLY(master, "CONFIG GET *");
    ck_assert_uint_gt(all->elements, 0);
    for (size_t i = 0; i < all->elements; i += 2) {
        const char *name = all->element[i]->str;
        const char *reply = ASK(master, text("CONFIG SET %s '%s'", name, all->element[i + 1]->str));
        ck_assert_msg(matches(reply, "OK") || matches(reply, "...can't set ... config"), "%s",
                      reply);
    }
    EXPECT(master, "CONFIG GET *", reply_as_text(all));
}
END_TEST

static const int stop_signals[] = {SIGTERM, SIGINT};

START_TEST(signal_saves_and_the_next_start_loads)
{
    struct server *master = start_master("--save 3600 1");
    RUN(master, "SET plain 1; SELECT 5; SET timed 2 PXAT 4000000000123");
    const char *digest = ASK(master, "DEBUG DIGEST");
    ck_assert_int_eq(kill(master->pid, stop_signals[_i]), 0);
    server_await_exit(master);
    server_start(master);
    EXPECT(master, "DEBUG DIGEST", digest);
    EXPECT(master, "GET plain", "'1'");
    EXPECT_INFO(master, "rdb_last_load_keys_loaded", "2");
}
END_TEST

static const struct {
    const char *flags;
    const char *command;
    bool saves;
} shutdowns[] = {
    {"", "SHUTDOWN", false},
    {"", "SHUTDOWN SAVE", true},
    {"--save 3600 1", "SHUTDOWN", true},
    {"--save 3600 1", "SHUTDOWN NOSAVE", false},
};

START_TEST(shutdown_saves_as_rules_and_options_say)
{
    struct server *master = start_master(shutdowns[_i].flags);
    EXPECT(master, "SET key value", "OK");
    SEND(master, shutdowns[_i].command);
    server_await_exit(master);
    ck_assert(file_exists(server_file(master, "dump.rdb")) == shutdowns[_i].saves);
}
END_TEST

START_TEST(shutdown_waits_for_a_lagging_replica_and_can_be_aborted)
{
    struct server *master = start_master("--shutdown-timeout 600");
    struct server *replica = start_replica(master, "");
    server_freeze(replica);
    EXPECT(master, "SET last word", "OK");
    struct connection *stopper = block_in(master, "SHUTDOWN");
    EXPECT(master, "SHUTDOWN ABORT", "OK");
    EXPECT_NEXT(stopper, "-ERR Errors trying to SHUTDOWN...");
    EXPECT(master, "APPEND last s", "5");
    block_in(master, "SHUTDOWN");
    server_thaw(replica);
    server_await_exit(master);
    EXPECT(replica, "GET last", "'words'");
}
END_TEST

START_TEST(redis_benchmark_and_redis_cli_work)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    const char *address = text("-h 127.0.0.1 -p %d", master->port);
    const char *report = run_program(
        REDIS_BENCHMARK, text("%s -q -n 2000 -c 10 -P 4 -t ping,set,get,incr,mset", address), 0);
    EXPECT_TEXT(report,
                "...PING_INLINE: ...SET: ...GET: ...INCR: ...MSET...requests per second...");
    ck_assert_ptr_null(strstr(report, "WARNING"));
    ck_assert_int_ge(
        strtol(run_program(REDIS_CLI, text("%s GET counter:__rand_int__", address), 0), NULL, 10),
        2000);
    EXPECT_SAME_DATA(replica, master);
    run_program(REDIS_CLI, text("%s --rdb copy.rdb", address), 0);
    EXPECT_TEXT(run_program(REDIS_CHECK_RDB, "copy.rdb", 0), "...RDB looks OK...2 keys read...");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {help_and_version_describe_each_program},
        {flags_override_the_config_file},
        {bad_flag_is_named_and_refused, COUNT_OF(bad_flags)},
        {config_file_error_names_the_file_and_line},
        {replica_without_a_master_says_what_to_add},
        {taken_port_and_shared_folder_are_refused},
        {log_goes_to_the_logfile_at_the_chosen_level},
        {config_set_changes_all_or_nothing},
        {every_setting_takes_back_the_value_it_shows},
        {signal_saves_and_the_next_start_loads, COUNT_OF(stop_signals)},
        {shutdown_saves_as_rules_and_options_say, COUNT_OF(shutdowns)},
        {shutdown_waits_for_a_lagging_replica_and_can_be_aborted},
        {redis_benchmark_and_redis_cli_work},
    };
    return run_system_tests("daemon", tests, COUNT_OF(tests));
}
