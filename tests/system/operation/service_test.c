/* Config files as people have them, and running as a system's service. */
#include "harness/harness.h"

#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static const char *check(const char *contents, int status)
{
    write_file("ebb.conf", bytes_from(contents));
    return run_program(EBB_MASTER, "ebb.conf --check-config", status);
}

START_TEST(check_config_lists_what_has_no_effect_and_starts_nothing)
{
    struct server *master = start_master("");
    EXPECT_TEXT(check(text("port %d\ndaemonize yes\npidfile pid\nlogfile log\nIO-threads 4\n"
                           "cluster-enabled no\nslave-read-only yes\nset-proc-title yes",
                           master->port),
                      0),
                "These Redis settings have no effect in ebb: IO-threads, set-proc-title\n"
                "The configuration is valid.\n");
    ck_assert(!file_exists("pid") && !file_exists("log"));
}
END_TEST

START_TEST(settings_without_effect_are_one_notice_and_others_are_refused_at_run_time)
{
    struct server *master = start_master("--io-threads 4 --activerehashing yes");
    EXPECT_TEXT(server_log(master), "...no effect in ebb: io-threads, activerehashing\n...");
    EXPECT(master, "CONFIG SET activerehashing no replica-read-only yes", "OK");
    EXPECT(master, "CONFIG SET slave-read-only no", "-ERR CONFIG SET failed ...takes writes...");
    EXPECT(master, "CONFIG GET cluster-enabled", "['cluster-enabled', 'no']");
}
END_TEST

START_TEST(faulty_line_is_refused_with_its_place_and_cause)
{
    const char *const faults[][2] = {
        {"cluster-enabled yes", "cluster-enabled: ebb has no cluster mode..."},
        {"loadmodule a.so", "loadmodule: ebb has no modules..."},
        {"replica-read-only no", "replica-read-only: a replica that takes writes..."},
        {"cluster-enable yes", "...did you mean cluster-enabled?\n"},
        {"inclde other.conf", "...did you mean include?\n"},
        {"bind 127.0.0.1 # ours", "bind: \"127.0.0.1 # ours\" is not a list of ..."},
        {"hz=10", "write a setting's name, a space and its value\n"},
        {"hz\xc2\xa0 10", "...(the line holds a no-break space)\n"},
        {"masterauth caf\xe9", "this is not UTF-8; ..."},
        {"include none.conf", "cannot read the config file none.conf: No such file..."},
        {"include ebb.conf", "include: files include each other\n"},
        {"rename-command frob x", "rename-command frob: ..."},
        {"rename-command get set", "rename-command get: ..."},
        {"user app %R~a", "user app: rule 1, \"%R~a\": ebb does not support..."},
    };
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        EXPECT_TEXT(check(text("# Ours\n%s\n", faults[i][0]), 1),
                    text("ebb-master: ebb.conf:2: %s", faults[i][1]));
    EXPECT_TEXT(check("user app on\nuser app off", 1),
                "...ebb.conf:2: user app is defined twice\n");
    EXPECT_TEXT(check("user app on\naclfile users", 1), "...ebb.conf:1: users are defined both...");
    EXPECT_TEXT(check("port 0", 1), "...there is nothing to listen on...");
}
END_TEST

START_TEST(included_files_are_read_in_place_whatever_their_encoding)
{
    struct server *master = server_create(EBB_MASTER, "");
    write_file(server_file(master, "1.part"),
               BYTES("# caf\xe9\r\nHZ\t20\r\ntimeout 700\r\nuser app on\r\nsave 9 1"));
    write_file(server_file(master, "2.part"), BYTES("\xff\xfeh\0z\0 \0'\0\x33\0\x30\0'\0"));
    server_start_from_file(master, "include *.part\ninclude *.none\ntimeout 800\nsave 8 2\n"
                                   "user app off\nSLAVE-priority 7\nmaxmemory 1GB");
    EXPECT(master, "CONFIG GET timeout hz save replica-priority maxmemory",
           "['timeout', '800', 'hz', '30', 'save', '9 1 8 2', 'replica-priority', '7', "
           "'maxmemory', '1073741824']");
    EXPECT(master, "ACL LIST", "['user app off ...");
    write_file("inner.conf", BYTES("\n\nhz often"));
    EXPECT_TEXT(check("include inner.conf", 1),
                "ebb-master: inner.conf:3: hz: \"often\" is not...");
}
END_TEST

