/* Clients' buffers never evict data, and have a limit of their own: maxmemory-clients. */
#include "harness/harness.h"

#include <sys/socket.h>

enum { KEYS = 2000 };

/* A cache that is 4 MB short of full, with one value of that size called page:0. */
static struct server *nearly_full_cache(size_t page_bytes, const char *flags)
{
    struct server *master = start_master(text("--maxmemory-policy allkeys-lru %s", flags));
    RUN(master, text("DEBUG POPULATE %d key 1000; DEBUG POPULATE 1 page %zu", KEYS, page_bytes));
    RUN(master, text("CONFIG SET maxmemory %" PRId64, counted_bytes(master) + (int64_t)(4 * MIB)));
    return master;
}

static void expect_no_eviction(struct server *master)
{
    EXPECT(master, "SET another v", "OK");
    EXPECT_INFO(master, "evicted_keys", "0");
}

/* The system buffers little for it, so its replies stay in the server. */
static struct wire *slow_reader(const struct server *server, const char *requests)
{
    struct wire *wire = wire_connect(server->port);
    setsockopt(wire->socket, SOL_SOCKET, SO_RCVBUF, &(int){128 * 1024}, sizeof(int));
    ck_assert_int_eq(send(wire->socket, requests, strlen(requests), 0), strlen(requests));
    return wire;
}

static int64_t clients_bytes(struct server *server)
{
    return info_integer(server, "mem_clients_normal");
}

