/* Passwords and ACL users. */
#include "harness/harness.h"

#include <unistd.h>

#define NOAUTH "-NOAUTH Authentication required."
#define WRONGPASS "-WRONGPASS invalid username-password pair or user is disabled."
#define NO_COMMAND(name) "-NOPERM this user has no permissions to run the '" name "' command"
#define NO_KEY "-NOPERM ... one of the keys used as arguments"
#define NO_CHANNEL "-NOPERM ... one of the channels used as arguments"

/* Its own connection is logged in as the default user, whose password is hunter2. */
static struct server *start_locked(const char *flags)
{
    struct server *server = start_master(text("--requirepass hunter2 %s", flags));
    EXPECT(server, "AUTH hunter2", "OK");
    AWAIT_INFO(server, "loading", "0");
    return server;
}

static struct connection *connect_as(struct server *server, const char *name_and_password)
{
    struct connection *connection = connect_to(server);
    EXPECT(connection, text("AUTH %s", name_and_password), "OK");
    return connection;
}

static struct connection *connect_with_rules(struct server *server, const char *rules)
{
    EXPECT(server, text("ACL SETUSER app reset on >pw %s", rules), "OK");
    return connect_as(server, "app pw");
}

/* `entry` is one of COMMAND's. Returns how many commands were sent. */
static size_t expect_refused(struct connection *guest, const redisReply *entry)
{
    enum { NAME, ARITY, SUBCOMMANDS = 9 };
    const redisReply *subcommands = entry->element[SUBCOMMANDS];
    const char *name = entry->element[NAME]->str;
    int arity = (int)entry->element[ARITY]->integer;
    size_t count = 0;
    for (size_t i = 0; i < subcommands->elements; i++)
        count += expect_refused(guest, subcommands->element[i]);
    if ((subcommands->elements > 0 && arity < -1) ||
        strstr(" auth hello quit reset ", text(" %s ", name)))
        return count;
    const char *bar = strchr(name, '|');
    const char *words = bar ? text("%.*s %s", (int)(bar - name), name, bar + 1) : name;
    EXPECT(guest, with_many(words, abs(arity) - (bar ? 2 : 1), "1"),
           matches(name, "exec") ? "-EXECABORT ...NOAUTH..." : NOAUTH);
    return count + 1;
}

START_TEST(only_auth_hello_quit_and_reset_run_before_login)
{
    struct server *master = start_locked("");
    const redisReply *table = ASK_REPLY(master, "COMMAND");
    struct connection *guest = connect_to(master);
    EXPECT(master, "CONFIG RESETSTAT", "OK");
    size_t count = 0;
    for (size_t i = 0; i < table->elements; i++)
        count += expect_refused(guest, table->element[i]);
    EXPECT_INFO(master, "total_commands_processed", "1");
    ck_assert_uint_gt(count, table->elements);
    EXPECT(guest, "HELLO 2", "-NOAUTH HELLO must be called...");
    EXPECT(guest, "AUTH wrong", WRONGPASS);
    EXPECT(guest, "RESET", "RESET");
    EXPECT(guest, "QUIT", "OK");
}
END_TEST

START_TEST(login_holds_from_auth_to_reset_within_one_pipeline)
{
    struct server *master = start_locked("");
    struct wire *wire = wire_connect(master->port);
    const char *incr = resp("INCR n");
    const char *large = resp(with_many("EXISTS", 20, repeated("k", 20 * KIB)));
    EXPECT_RAW(wire,
               text("%s%s%s%s%s%s", incr, resp("AUTH hunter2"), large, incr, resp("RESET"), incr),
               NOAUTH "\r\n+OK\r\n:0\r\n:1\r\n+RESET\r\n" NOAUTH "\r\n");
    struct connection *client = connect_to(master);
    EXPECT(client, "HELLO 2 AUTH default wrong", WRONGPASS);
    EXPECT(client, "HELLO 2 AUTH nobody hunter2", WRONGPASS);
    EXPECT(client, "HELLO 2 AUTH default hunter2", "['server', ...]");
    EXPECT(client, "AUTH wrong", WRONGPASS);
    EXPECT(client, "GET n", "'1'");
}
END_TEST

START_TEST(requirepass_changes_for_new_logins_only)
{
    struct server *master = start_master("");
    EXPECT(master, "AUTH any", "-ERR AUTH <password> called without any password...");
    EXPECT(master, "CONFIG SET requirepass first", "OK");
    EXPECT(master, "CONFIG SET requirepass 'the second'", "OK");
    struct connection *guest = connect_to(master);
    EXPECT(guest, "AUTH first", WRONGPASS);
    connect_as(master, "'the second'");
    EXPECT(master, "CONFIG SET requirepass ''", "OK");
    EXPECT(guest, "PING", "PONG");
    EXPECT(master, "ACL SETUSER default off", "OK");
    EXPECT(connect_to(master), "PING", NOAUTH);
}
END_TEST