START_TEST(renamed_command_reaches_a_replica_and_the_log_under_its_own_name)
{
    struct server *master =
        start_master("--rename-command INCR Bump --rename-command flushall '' --appendonly yes");
    struct server *replica = start_replica(master, "--rename-command set ''");
    EXPECT(master, "INCR n", "-ERR unknown command 'INCR'...");
    EXPECT(master, "FLUSHALL", "-ERR unknown command 'FLUSHALL'...");
    EXPECT(master, "EVAL \"return redis.call('flushall')\" 0", "-ERR Unknown Redis command...");
    RUN(master, "SET n 1; BUMP n; MULTI; bump n; EXEC; EVAL \"return redis.call('bump', 'n')\" 0");
    AWAIT(replica, "GET n", "'4'");
    EXPECT(master, "ACL SETUSER app ~* +incr", "OK");
    EXPECT(master, "ACL DRYRUN app BUMP n", "OK");
    server_stop(master);
    master->flags = "--appendonly yes";
    server_start(master);
    EXPECT(master, "GET n", "'4'");
}
END_TEST

START_TEST(replica_of_redis_knows_the_command_that_both_have_renamed)
{
    struct server *master = start_redis("--rename-command INCR bump");
    struct server *replica = start_replica(master, "--rename-command INCR bump");
    RUN(master, "BUMP n; MULTI; BUMP n; BUMP n; EXEC");
    AWAIT(replica, "GET n", "'3'");
}
END_TEST

START_TEST(file_paths_change_at_run_time_only_if_enabled)
{
    struct server *master = start_master("");
    EXPECT(master, "CONFIG SET dbfilename other.rdb", "-ERR ...can't set protected config");
    const char *const fixed[] = {"logfile",
                                 "pidfile",
                                 "aclfile",
                                 "appendfilename",
                                 "appenddirname",
                                 "enable-protected-configs",
                                 "enable-debug-command"};
    for (size_t i = 0; i < COUNT_OF(fixed); i++)
        EXPECT(master, text("CONFIG SET %s yes", fixed[i]), "-ERR ...can't set immutable config");
    master = start_master("--enable-protected-configs local");
    const char *folder = defer(free, realpath(".", NULL));
    EXPECT(master, "CONFIG SET dbfilename ../other.rdb", "-ERR ...just a filename");
    EXPECT(master, text("CONFIG SET hz 20 dir %s/none", folder), "-ERR ...No such file...");
    EXPECT_INFO(master, "configured_hz", "10");
    RUN(master, text("CONFIG SET dir %s dbfilename other.rdb; SAVE", folder));
    ck_assert(file_exists("other.rdb"));
}
END_TEST

START_TEST(debug_that_is_off_cannot_be_reached_through_multi_or_a_script)
{
    struct server *master = start_master("--enable-debug-command no");
    EXPECT(master, "EVAL \"return redis.call('debug', 'populate', 1)\" 0",
           "-ERR ...not allowed...");
    EXPECT(master, "MULTI", "OK");
    EXPECT(master, "DEBUG POPULATE 1", "-ERR DEBUG command not allowed...");
    EXPECT(master, "EXEC", "-EXECABORT...");
    EXPECT(master, "DBSIZE", "0");
}
END_TEST

static const char *ask_by_path(const char *command)
{
    return run_program(REDIS_CLI, text("-s socket %s", command), 0);
}

START_TEST(unix_socket_serves_with_its_mode_and_is_removed_at_the_end)
{
    struct server *master = start_master("--unixsocket ../socket --unixsocketperm 660");
    struct stat status = {0};
    ck_assert_int_eq(stat("socket", &status), 0);
    ck_assert_uint_eq(status.st_mode, S_IFSOCK | 0660);
    EXPECT_TEXT(ask_by_path("CLIENT INFO"), "... addr=../socket:0 ... flags=U ...");
    EXPECT_TEXT(server_start_refused(server_create(EBB_MASTER, master->flags)),
                "...unixsocket: cannot listen on ../socket: Address already in use\n");
    server_kill(master);
    server_start(master);
    EXPECT_TEXT(ask_by_path("PING"), "PONG\n");
    server_stop(master);
    ck_assert(!file_exists("socket"));
    write_file("socket", BYTES("precious"));
    server_start_refused(master);
    EXPECT_TEXT(read_file("socket").data, "precious");
}
END_TEST

