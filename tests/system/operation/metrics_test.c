/* /metrics, /healthz and /readyz. tests/operations puts Prometheus's own tools on them. */
#include "harness/durability.h"

#include "io/io.h"

#define OK "HTTP/1.1 200 OK\r\n...\r\n\r\n"
#define UNAVAILABLE "HTTP/1.1 503 ...\r\n\r\n"

static const char *with_metrics(int *port, const char *flags)
{
    reserve_port(port);
    return text("--metrics-port %d %s", *port, flags);
}

static const char *exchange(int port, const char *request)
{
    struct wire *wire = wire_connect(port);
    wire_send(wire, request);
    const char *answer = wire_rest(wire);
    wire_close(wire);
    return answer;
}

static const char *get(int port, const char *path)
{
    return exchange(port, text("GET %s HTTP/1.1\r\nHost: ebb\r\n\r\n", path));
}

#define AWAIT_READYZ(port, pattern) WAIT_UNTIL(matches(get(port, "/readyz"), pattern))

static double sample_in(const char *page, const char *series)
{
    const char *line = strstr(page, text("\n%s ", series));
    if (!line)
        fail_test("there is no %s in:\n%s", series, page);
    return strtod(line + strlen(series) + 2, NULL);
}

static double sample(int port, const char *series)
{
    return sample_in(get(port, "/metrics"), series);
}

START_TEST(only_three_paths_and_two_methods_are_served)
{
    int port;
    struct server *master = start_master(with_metrics(&port, ""));
    EXPECT_TEXT(get(port, "/healthz"), OK "alive role=master\n");
    EXPECT_TEXT(get(port, "/readyz?verbose"), OK "ready role=master\n");
    EXPECT_TEXT(exchange(port, "HEAD /metrics HTTP/1.0\r\n\r\n"), "...200 OK...0.0.4...\r\n\r\n");
    EXPECT_TEXT(get(port, "/"), "HTTP/1.1 404 ...There are /metrics, /healthz and /readyz.\n");
    EXPECT_TEXT(
        exchange(port, "POST /metrics HTTP/1.1\r\nHost: ebb\r\nContent-Length: 999999999\r\n\r\n"),
        "HTTP/1.1 405 ...");
    ck_assert(!strstr(exchange(port, "FLUSHALL\r\n\r\n"), "OK"));
    EXPECT_TEXT(get(port, "/healthz"), OK "alive...");
    EXPECT_INFO(master, "connected_clients", "1");
}
END_TEST

START_TEST(settings_are_checked_shown_and_kept)
{
    struct server *plain = start_master("");
    EXPECT(plain, "CONFIG GET metrics-*",
           "['metrics-port', '0', 'metrics-bind', '127.0.0.1 -::1']");
    EXPECT(plain, "CONFIG SET metrics-port 1", "-ERR ...immutable...");
    EXPECT(plain, "CONFIG SET metrics-bind 127.0.0.1", "-ERR ...immutable...");
    EXPECT(plain, "CONFIG SET log-format xml", "-ERR ...text, json");
    EXPECT_TEXT(
        server_start_refused(server_create(EBB_MASTER, text("--metrics-port %d", plain->port))),
        text("...port %d: Address already in use; ...--metrics-port\n", plain->port));

    int port;
    reserve_port(&port);
    struct server *server = server_create(EBB_MASTER, "");
    server_start_from_file(server, text("metrics-port %d\nmetrics-bind 127.0.0.1\n", port));
    RUN(server, "CONFIG SET log-format json; CONFIG REWRITE");
    server_stop(server);
    server_start_with(server, server_config(server));
    EXPECT_TEXT(get(port, "/healthz"), OK "alive...");
    EXPECT(server, "CONFIG GET log-format", "['log-format', 'json']");
    EXPECT_TEXT(server_log(server), "...\"message\":\"Ready to accept connections\"}\n");
}
END_TEST

START_TEST(idle_connections_keep_nobody_out)
{
    int port;
    start_master(with_metrics(&port, ""));
    struct wire *first = wire_connect(port);
    for (int i = 0; i < 3 * IO_HTTP_CONNECTIONS; i++)
        wire_send(wire_connect(port), "GET /metr");
    EXPECT_TEXT(get(port, "/readyz"), OK "ready...");
    ck_assert(!wire_has_more(first));
}
END_TEST

