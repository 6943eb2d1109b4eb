/* TLS for clients and for replication. Each test makes its own certificates. */
#include "harness/operator.h"

#include <openssl/ssl.h>

/* The least that a replica's user needs, and the same user on the replica's side. */
#define COPIER "--user copier on >s3cret +ping +replconf +psync"
#define AS_COPIER "--masteruser copier --masterauth s3cret"

struct secure_server {
    struct server *server; /* the test controls it through its plain port */
    int port;
};

static void make_certificate(const char *name, const char *options)
{
    run_program("/usr/bin/env",
                text("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=%s "
                     "-keyout %s.key -out %s.crt %s",
                     name, name, name, options),
                0);
}

/* An authority, NAME-ca, and a certificate from it. */
static void make_identity(const char *name)
{
    make_certificate(text("%s-ca", name), "-noenc");
    make_certificate(name, text("-noenc -CA %s-ca.crt -CAkey %s-ca.key", name, name));
}

/* Servers work in a folder below the test's. */
static const char *files(const char *shown, const char *trusted)
{
    return text(
        "--tls-cert-file ../%s.crt --tls-key-file ../%s.key --tls-ca-cert-file ../%s-ca.crt", shown,
        shown, trusted);
}

static struct secure_server start_secure(const char *program, const char *flags)
{
    int port;
    reserve_port(&port);
    struct server *server =
        server_create(program, text("--repl-diskless-sync-delay 0 --tls-port %d %s %s", port,
                                    files("ours", "ours"), flags));
    server_start(server);
    return (struct secure_server){server, port};
}

static struct secure_server follow(struct secure_server master, const char *program,
                                   const char *flags)
{
    return start_secure(
        program, text("--replicaof 127.0.0.1 %d --tls-replication yes %s", master.port, flags));
}

/* `shown` may be NULL. */
static const char *cli(struct secure_server to, const char *shown, const char *arguments,
                       int status)
{
    return run_program(REDIS_CLI,
                       text("-h 127.0.0.1 -p %d --tls --cacert ours-ca.crt %s %s", to.port,
                            shown ? text("--cert %s.crt --key %s.key", shown, shown) : "",
                            arguments),
                       status);
}

static const char *const pairs[][2] = {
    {EBB_MASTER, EBB_REPLICA}, {EBB_MASTER, REDIS_SERVER}, {REDIS_SERVER, EBB_REPLICA}};

START_TEST(replica_syncs_over_tls_as_an_acl_user_and_redis_cli_talks_to_both)
{
    make_identity("ours");
    struct secure_server master = start_secure(pairs[_i][0], COPIER);
    EXPECT_TEXT(cli(master, "ours", "SET before 1", 0), "OK\n");
    struct secure_server replica = follow(master, pairs[_i][1], AS_COPIER);
    catch_up(replica.server, master.server);
    EXPECT_TEXT(cli(master, "ours", "SET after 2", 0), "OK\n");
    AWAIT(replica.server, "GET after", "'2'");
    EXPECT_TEXT(cli(replica, "ours", "MGET before after", 0), "1\n2\n");
    EXPECT(master.server, "CLIENT LIST TYPE replica",
           text("...laddr=127.0.0.1:%d ...user=copier ...", master.port));
    EXPECT_INFO(master.server, "slave0", text("ip=127.0.0.1,port=%d,...", replica.port));
    EXPECT(master.server, "CLIENT KILL TYPE replica", "1");
    AWAIT_INFO(master.server, "sync_partial_ok", "1");
}
END_TEST

START_TEST(replica_proves_its_freshness_over_tls)
{
    make_identity("ours");
    struct secure_server master = start_secure(EBB_MASTER, COPIER);
    RUN(master.server, "SET key 1");
    struct secure_server replica =
        follow(master, EBB_REPLICA, AS_COPIER " --replica-max-staleness-ms 20000");
    AWAIT(replica.server, "GET key", "'1'");
    EXPECT(master.server, "ACL LOG", "[]");
}
END_TEST