START_TEST(setting_takes_redis_syntax_and_by_default_follows_maxmemory)
{
    struct server *master = start_master("");
    EXPECT(master, "CONFIG GET maxmemory-clients", "['maxmemory-clients', 'auto']");
    static const char *const cases[][2] = {
        {"maxmemory 0", "0"},
        {"maxmemory 100mb", "67108864"},
        {"maxmemory 10g", "1000000000"},
        {"maxmemory-clients 5%", "500000000"},
        {"maxmemory 0", "0"},
        {"maxmemory-clients 3mb", "3145728"},
        {"maxmemory 1gb maxmemory-clients 0", "0"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        RUN(master, text("CONFIG SET %s", cases[i][0]));
        EXPECT_INFO(master, "mem_clients_limit", cases[i][1]);
    }
    EXPECT(master, "CONFIG SET maxmemory-clients 101%", "-ERR ...less or equal to 100");
    EXPECT(master, "CONFIG SET maxmemory-clients lots", "-ERR ...a memory or percent value");
    EXPECT(master, "CONFIG SET maxmemory-clients -1%", "-ERR ...a memory or percent value");
}
END_TEST

START_TEST(pooled_connections_give_back_their_buffers_and_evict_nothing)
{
    struct server *master = nearly_full_cache(400000, "");
    struct connection *pool[100];
    for (size_t i = 0; i < COUNT_OF(pool); i++) {
        pool[i] = connect_to(master);
        ck_assert_int_eq(ASK_REPLY(pool[i], "GET page:0")->len, 400000);
    }
    ck_assert_int_lt(clients_bytes(master), 12 * MIB);
    /* Health checks keep them from being idle. */
    for (int64_t since_ms = monotonic_ms(); clients_bytes(master) > (int64_t)MIB;) {
        for (size_t i = 0; i < COUNT_OF(pool); i++)
            RUN(pool[i], "PING");
        keep_waiting(since_ms, "the buffers to be given back");
    }
    expect_no_eviction(master);
    EXPECT_INFO(master, "evicted_clients", "0");
}
END_TEST

START_TEST(by_default_clients_that_do_not_read_are_slowed_and_then_closed)
{
    struct server *master = nearly_full_cache(MIB, "");
    for (int i = 0; i < 20; i++)
        slow_reader(master, repeated("GET page:0\r\n", 100));
    WAIT_UNTIL(info_integer(master, "evicted_clients") > 0);
    WAIT_UNTIL(clients_bytes(master) <= (int64_t)(64 * MIB));
    ck_assert_int_lt(info_integer(master, "used_memory_peak"), 160 * MIB);
    ck_assert_int_lt(info_integer(master, "evicted_clients"), 20);
    EXPECT_TEXT(server_log(master),
                "...Closing client ...over maxmemory-clients...addr=127.0.0.1...");
    expect_no_eviction(master);
}
END_TEST

START_TEST(by_default_a_client_that_reads_slowly_is_not_closed)
{
    enum { PAGE_BYTES = 100 * 1000 * 1000, STEP_BYTES = 50 * 1000 };
    struct server *master = nearly_full_cache(PAGE_BYTES, "");
    struct wire *reader = slow_reader(master, "GET page:0\r\n");
    EXPECT_TEXT(wire_line(reader), "$100000000");
    size_t left = PAGE_BYTES;
    for (int64_t until_ms = monotonic_ms() + 9000; monotonic_ms() < until_ms; left -= STEP_BYTES) {
        wire_take(reader, STEP_BYTES);
        outlive(100);
    }
    ck_assert_int_gt(clients_bytes(master), 64 * MIB);
    expect_no_eviction(master);
    wire_take(reader, left + 2);
    EXPECT_RAW(reader, "PING\r\n", "+PONG\r\n");
    EXPECT_INFO(master, "evicted_clients", "0");
}
END_TEST

static const char *hoard(int kind)
{
    const char *big = repeated("x", 3 * MIB);
    const char *const ways[] = {
        "GET page:0\r\n",
        text("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$9000000\r\n%s", big),
        text("MULTI\r\n%s", resp(text("ECHO %s", big))),
        resp(text("WATCH %s", big)),
        resp(text("SUBSCRIBE %s", big)),
        resp(text("BLPOP %s 0", big)),
    };
    return ways[kind];
}

START_TEST(a_limit_that_is_set_closes_the_largest_client_unless_it_has_no_evict)
{
    struct server *master = nearly_full_cache(20 * MIB, "--maxmemory-clients 0");
    struct wire *exempt = slow_reader(master, "CLIENT NO-EVICT ON\r\n");
    struct wire *plain = slow_reader(master, "");
    EXPECT_TEXT(wire_line(exempt), "+OK");
    wire_send(exempt, hoard(_i));
    wire_send(plain, hoard(_i));
    WAIT_UNTIL(clients_bytes(master) > (int64_t)(6 * MIB));
    expect_no_eviction(master);
    RUN(master, "CONFIG SET maxmemory-clients 2mb");
    AWAIT_INFO(master, "evicted_clients", "1");
    EXPECT_INFO(master, "connected_clients", "2");
    EXPECT(master, "CLIENT LIST", "...e db=0...");
}
END_TEST

START_TEST(subscribers_to_eviction_events_cause_no_more_eviction)
{
    struct server *master =
        start_master("--maxmemory-policy allkeys-lru --notify-keyspace-events Ee");
    RUN(master, "DEBUG POPULATE 20000 key 100");
    for (int i = 0; i < 10; i++)
        RUN(connect_to(master), "SUBSCRIBE __keyevent@0__:evicted");
    int64_t limit_bytes = counted_bytes(master) - 200000;
    RUN(master, text("CONFIG SET maxmemory %" PRId64, limit_bytes));
    WAIT_UNTIL(counted_bytes(master) <= limit_bytes + (int64_t)(32 * KIB));
    ck_assert_int_gt(ASK_INTEGER(master, "DBSIZE"), 17500);
}
END_TEST

START_TEST(a_scripts_garbage_evicts_nothing)
{
    struct server *master = nearly_full_cache(MIB, "");
    for (int i = 0; i < 40; i++)
        RUN(master, text("SCRIPT LOAD 'return \"%d%s\"'", i, repeated("x", 200 * KIB)));
    expect_no_eviction(master);
}
END_TEST

START_TEST(a_transaction_that_would_not_fit_is_refused_and_evicts_nothing)
{
    struct server *master = nearly_full_cache(1, _i ? "--maxmemory-policy noeviction" : "");
    const char *value = repeated("x", 100 * KIB);
    int queued = 0;
    RUN(master, "MULTI");
    while (queued < 100 && matches(ASK(master, text("SET new:%d %s", queued, value)), "QUEUED"))
        queued++;
    /* With eviction, it may also take the place of the keys that are there. */
    ck_assert_int_le(abs(queued - (_i ? 41 : 62)), 4);
    EXPECT(master, "EXEC", "-EXECABORT ...");
    expect_no_eviction(master);
}
END_TEST

static const char *const pipeline_limits[] = {"--client-query-buffer-limit 80mb",
                                              "--maxmemory 600mb", "--maxmemory-clients 150mb"};

/* It reads nothing until all is sent, and its replies are more than a client may leave unread. */
START_TEST(a_long_pipeline_runs_rather_than_pile_up_as_input)
{
    enum { ROUNDS = 64, ROUND_REQUESTS = 1000 };
    struct server *master = start_master(pipeline_limits[_i]);
    RUN(master, "DEBUG POPULATE 1 page 600");
    const char *round = repeated(resp(text("MGET page:0 %s", repeated("x", 3000))), ROUND_REQUESTS);
    struct wire *wire = slow_reader(master, "");
    size_t size = strlen(round);
    for (int i = 0; i < ROUNDS; i++) {
        for (size_t sent = 0; sent < size;) {
            ssize_t count = send(wire->socket, round + sent, size - sent, MSG_NOSIGNAL);
            ck_assert_int_gt(count, 0);
            sent += (size_t)count;
        }
    }
    wire_take(wire, (size_t)ROUNDS * ROUND_REQUESTS * strlen("*2\r\n$600\r\n\r\n$-1\r\n") +
                        (size_t)ROUNDS * ROUND_REQUESTS * 600);
    EXPECT_RAW(wire, "PING\r\n", "+PONG\r\n");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {setting_takes_redis_syntax_and_by_default_follows_maxmemory},
        {pooled_connections_give_back_their_buffers_and_evict_nothing},
        {by_default_clients_that_do_not_read_are_slowed_and_then_closed},
        {by_default_a_client_that_reads_slowly_is_not_closed},
        {a_limit_that_is_set_closes_the_largest_client_unless_it_has_no_evict, 6},
        {subscribers_to_eviction_events_cause_no_more_eviction},
        {a_scripts_garbage_evicts_nothing},
        {a_transaction_that_would_not_fit_is_refused_and_evicts_nothing, 2},
        {a_long_pipeline_runs_rather_than_pile_up_as_input, COUNT_OF(pipeline_limits)},
    };
    return run_system_tests("client memory", tests, COUNT_OF(tests));
}