START_TEST(replica_is_ready_only_while_it_should_get_reads)
{
    int port;
    struct fake_master *master = fake_master_create();
    struct server *replica = start_replica_of_port(master->port, with_metrics(&port, ""));
    EXPECT_TEXT(get(port, "/healthz"), OK "alive role=replica\n");
    EXPECT_TEXT(get(port, "/readyz"), UNAVAILABLE "MASTERDOWN This replica has not had...");
    fake_master_accept(master);
    fake_master_full_sync(master, 0, rdb_with_key("key", "value"));
    EXPECT_TEXT(get(port, "/readyz"), OK "ready role=replica\n");
    RUN(replica, "CONFIG SET replica-max-staleness-ms 600000");
    EXPECT_TEXT(get(port, "/readyz"), UNAVAILABLE "STALE ...");
    ck_assert(sample(port, "ebb_ready") == 0);
    ck_assert(!strstr(get(port, "/metrics"), "ebb_staleness_seconds"));
    RUN(replica, "CONFIG SET replica-max-staleness-ms 0");
    wire_send(master->link, resp("NOSUCHCOMMAND"));
    AWAIT_READYZ(port, UNAVAILABLE "STOPPED ...");
    ck_assert(sample(port, "ebb_replication_stopped") == 1);
    RUN(replica, "REPLICAOF NO ONE");
    EXPECT_TEXT(get(port, "/readyz"), OK "ready role=master\n");
}
END_TEST

START_TEST(replica_without_its_master_is_ready_only_within_a_bound)
{
    int port;
    struct server *master = start_master("");
    struct server *replica = start_replica(master, with_metrics(&port, ""));
    WAIT_UNTIL(info_integer(replica, "staleness_ms") >= 0);
    server_kill(master);
    AWAIT_READYZ(port, UNAVAILABLE "LINKDOWN ...");
    RUN(replica, "CONFIG SET replica-max-staleness-ms 600000");
    EXPECT_TEXT(get(port, "/readyz"), OK "ready role=replica\n");
    RUN(replica, "CONFIG SET replica-max-staleness-ms 1");
    AWAIT_READYZ(port, UNAVAILABLE "STALE ...");
    RUN(replica, "CONFIG SET replica-serve-stale-data no");
    EXPECT_TEXT(get(port, "/readyz"), UNAVAILABLE "MASTERDOWN Link ...");
}
END_TEST

START_TEST(busy_paused_or_stopping_node_answers_but_is_not_ready)
{
    int port;
    struct server *master =
        start_master(with_metrics(&port, "--busy-reply-threshold 1 --shutdown-timeout 600"));
    struct connection *script = connect_to(master);
    SEND(script, "EVAL 'while true do end' 0");
    AWAIT_READYZ(port, UNAVAILABLE "BUSY ...");
    EXPECT_TEXT(get(port, "/healthz"), OK "alive...");
    ck_assert(sample(port, "ebb_clients") == 2);
    RUN(master, "SCRIPT KILL");
    EXPECT_NEXT(script, "-ERR Script killed...");

    tap_stream(master);
    RUN(master, "SET unacknowledged 1");
    SEND(script, "SHUTDOWN");
    AWAIT_READYZ(port, UNAVAILABLE "SHUTDOWN ...");
    RUN(master, "SHUTDOWN ABORT; CLIENT PAUSE 600000 WRITE");
    EXPECT_TEXT(get(port, "/readyz"), OK "ready...");
    RUN(master, "CLIENT PAUSE 600000 ALL");
    EXPECT_TEXT(get(port, "/readyz"), UNAVAILABLE "PAUSED ...");
    server_kill(master);
}
END_TEST

START_TEST(loading_node_answers_but_is_not_ready)
{
    int port;
    struct server *master = start_master(with_metrics(&port, "--appendonly yes"));
    RUN_MANY(master, 50000, "SET key:# value");
    bool was_loading = false;
    /* A load is short, so the request may miss one. */
    for (int64_t since_ms = monotonic_ms(); !was_loading; keep_waiting(since_ms, "a load")) {
        SEND(master, "DEBUG LOADAOF");
        was_loading = matches(get(port, "/readyz"), UNAVAILABLE "LOADING ...") &&
                      sample(port, "ebb_loading") == 1;
        EXPECT_NEXT(master, "OK");
    }
    EXPECT_TEXT(get(port, "/readyz"), OK "ready...");
}
END_TEST