static void await_full_socket(struct server *master)
{
    AWAIT(master, "CLIENT LIST TYPE replica", "...events=rw ...");
}

START_TEST(large_transfers_go_on_after_the_replica_has_stalled)
{
    make_identity("ours");
    struct secure_server master = start_secure(
        EBB_MASTER, "--repl-diskless-sync-delay 600 --rdbcompression no --repl-backlog-size 64kb");
    RUN(master.server, "DEBUG POPULATE 1000 key 16000");
    struct server *replica = follow(master, EBB_REPLICA, "").server;
    AWAIT_INFO(master.server, "connected_slaves", "1");
    server_freeze(replica);
    RUN(master.server, "CONFIG SET repl-diskless-sync-delay 0");
    await_full_socket(master.server);
    server_thaw(replica);
    catch_up(replica, master.server);

    /* The record that was cut short came from memory, and its rest comes from the disk. */
    server_freeze(replica);
    const char *write = text("SET streamed# %s", repeated("x", 10 * KIB));
    WAIT_UNTIL((RUN_MANY(master.server, 200, write),
                matches(ASK(master.server, "CLIENT LIST TYPE replica"), "...events=rw ...")));
    RUN_MANY(master.server, 400, write);
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, master.server);
    EXPECT_INFO(master.server, "sync_full", "1");
    EXPECT_INFO(master.server, "sync_partial_ok", "0");
}
END_TEST

START_TEST(large_values_go_in_and_out_over_tls)
{
    make_identity("ours");
    struct secure_server master = start_secure(EBB_MASTER, "");
    run_program(REDIS_BENCHMARK,
                text("-h 127.0.0.1 -p %d --tls --cacert ours-ca.crt --cert ours.crt --key ours.key "
                     "-q -n 20 -c 2 -P 5 -d 100000 -t set,get",
                     master.port),
                0);
    RUN(master.server, "SETRANGE large 7999999 x");
    cli(master, "ours", "GET large", 0);
    ck_assert_uint_eq(read_file("program.log").size, 8000000 + strlen("\n"));
}
END_TEST

START_TEST(client_certificates_are_demanded_checked_or_ignored)
{
    make_identity("ours");
    make_identity("theirs");
    struct secure_server master = start_secure(EBB_MASTER, "");
    cli(master, NULL, "INCR n", 1);
    cli(master, "theirs", "INCR n", 1);
    struct wire *plain = wire_connect(master.port);
    wire_send(plain, "INCR n\r\n");
    wire_rest(plain);
    RUN(master.server, "CONFIG SET tls-auth-clients optional");
    cli(master, "theirs", "INCR n", 1);
    EXPECT_TEXT(cli(master, NULL, "INCR n", 0), "1\n");
    RUN(master.server, "CONFIG SET tls-auth-clients no tls-protocols TLSv1.2");
    EXPECT_TEXT(cli(master, "theirs", "INCR n", 0), "2\n");
    AWAIT_INFO(master.server, "connected_clients", "1");
}
END_TEST

START_TEST(replica_refuses_a_master_that_it_does_not_trust)
{
    make_identity("ours");
    make_identity("theirs");
    struct secure_server master = start_secure(EBB_MASTER, files("theirs", "ours"));
    struct server *replica = follow(master, EBB_REPLICA, "").server;
    WAIT_UNTIL(strstr(server_log(replica), "certificate"));
    EXPECT_INFO(master.server, "sync_full", "0");
    RUN(replica, "CONFIG SET tls-ca-cert-file ../theirs-ca.crt");
    catch_up(replica, master.server);
}
END_TEST

START_TEST(master_takes_a_replica_only_with_a_certificate_that_it_trusts)
{
    make_identity("ours");
    make_identity("theirs");
    struct secure_server master = start_secure(EBB_MASTER, "--loglevel verbose");
    struct server *replica = follow(master, EBB_REPLICA, files("theirs", "ours")).server;
    WAIT_UNTIL(strstr(server_log(master.server), "certificate"));
    EXPECT_INFO(master.server, "sync_full", "0");
    RUN(replica, "CONFIG SET tls-client-cert-file ../ours.crt tls-client-key-file ../ours.key");
    catch_up(replica, master.server);
}
END_TEST