START_TEST(rules_limit_commands_keys_and_channels)
{
    struct server *master = start_master("");
    struct connection *app = connect_with_rules(master, "+@all -@dangerous +sort ~app:* &news:*");
    EXPECT(app, "ACL WHOAMI", "'app'");
    EXPECT(app, "SET app:1 x", "OK");
    EXPECT(app, "FLUSHALL", NO_COMMAND("flushall"));
    EXPECT(app, "CONFIG GET requirepass", NO_COMMAND("config|get"));
    const char *const strays[] = {"GET other",
                                  "MSET app:2 x other x",
                                  "RENAME app:1 other",
                                  "ZUNIONSTORE app:3 2 app:4 other",
                                  "BLMPOP 1 1 other LEFT",
                                  "SORT app:5 STORE other",
                                  "SORT app:5 BY other*",
                                  "SORT app:5 GET other*",
                                  "OBJECT ENCODING other",
                                  "MEMORY USAGE other",
                                  "WATCH other",
                                  "EVAL 'return 1' 1 other"};
    for (size_t i = 0; i < COUNT_OF(strays); i++)
        EXPECT(app, strays[i], NO_KEY);
    EXPECT(app, "PUBLISH other x", NO_CHANNEL);
    EXPECT(app, "SPUBLISH other x", NO_CHANNEL);
    EXPECT(app, "SUBSCRIBE news:1 other", NO_CHANNEL);
    EXPECT(app, "PSUBSCRIBE news:1*", NO_CHANNEL);
    EXPECT(app, "PSUBSCRIBE news:*", "['psubscribe', 'news:*', 1]");
    EXPECT(master, "KEYS *", "['app:1']");
    EXPECT(master, "ACL SETUSER app resetchannels", "OK");
    EXPECT_CLOSED(app);
}
END_TEST

START_TEST(rules_hold_in_transactions)
{
    struct server *master = start_master("");
    struct connection *app = connect_with_rules(master, "+@all ~app:*");
    RUN(app, "MULTI; SET app:1 x");
    EXPECT(app, "SET other x", NO_KEY);
    EXPECT(app, "EXEC", "-EXECABORT...");
    RUN(app, "MULTI; SET app:1 x; GET app:1");
    EXPECT(master, "ACL SETUSER app -set", "OK");
    EXPECT(app, "EXEC", "[-NOPERM ACLs rules changed ...the command or subcommand, nil]");
    RUN(app, "MULTI; ACL DELUSER app; ACL WHOAMI; INCR app:1");
    EXPECT(app, "EXEC", "[1, -NOPERM ..., -NOPERM ...]");
    EXPECT_CLOSED(app);
    EXPECT(master, "DBSIZE", "0");
}
END_TEST

START_TEST(rules_hold_in_scripts)
{
    struct server *master = start_master("");
    struct connection *app = connect_with_rules(master, "+@all -del ~app:*");
    const char *script = "EVAL 'return redis.call(unpack(ARGV))' 0";
    EXPECT(app, text("%s SET app:1 x", script), "OK");
    EXPECT(app, text("%s SET other x", script), "-ERR ...can't access at least one of the keys...");
    EXPECT(app, text("%s PUBLISH other x", script), "-ERR ...can't publish to the channel...");
    EXPECT(app, text("%s DEL app:1", script), "-ERR ...can't run this command...");
    EXPECT(master, "ACL LOG 1", "[['count', 1, ...'context', 'lua', 'object', 'del', ...]]");
    EXPECT(app, text("%s AUTH default x", script), "-ERR ...not allowed from script...");
    RUN(app, text("MULTI; %s DEL app:1", script));
    EXPECT(app, "EXEC", "[-ERR ...can't run this command...]");
    EXPECT(master, "KEYS *", "['app:1']");
}
END_TEST

START_TEST(replica_needs_a_login_and_the_right_to_psync)
{
    struct server *master = start_locked("");
    RUN(master, "SET key 1; ACL SETUSER copier on >s3cret +ping +replconf");
    struct server *replica = start_replica_of_port(master->port, "");
    WAIT_UNTIL(strstr(server_log(replica), "set masterauth"));
    EXPECT(replica, "CONFIG SET masteruser copier masterauth s3cret-not", "OK");
    WAIT_UNTIL(strstr(server_log(replica), "refused masteruser and masterauth (-WRONGPASS)"));
    EXPECT(replica, "CONFIG SET masterauth s3cret", "OK");
    AWAIT(master, "ACL LOG 1", "...'object', 'psync', 'username', 'copier'...");
    EXPECT(connect_as(master, "copier s3cret"), "SYNC", NO_COMMAND("sync"));
    EXPECT_INFO(master, "sync_full", "0");
    EXPECT(master, "ACL SETUSER copier +psync", "OK");
    EXPECT_SAME_DATA(replica, master);
    ck_assert_ptr_null(strstr(server_log(replica), "s3cret"));
    EXPECT(master, "ACL DELUSER copier", "1");
    EXPECT_INFO(master, "connected_slaves", "0");
}
END_TEST