START_TEST(metrics_follow_the_keys_and_show_none)
{
    int port;
    struct server *master = start_master(with_metrics(&port, "--active-expire-strategy none"));
    RUN_MANY(master, 5, "SET secret:# secret PX 1");
    RUN(master, "SELECT 3; SET secret secret; CLIENT SETNAME secret");
    ASK(master, "INCR secret");
    ASK(master, "secret");
    ASK(master, "EVAL 'return {err=\"secret x\"}' 0");
    outlive(20);
    const char *page = get(port, "/metrics");
    ck_assert(!strstr(page, "secret"));
    ck_assert(sample_in(page, "ebb_overdue_keys") == 5);
    ck_assert(sample_in(page, "ebb_expiring_keys{db=\"0\"}") == 5);
    ck_assert(sample_in(page, "ebb_keys{db=\"3\"}") == 1);
    ck_assert(sample_in(page, "ebb_commands_total{command=\"set\"}") == 6);
    ck_assert(sample_in(page, "ebb_failed_commands_total{command=\"incr\"}") == 1);

    RUN(master, "CONFIG SET active-expire-strategy deadline");
    WAIT_UNTIL(sample(port, "ebb_expiry_lateness_seconds_count") == 5);
    page = get(port, "/metrics");
    ck_assert(sample_in(page, "ebb_overdue_keys") == 0);
    ck_assert(sample_in(page, "ebb_expiry_lateness_seconds_bucket{le=\"0.008192\"}") == 0);
    ck_assert(sample_in(page, "ebb_expiry_lateness_seconds_bucket{le=\"67.108864\"}") == 5);
    ck_assert(sample_in(page, "ebb_expiry_lateness_seconds_sum") > 5 * 0.008);
}
END_TEST

START_TEST(metrics_follow_lag_and_syncs)
{
    int port, replica_port;
    struct server *master = start_master(with_metrics(&port, "--shutdown-timeout 0"));
    struct server *replica = start_replica(master, with_metrics(&replica_port, ""));
    const char *lag = text("ebb_replica_lag_bytes{replica=\"127.0.0.1:%d\"}", replica->port);
    RUN(master, "SET key value; WAIT 1 0");
    server_freeze(replica);
    RUN(master, text("SET key %s", repeated("x", 1000)));
    ck_assert(sample(port, lag) > 1000);
    server_thaw(replica);
    RUN(master, "WAIT 1 0");
    ck_assert(sample(port, lag) < 1000);

    RUN(master, "CLIENT KILL TYPE replica");
    WAIT_UNTIL(sample(replica_port, "ebb_syncs_taken_total{kind=\"partial\"}") == 1);
    ck_assert(sample(replica_port, "ebb_syncs_taken_total{kind=\"full\"}") == 1);
    ck_assert(sample(port, "ebb_syncs_served_total{kind=\"full\"}") == 1);
    ck_assert(sample(port, "ebb_syncs_served_total{kind=\"partial\"}") == 1);
    WAIT_UNTIL(info_integer(replica, "staleness_ms") >= 0);
    const char *page = get(replica_port, "/metrics");
    ck_assert(sample_in(page, "ebb_staleness_seconds") >= 0);
    ck_assert_double_eq_tol(sample_in(page, "ebb_clock_skew_seconds"), 0, PATIENCE_S);

    /* Neither announces a port, so they have one address. */
    tap_stream(master);
    tap_stream(master);
    EXPECT_INFO(master, "connected_slaves", "3");
    ck_assert(!matches(get(port, "/metrics"), "...online{replica=\"127.0.0.1:0\"}"
                                              "...online{replica=\"127.0.0.1:0\"}..."));
}
END_TEST

START_TEST(full_disk_shows_in_readyz_and_the_metrics)
{
    int port;
    const char *flags = with_metrics(&port, LOG_ON);
    struct server *master = start_master(_i ? "" : flags);
    struct server *node = _i ? start_replica(master, flags) : master;
    RUN(master, "DEBUG POPULATE 1 padding 65536");
    WAIT_UNTIL(read_file(last_log_file(node)).size > 65536);
    ck_assert(sample(port, "ebb_healthy") == 1);
    limit_file_size(node, 65536);
    ASK(master, "SET key v");
    AWAIT_READYZ(port, UNAVAILABLE "MISCONF Errors writing to the AOF file: File too large\n");
    const char *page = get(port, "/metrics");
    ck_assert(sample_in(page, "ebb_healthy") == 0 && sample_in(page, "ebb_ready") == 0);
    ck_assert(sample_in(page, "ebb_health_fault{fault=\"aof_failed\"}") == 1);
    ck_assert(!_i ||
              sample_in(page, "ebb_promotable") + sample_in(page, "ebb_master_link_up") == 0);
    EXPECT_TEXT(get(port, "/healthz"), OK "alive...");
    lift_file_size_limit(node);
    AWAIT_READYZ(port, OK "ready...");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {full_disk_shows_in_readyz_and_the_metrics, 2},
        {only_three_paths_and_two_methods_are_served},
        {settings_are_checked_shown_and_kept},
        {idle_connections_keep_nobody_out},
        {replica_is_ready_only_while_it_should_get_reads},
        {replica_without_its_master_is_ready_only_within_a_bound},
        {busy_paused_or_stopping_node_answers_but_is_not_ready},
        {loading_node_answers_but_is_not_ready},
        {metrics_follow_the_keys_and_show_none},
        {metrics_follow_lag_and_syncs},
    };
    return run_system_tests("metrics", tests, COUNT_OF(tests));
}