START_TEST(certificates_are_reloaded_without_breaking_connections)
{
    make_identity("ours");
    struct secure_server master = start_secure(EBB_MASTER, "");
    struct server *replica = follow(master, EBB_REPLICA, "").server;
    catch_up(replica, master.server);
    EXPECT(master.server, "CONFIG SET tls-key-file ../ours-ca.key",
           "-ERR CONFIG SET failed ...tls-key-file: cannot use ...mismatch");
    EXPECT(master.server, "CONFIG GET tls-key-file", "[..., '../ours.key']");
    EXPECT_TEXT(cli(master, "ours", "INCR n", 0), "1\n");
    make_identity("ours");
    cli(master, "ours", "INCR n", 1);
    RUN(master.server, "CONFIG SET tls-cert-file ../ours.crt");
    EXPECT_TEXT(cli(master, "ours", "INCR n", 0), "2\n");
    AWAIT(replica, "GET n", "'2'");
}
END_TEST

static void free_context(void *context)
{
    SSL_CTX_free(context);
}

static void free_session(void *session)
{
    SSL_free(session);
}

START_TEST(closing_alert_right_behind_a_request_ends_the_connection)
{
    make_identity("ours");
    struct secure_server master = start_secure(EBB_MASTER, "--tls-auth-clients no");
    SSL *session =
        defer(free_session, SSL_new(defer(free_context, SSL_CTX_new(TLS_client_method()))));
    SSL_set_fd(session, wire_connect(master.port)->socket);
    ck_assert_int_eq(SSL_connect(session), 1);
    server_freeze(master.server);
    ck_assert_int_eq(SSL_write(session, "INCR n\r\n", 8), 8);
    SSL_shutdown(session);
    server_thaw(master.server);
    AWAIT(master.server, "GET n", "'1'");
    AWAIT_INFO(master.server, "connected_clients", "1");
}
END_TEST

START_TEST(handshake_that_never_ends_delays_nobody_and_times_out)
{
    make_identity("ours");
    struct secure_server master = start_secure(EBB_MASTER, "");
    struct wire *silent = wire_connect(master.port);
    wire_send(silent, "\x16\x03");
    EXPECT_TEXT(cli(master, "ours", "CONFIG SET timeout 1", 0), "OK\n");
    EXPECT_TEXT(wire_rest(silent), "");
}
END_TEST

START_TEST(wrong_tls_setting_is_named_at_start)
{
    const char *const faults[][2] = {
        {"--tls-cert-file none", "tls-cert-file: cannot use \"none\": No such file..."},
        {"--tls-key-file ../ours.crt", "tls-key-file: cannot use ..."},
        {"--tls-ca-cert-file ''", "tls-auth-clients needs tls-ca-cert-file or tls-ca-cert-dir\n"},
        {"--tls-protocols TLSv1.1", "tls-protocols: \"TLSv1.1\" is not TLSv1.2, TLSv1.3 or both\n"},
        {"--tls-ciphers none", "tls-ciphers: cannot use \"none\"..."},
        {"--tls-cert-file ../locked.crt --tls-key-file ../locked.key", "tls-key-file: ..."},
    };
    make_identity("ours");
    make_certificate("locked", "-passout pass:hunter2");
    struct server *master = server_create(EBB_MASTER, "");
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        master->flags = text("--tls-replication yes %s %s", files("ours", "ours"), faults[i][0]);
        EXPECT_TEXT(server_start_refused(master), text("...ebb-master: %s", faults[i][1]));
    }
    master->flags = text("%s --tls-key-file-pass hunter2", master->flags);
    server_start(master);
}
END_TEST

/* Some builds of OpenSSL have no DHE ciphers, and no handshake can show the group there. */
static void expect_dh_group(struct secure_server server, int bits)
{
    if (!strstr(run_program("/usr/bin/env", "openssl ciphers -s", 0), ":DHE-RSA-"))
        return;
    EXPECT_TEXT(
        run_program("/usr/bin/env",
                    text("openssl s_client -connect 127.0.0.1:%d -tls1_2 -cipher DHE", server.port),
                    0),
        text("...Temp Key: DH, %d bits...", bits));
}