START_TEST(stream_and_log_are_above_the_default_users_rules)
{
    const char *users = "--user default on nopass +@all -set --appendonly yes";
    struct server *master = start_master(users);
    struct server *replica = start_replica(master, users);
    RUN(connect_with_rules(master, "+@all ~*"), "SET a 1; MULTI; SET b 2; SET c 3; EXEC");
    EXPECT_SAME_DATA(replica, master);
    server_stop(master);
    server_start(master);
    EXPECT(master, "DBSIZE", "3");
}
END_TEST

START_TEST(unsupported_or_wrong_rule_is_refused_and_changes_nothing)
{
    const char *const refusals[][2] = {
        {"%R~a*", "ebb does not support read-only or write-only key patterns"},
        {"%W~a*", "ebb does not support read-only or write-only key patterns"},
        {"'(+get ~a)'", "ebb does not support selectors"},
        {"+select|0", "ebb does not support rules on a command's first argument"},
        {"skip-sanitize-payload", "ebb always checks payloads"},
        {"+frob", "Unknown command or category name in ACL"},
        {"-config|frob", "Unknown command or category name in ACL"},
        {"'~a b'", "Syntax error"},
    };
    struct server *master = start_master("");
    EXPECT(master, "ACL SETUSER app +get -xadd", "OK");
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        EXPECT(master, text("ACL SETUSER app on +set %s", refusals[i][0]),
               text("-ERR Error in ACL SETUSER modifier '...': %s", refusals[i][1]));
        EXPECT(master, text("ACL SETUSER new %s", refusals[i][0]), "-ERR ...");
    }
    EXPECT(master, "ACL LIST",
           "['user app off resetchannels -@all +get -xadd', 'user default ...']");
    EXPECT(master, "ACL USERS", "['app', 'default']");
}
END_TEST

START_TEST(users_come_from_the_config_file_and_survive_its_rewrite)
{
    struct server *master = server_create(EBB_MASTER, "");
    server_start_from_file(master, "user app on \">two words\" ~app:* +get\nuser old on nopass\n");
    EXPECT(connect_as(master, "app 'two words'"), "GET other", NO_KEY);
    RUN(master, "ACL DELUSER old; ACL SETUSER new on >pw \"~it's\" &* +@read -get");
    RUN(master, "CONFIG SET requirepass hunter2; CONFIG REWRITE");
    const char *users = ASK(master, "ACL LIST");
    server_stop(master);
    server_start_with(master, server_config(master));
    EXPECT(master, "AUTH hunter2", "OK");
    EXPECT(master, "ACL LIST", users);
}
END_TEST

START_TEST(acl_file_is_loaded_whole_or_not_at_all_and_saved)
{
    struct server *master = server_create(EBB_MASTER, "--aclfile users.acl");
    const char *path = server_file(master, "users.acl");
    write_file(path, BYTES("\xef\xbb\xbf# Ours\r\nuser app on >a\"b ~* +get\r\n\r\n"
                           "USER\told on nopass +ping"));
    server_start(master);
    EXPECT_TEXT(server_log(master), "...the default user may still do anything...");
    struct connection *app = connect_as(master, "app 'a\"b'");
    struct connection *old = connect_as(master, "old any");
    write_file(path, BYTES("user app on nopass ~* +set\nuser new +frob\n"));
    EXPECT(master, "ACL LOAD", "-ERR users.acl:2: user new: rule 1, \"+frob\": Unknown command...");
    write_file(path, BYTES("user app on >caf\xe9 ~* +set\n"));
    EXPECT(master, "ACL LOAD", "-ERR users.acl:1: a password is not UTF-8...");
    EXPECT(app, "SET key 1", NO_COMMAND("set"));
    write_file(path, BYTES("user app on nopass ~* +set\n"));
    EXPECT(master, "ACL LOAD", "OK");
    EXPECT(app, "SET key 1", "OK");
    EXPECT_CLOSED(old);
    RUN(master, "ACL SETUSER new on >hunter2 &a +config|get; ACL SAVE");
    ck_assert_ptr_null(strstr(read_file(path).data, "hunter2"));
    const char *users = ASK(master, "ACL LIST");
    server_stop(master);
    server_start(master);
    EXPECT(master, "ACL LIST", users);
    unlink(path);
    EXPECT(master, "ACL LOAD", "-ERR aclfile: cannot read users.acl...");
}
END_TEST