START_TEST(daemonize_returns_once_the_port_is_bound_and_the_pid_file_written)
{
    /* So that the daemon becomes this process's child. */
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    struct server *master = server_create(EBB_MASTER, "");
    const char *arguments =
        text("--bind 127.0.0.1 --port %d --dir %s --save '' --daemonize yes --pidfile ../pid "
             "--logfile ../%s",
             master->port, master->folder, master->log_path);
    run_program(EBB_MASTER, arguments, 0);
    master->pid = (pid_t)strtol(read_file("pid").data, NULL, 10);
    master->connection = connect_to(master);
    EXPECT_INFO(master, "process_id", text("%d", master->pid));
    ck_assert_int_eq(getsid(master->pid), master->pid);
    EXPECT_TEXT(run_program(EBB_MASTER, arguments, 1), "...cannot listen on 127.0.0.1...");
    EXPECT_TEXT(read_file("pid").data, text("%d\n", master->pid));
    server_stop(master);
    ck_assert(!file_exists("pid"));
}
END_TEST

START_TEST(dir_that_cannot_be_written_gets_a_warning_at_start)
{
    /* Not even root may write there. */
    EXPECT_TEXT(server_log(start_master(text("--dir /proc/%d", getpid()))),
                "...dir cannot be written...");
    ck_assert(!strstr(server_log(start_master("")), "cannot be written"));
}
END_TEST

static const char *next_notification(int socket)
{
    char message[KIB];
    ssize_t size = 0;
    WAIT_UNTIL((size = recv(socket, message, sizeof message, MSG_DONTWAIT)) > 0);
    return text("%.*s", (int)size, message);
}

/* Passes over the requests for more time, whose number depends on the machine. */
static const char *next_change(int socket)
{
    const char *message = next_notification(socket);
    while (strstr(message, "EXTEND_TIMEOUT_USEC="))
        message = next_notification(socket);
    return message;
}

/* For the servers that start until NOTIFY_SOCKET is unset. */
static int listen_as_systemd(void)
{
    struct sockaddr_un address = {AF_UNIX, "notify"};
    int notify = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    ck_assert(notify >= 0 && bind(notify, (struct sockaddr *)&address, sizeof address) == 0);
    setenv("NOTIFY_SOCKET", text("/proc/%d/cwd/notify", getpid()), true);
    return notify;
}

START_TEST(supervised_server_stays_in_front_and_notifies_systemd)
{
    int notify = listen_as_systemd();
    struct server *master = start_master("--supervised auto --daemonize yes");
    EXPECT_INFO(master, "process_id", text("%d", master->pid));
    EXPECT_TEXT(next_notification(notify), "STATUS=Loading the data\nEXTEND_TIMEOUT_USEC=...");
    EXPECT_TEXT(next_change(notify), "READY=1\n...");
    server_stop(master);
    EXPECT_TEXT(next_change(notify), "STOPPING=1");
    close(notify);
    unsetenv("NOTIFY_SOCKET");
    EXPECT_TEXT(server_log(start_master("--supervised systemd")), "...NOTIFY_SOCKET is not set...");
}
END_TEST

START_TEST(long_shutdown_keeps_asking_systemd_for_time_until_it_is_called_off)
{
    int notify = listen_as_systemd();
    struct server *master = start_master("--supervised systemd --shutdown-timeout 600");
    unsetenv("NOTIFY_SOCKET");
    EXPECT_TEXT(next_change(notify), "READY=1\n...");
    struct server *replica = start_replica(master, "");
    server_freeze(replica);
    EXPECT(master, "SET unacknowledged 1", "OK");
    SEND(connect_to(master), "SHUTDOWN");
    for (int i = 0; i < 2; i++)
        EXPECT_TEXT(next_notification(notify), "STATUS=Shutting down\nEXTEND_TIMEOUT_USEC=...");
    EXPECT(master, "SHUTDOWN ABORT", "OK");
    EXPECT_TEXT(next_change(notify), "READY=1\n...");
    server_thaw(replica);
    close(notify);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {check_config_lists_what_has_no_effect_and_starts_nothing},
        {settings_without_effect_are_one_notice_and_others_are_refused_at_run_time},
        {faulty_line_is_refused_with_its_place_and_cause},
        {included_files_are_read_in_place_whatever_their_encoding},
        {renamed_command_reaches_a_replica_and_the_log_under_its_own_name},
        {replica_of_redis_knows_the_command_that_both_have_renamed},
        {file_paths_change_at_run_time_only_if_enabled},
        {debug_that_is_off_cannot_be_reached_through_multi_or_a_script},
        {unix_socket_serves_with_its_mode_and_is_removed_at_the_end},
        {daemonize_returns_once_the_port_is_bound_and_the_pid_file_written},
        {dir_that_cannot_be_written_gets_a_warning_at_start},
        {supervised_server_stays_in_front_and_notifies_systemd},
        {long_shutdown_keeps_asking_systemd_for_time_until_it_is_called_off},
    };
    return run_system_tests("service", tests, COUNT_OF(tests));
}