START_TEST(dh_parameters_are_used_and_a_bad_file_does_not_stop_a_start)
{
    make_identity("ours");
    run_program(
        "/usr/bin/env",
        "openssl req -x509 -newkey rsa:2048 -noenc -subj /CN=rsa -keyout rsa.key -out rsa.crt", 0);
    run_program("/usr/bin/env",
                "openssl genpkey -genparam -algorithm DH -pkeyopt group:ffdhe3072 -out dh.pem", 0);
    struct secure_server master =
        start_secure(EBB_MASTER, text("%s --tls-auth-clients no --tls-dh-params-file none",
                                      files("rsa", "ours")));
    EXPECT_TEXT(server_log(master.server),
                "...tls-dh-params-file: cannot use \"none\": No such...");
    RUN(master.server, "CONFIG SET tls-cert-file ../rsa.crt");
    expect_dh_group(master, 2048);
    EXPECT(master.server, "CONFIG SET tls-dh-params-file ../rsa.crt",
           "-ERR ...no DH parameters...");
    RUN(master.server, "CONFIG SET tls-dh-params-file ../dh.pem");
    expect_dh_group(master, 3072);
}
END_TEST

START_TEST(ebbctl_shows_and_hands_over_a_topology_that_uses_tls)
{
    static const char identity[] = "--cacert ours-ca.crt --cert ours.crt --key ours.key";
    make_identity("ours");
    struct secure_server master = start_secure(EBB_MASTER, "");
    struct secure_server replica = follow(master, EBB_REPLICA, "");
    catch_up(replica.server, master.server);
    const char *url = text("rediss://127.0.0.1:%d", replica.port);
    EXPECT_TEXT(EBBCTL_SAYS(0, "status %s %s --sample-ms 1", url, identity),
                text("...:%d  ...master...:%d  ...replica...", master.port, replica.port));
    EXPECT_TEXT(EBBCTL_SAYS(3, "status %s --cacert missing.crt", url),
                "...use missing.crt: No such...");
    EXPECT_TEXT(EBBCTL_SAYS(3, "status %s --cacert ours.crt", url), "...not trusted...--cacert\n");
    EXPECT_TEXT(EBBCTL_SAYS(3, "status %s --cacert ours-ca.crt", url), "ebbctl: 127.0.0.1:...");
    EXPECT_TEXT(EBBCTL_SAYS(3, "status 127.0.0.1:%d", replica.port), "...--tls...");
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s %s", url, identity),
                "...only one has tls-replication...Nothing was changed.\n");
    RUN(master.server, "CONFIG SET tls-replication yes");
    EXPECT_TEXT(EBBCTL_SAYS(0, "handover %s %s", url, identity), "...Done, with no full sync...");
    EXPECT_INFO(master.server, "master_port", text("%d", replica.port));
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {replica_syncs_over_tls_as_an_acl_user_and_redis_cli_talks_to_both, COUNT_OF(pairs)},
        {replica_proves_its_freshness_over_tls},
        {large_transfers_go_on_after_the_replica_has_stalled},
        {large_values_go_in_and_out_over_tls},
        {client_certificates_are_demanded_checked_or_ignored},
        {replica_refuses_a_master_that_it_does_not_trust},
        {master_takes_a_replica_only_with_a_certificate_that_it_trusts},
        {certificates_are_reloaded_without_breaking_connections},
        {closing_alert_right_behind_a_request_ends_the_connection},
        {handshake_that_never_ends_delays_nobody_and_times_out},
        {wrong_tls_setting_is_named_at_start},
        {dh_parameters_are_used_and_a_bad_file_does_not_stop_a_start},
        {ebbctl_shows_and_hands_over_a_topology_that_uses_tls},
    };
    return run_system_tests("tls", tests, COUNT_OF(tests));
}