START_TEST(acl_log_merges_like_denials_and_is_bounded)
{
    struct server *master = start_master("--acllog-max-len 3");
    struct connection *app = connect_with_rules(master, "+get");
    for (int i = 0; i < 10; i++)
        EXPECT(app, text("GET key%d", i / 2), NO_KEY);
    EXPECT(app, "AUTH app wrong", WRONGPASS);
    EXPECT(master, "ACL LOG",
           "[['count', 1, 'reason', 'auth', ...], "
           "['count', 2, 'reason', 'key', 'context', 'toplevel', 'object', 'key4', ...], [...]]");
    ck_assert_uint_eq(ASK_REPLY(master, "ACL LOG 100")->elements, 3);
    EXPECT_TEXT(RUN(master, "ACL LOG RESET; ACL LOG"), "[]");
}
END_TEST

START_TEST(genpass_gives_new_hex_digits_each_time)
{
    struct server *master = start_master("");
    const char *first = ASK_REPLY(master, "ACL GENPASS")->str;
    ck_assert_uint_eq(strspn(first, "0123456789abcdef"), 64);
    ck_assert_str_ne(ASK_REPLY(master, "ACL GENPASS")->str, first);
    ck_assert_uint_eq(ASK_REPLY(master, "ACL GENPASS 5")->len, 2);
}
END_TEST

START_TEST(passwords_stay_out_of_the_log_monitor_and_slowlog)
{
    const char *const commands[] = {"AUTH hunter2",
                                    "AUTH default hunter2-not",
                                    "HELLO 2 AUTH default hunter2",
                                    "ACL SETUSER app >hunter2 <hunter2",
                                    "ACL SETUSER app hunter2",
                                    "ACL DRYRUN app AUTH hunter2",
                                    "CONFIG SET hz 10 REQUIREPASS hunter2 masterauth hunter2",
                                    "CONFIG SET tls-key-file-pass hunter2",
                                    "CONFIG SET requirpass hunter2",
                                    "MULTI",
                                    "AUTH hunter2",
                                    "EXEC",
                                    "ECHO done"};
    struct server *master = start_locked("--loglevel debug --slowlog-log-slower-than 0");
    struct wire *monitor = wire_connect(master->port);
    EXPECT_RAW(monitor, "AUTH hunter2\r\nMONITOR\r\n", "+OK\r\n+OK\r\n");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        ASK(master, commands[i]);
    const char *records[] = {wire_take_until(monitor, "\"done\"").data,
                             ASK(master, "SLOWLOG GET -1"), ASK(master, "ACL LOG"),
                             ASK(master, "INFO everything"), server_log(master)};
    EXPECT_TEXT(records[0], "...\"AUTH\" \"(redacted)\"...");
    EXPECT_TEXT(records[1], "...'hz', '10', 'REQUIREPASS', '(redacted)'...");
    for (size_t i = 0; i < COUNT_OF(records); i++)
        ck_assert_msg(!strstr(records[i], "hunter2"), "%.2000s", records[i]);
}
END_TEST

START_TEST(start_up_errors_give_the_line_but_no_password)
{
    const char *const lines[] = {
        "requirepass my hunter2", "masterauth \"hunter2", "requirpass hunter2",
        "user app on hunter2",    "user app >my hunter2", "user app >my -hunter2",
        "user app <hunter2",      "user app #hunter2",    "requirepass=hunter2"};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        write_file("ebb.conf", bytes_from(lines[i]));
        const char *complaint = run_program(EBB_MASTER, "ebb.conf --check-config", 1);
        EXPECT_TEXT(complaint, "ebb-master: ebb.conf:1: ...");
        ck_assert_msg(!strstr(complaint, "hunter2"), "%s", complaint);
    }
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {only_auth_hello_quit_and_reset_run_before_login},
        {login_holds_from_auth_to_reset_within_one_pipeline},
        {requirepass_changes_for_new_logins_only},
        {rules_limit_commands_keys_and_channels},
        {rules_hold_in_transactions},
        {rules_hold_in_scripts},
        {replica_needs_a_login_and_the_right_to_psync},
        {stream_and_log_are_above_the_default_users_rules},
        {unsupported_or_wrong_rule_is_refused_and_changes_nothing},
        {users_come_from_the_config_file_and_survive_its_rewrite},
        {acl_file_is_loaded_whole_or_not_at_all_and_saved},
        {acl_log_merges_like_denials_and_is_bounded},
        {genpass_gives_new_hex_digits_each_time},
        {passwords_stay_out_of_the_log_monitor_and_slowlog},
        {start_up_errors_give_the_line_but_no_password},
    };
    return run_system_tests("access", tests, COUNT_OF(tests));
}
