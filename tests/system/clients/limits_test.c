/* What one client can make a server spend. Each server here has a cap on its memory and on its
 * processor time, so a limit that does not hold ends it. */
#include "harness/harness.h"

#include "disk/rdb.h"

#include <errno.h>
#include <netinet/in.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#define MEMORY_CAP_BYTES (512 * MIB)
#define PROTOCOL_ERROR(why) "-ERR Protocol error: " why "\r\n"
#define TOO_MANY "-ERR max number of clients reached\r\n"
enum { PROCESSOR_CAP_S = 20 };

static void cap(pid_t pid, int resource, rlim_t most)
{
    ck_assert_int_eq(prlimit(pid, resource, &(struct rlimit){most, most}, NULL), 0);
}

/* For the test's own process, and so for those that it starts. A sanitizer maps terabytes, and has
 * caps of its own. */
static void cap_resources(void)
{
#ifdef __SANITIZE_ADDRESS__
    const char *options = getenv("ASAN_OPTIONS");
    setenv("ASAN_OPTIONS",
           text("%s:quarantine_size_mb=16:max_allocation_size_mb=%zu:hard_rss_limit_mb=%zu",
                options ? options : "", MEMORY_CAP_BYTES / MIB / 2, MEMORY_CAP_BYTES / MIB),
           true);
#else
    cap(0, RLIMIT_DATA, MEMORY_CAP_BYTES);
#endif
    cap(0, RLIMIT_CPU, PROCESSOR_CAP_S);
}

static struct server *start_capped(const char *flags)
{
    cap_resources();
    return start_master(flags);
}

static const char *last_words(struct server *server, const char *request)
{
    struct wire *wire = wire_connect(server->port);
    wire_send(wire, request);
    return wire_rest(wire);
}

/* Sends `requests` again and again, and reads nothing, until the server closes the connection. */
static void flood(struct wire *wire, const char *requests)
{
    struct timeval patience = {.tv_sec = PATIENCE_S};
    setsockopt(wire->socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    size_t size = strlen(requests);
    for (size_t sent = 0; sent < MEMORY_CAP_BYTES; sent += size) {
        if (send(wire->socket, requests, size, MSG_NOSIGNAL) < 0) {
            ck_assert_msg(errno == EPIPE || errno == ECONNRESET, "%s", strerror(errno));
            return;
        }
    }
    fail_test("the server takes it all");
}

START_TEST(request_beyond_a_limit_is_refused_at_its_header)
{
    struct server *master = start_capped("--proto-max-bulk-len 1mb");
    EXPECT_TEXT(last_words(master, "*1\r\n$1048577\r\n"), PROTOCOL_ERROR("invalid bulk length"));
    EXPECT_TEXT(last_words(master, "*2147483648\r\n"), PROTOCOL_ERROR("invalid multibulk length"));
    EXPECT_TEXT(last_words(master, repeated("x", 64 * KIB)),
                PROTOCOL_ERROR("too big inline request"));
    EXPECT_TEXT(last_words(master, text("*%s", repeated("1", 64 * KIB))),
                PROTOCOL_ERROR("too big mbulk count string"));
    EXPECT(master, text("SET key %s", repeated("x", MIB)), "OK");
    EXPECT(master, "APPEND key x", "-ERR string exceeds maximum allowed size...");
    EXPECT(master, "SETRANGE key 4000000000 x", "-ERR string exceeds maximum allowed size...");
}
END_TEST

START_TEST(limits_are_much_lower_before_login)
{
    struct server *master = start_capped("--requirepass hunter2");
    EXPECT_TEXT(last_words(master, "*11\r\n"), PROTOCOL_ERROR("unauthenticated multibulk length"));
    EXPECT_TEXT(last_words(master, "*1\r\n$16385\r\n"),
                PROTOCOL_ERROR("unauthenticated bulk length"));
    EXPECT(master, with_many("EXISTS", 9, repeated("k", 16 * KIB)), "-NOAUTH ...");
    flood(wire_connect(master->port), repeated(resp("PING"), 1000));
    EXPECT(master, "AUTH hunter2", "OK");
    EXPECT_INFO(master, "client_query_buffer_limit_disconnections", "1");
}
END_TEST

START_TEST(announced_request_takes_no_memory)
{
    struct server *master = start_capped("");
    int64_t before = info_integer(master, "used_memory");
    for (int i = 0; i < 20; i++)
        EXPECT_RAW(wire_connect(master->port), "PING\r\n*2000000000\r\n$500000000\r\nx",
                   "+PONG\r\n");
    EXPECT_INFO(master, "connected_clients", "21");
    ck_assert_int_lt(info_integer(master, "used_memory") - before, 4 * MIB);
}
END_TEST

/* A type's byte, and a value that claims 400 MB or billions of elements. */
#define BIG "\x80\x18\x00\x00\x00"
#define MANY "\x80\xff\xff\xff\xff"
static struct bytes boast(size_t index)
{
    const struct bytes values[] = {
        BYTES("\x00" BIG "x"),           /* a string */
        BYTES("\x00\xc3\x02" BIG "\0x"), /* compressed, of that size once unpacked */
        BYTES("\x00\xc3" BIG BIG "x"),
        BYTES("\x01" MANY "\x01x"),                        /* a list */
        BYTES("\x02" MANY "\x01x"),                        /* a set */
        BYTES("\x04" MANY "\x01x\x01y"),                   /* a hash */
        BYTES("\x05" MANY "\x01x"),                        /* a sorted set */
        BYTES("\x0b\x0a\x02\0\0\0\xff\xff\xff\x7f\x01\0"), /* an intset */
        BYTES("\x12" MANY "\x02" BIG),                     /* a list of listpacks */
    };
    return index < COUNT_OF(values) ? values[index] : BYTES("");
}

START_TEST(announced_length_in_a_restore_payload_takes_no_memory)
{
    struct server *master = start_capped("");
    for (size_t i = 0; boast(i).size > 0; i++) {
        struct buffer payload = {0};
        buffer_append(&payload, boast(i));
        buffer_append(&payload, BYTES("\x0a\0"));
        uint64_t checksum = htole64(rdb_checksum(0, buffer_bytes(&payload)));
        buffer_append(&payload, (struct bytes){(const char *)&checksum, sizeof checksum});
        EXPECT(master, text("RESTORE key 0 %s", quoted(keep(&payload))), "-ERR Bad data format...");
    }
    ck_assert_int_lt(info_integer(master, "used_memory_peak"), 32 * MIB);
}
END_TEST

START_TEST(announced_length_in_a_snapshot_takes_no_memory)
{
    cap_resources();
    struct server *master = server_create(EBB_MASTER, "");
    for (size_t i = 0; boast(i).size > 0; i++) {
        struct buffer records = {0};
        buffer_append(&records, BYTES("\xfb" MANY MANY)); /* the sizes of the tables */
        buffer_append(&records, bytes_prefix(boast(i), 1));
        buffer_append(&records, BYTES("\x01k"));
        buffer_append(&records, bytes_skip(boast(i), 1));
        write_file(server_file(master, "dump.rdb"), rdb_file(keep(&records)));
        EXPECT_TEXT(server_start_refused(master), "...dump.rdb...");
    }
}
END_TEST

START_TEST(patterns_with_many_stars_take_little_time)
{
    struct server *master = start_capped("");
    const char *name = repeated("a", 500);
    const char *pattern = text("%sb", repeated("a*", 100));
    RUN(master, text("HSET %s %s 1; ACL SETUSER app +get ~%s", name, name, pattern));
    EXPECT(master, text("KEYS %s", pattern), "[]");
    EXPECT(master, text("HSCAN %s 0 MATCH %s", name, pattern), "['0', []]");
    EXPECT(master, text("ACL DRYRUN app GET %s", name), "'This user has no permissions...");
    EXPECT(connect_to(master), text("PSUBSCRIBE %s", pattern), "[..., 1]");
    EXPECT(master, text("PUBLISH %s x", name), "0");
}
END_TEST

START_TEST(long_pipeline_lets_another_client_in_between)
{
    enum { COUNT = 1000 };
    struct server *master = start_capped("");
    struct connection *greedy = connect_to(master);
    const char *requests = repeated(text("%s%s", resp("INCR n"), resp("DEBUG SLEEP 0.01")), COUNT);
    ck_assert_int_eq(write(greedy->context->fd, requests, strlen(requests)), strlen(requests));
    AWAIT(master, "EXISTS n", "1");
    /* Over half of the pipeline fits in one read. */
    ck_assert_int_lt(ASK_INTEGER(master, "INCRBY n 0"), COUNT / 2);
    EXPECT(master, "CLIENT KILL TYPE normal", "1");
}
END_TEST

START_TEST(client_that_does_not_read_is_stopped_and_then_closed)
{
    struct server *master = start_capped("--client-query-buffer-limit 1mb");
    RUN(master, "SETRANGE large 1000000 x");
    flood(wire_connect(master->port), repeated(resp("GET large"), 1000));
    EXPECT_INFO(master, "client_query_buffer_limit_disconnections", "1");
    ck_assert_int_lt(info_integer(master, "keyspace_hits"), 100);
}
END_TEST

START_TEST(endless_transaction_is_closed)
{
    struct server *master = start_capped("--client-query-buffer-limit 1mb");
    struct wire *wire = wire_connect(master->port);
    EXPECT_RAW(wire, "MULTI\r\n", "+OK\r\n");
    flood(wire, resp(text("SET key %s", repeated("x", 10 * KIB))));
    EXPECT_INFO(master, "client_query_buffer_limit_disconnections", "1");
}
END_TEST

START_TEST(subscriber_and_monitor_that_do_not_read_are_closed)
{
    struct server *master = start_capped("--client-output-buffer-limit pubsub 1mb 0 0");
    EXPECT(connect_to(master), "SUBSCRIBE news", "[..., 1]");
    EXPECT(connect_to(master), "MONITOR", "OK");
    const char *publish = text("PUBLISH news %s", repeated("x", 64 * KIB));
    for (int i = 0; i < 100 && info_integer(master, "connected_clients") > 1; i++)
        RUN_MANY(master, 10, publish);
    EXPECT_INFO(master, "client_output_buffer_limit_disconnections", "2");
}
END_TEST

START_TEST(running_out_of_descriptors_refuses_only_the_newcomers)
{
    enum { DESCRIPTORS = 48 };
    struct server *master = start_capped("");
    cap(master->pid, RLIMIT_NOFILE, DESCRIPTORS);
    struct connection *early = connect_to(master);
    struct wire *last = NULL;
    for (int i = 0; i < DESCRIPTORS; i++)
        last = wire_connect(master->port);
    EXPECT_TEXT(wire_rest(last), TOO_MANY);
    EXPECT(early, "PING", "PONG");
    ck_assert_int_eq(info_integer(master, "connected_clients") +
                         info_integer(master, "rejected_connections"),
                     2 + DESCRIPTORS);
    EXPECT_TEXT(server_log(master), "...Cannot accept a connection: Too many open files...");
    ASK(master, "CLIENT KILL TYPE normal");
    EXPECT(connect_to(master), "PING", "PONG");
}
END_TEST

START_TEST(maxclients_keeps_descriptors_for_the_data_files)
{
    cap(0, RLIMIT_NOFILE, 40);
    struct server *master = start_capped("");
    EXPECT_TEXT(server_log(master), "...maxclients is lowered to 8; raise \"ulimit -n\"...");
    EXPECT(master, "CONFIG SET maxclients 9", "-ERR CONFIG SET failed ...try with 8");
    for (int i = 1; i < 8; i++)
        connect_to(master);
    EXPECT_TEXT(wire_rest(wire_connect(master->port)), TOO_MANY);
    EXPECT(master, "SAVE", "OK");
}
END_TEST

/* Whether the kernel runs the keepalive timer on the server's end of a new connection. */
static bool is_kept_alive(struct server *server)
{
    struct connection *connection = connect_to(server);
    struct sockaddr_in name = {0};
    getsockname(connection->context->fd, (struct sockaddr *)&name, &(socklen_t){sizeof name});
    const char *ends = text(":%04X 0100007F:%04X 01 ", server->port, ntohs(name.sin_port));
    const char *idle = text("%s00000000:00000000 ", ends);
    const char *line = NULL;
    WAIT_UNTIL((line = strstr(read_file("/proc/self/net/tcp").data, idle)));
    return strncmp(line + strlen(idle), "02:", 3) == 0;
}

START_TEST(tcp_keepalive_holds_for_new_connections)
{
    struct server *master = start_capped("");
    ck_assert(is_kept_alive(master));
    EXPECT(master, "CONFIG SET tcp-keepalive 0", "OK");
    ck_assert(!is_kept_alive(master));
}
END_TEST

START_TEST(http_request_runs_no_command)
{
    const char *const starts[] = {"POST / HTTP/1.1",  "GET / HTTP/1.0",  "OPTIONS * HTTP/1.1",
                                  "COPY /a HTTP/1.1", "SET /a HTTP/1.1", "POST /",
                                  "Host: localhost"};
    struct server *master = start_capped("");
    RUN(master, "SET /a 1; CONFIG RESETSTAT");
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        last_words(master, text("%s\r\nContent-Length: 10\r\n\r\nFLUSHALL\r\n", starts[i]));
    EXPECT_INFO(master, "total_commands_processed", "1");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {request_beyond_a_limit_is_refused_at_its_header},
        {limits_are_much_lower_before_login},
        {announced_request_takes_no_memory},
        {announced_length_in_a_restore_payload_takes_no_memory},
        {announced_length_in_a_snapshot_takes_no_memory},
        {patterns_with_many_stars_take_little_time},
        {long_pipeline_lets_another_client_in_between},
        {client_that_does_not_read_is_stopped_and_then_closed},
        {endless_transaction_is_closed},
        {subscriber_and_monitor_that_do_not_read_are_closed},
        {running_out_of_descriptors_refuses_only_the_newcomers},
        {maxclients_keeps_descriptors_for_the_data_files},
        {tcp_keepalive_holds_for_new_connections},
        {http_request_runs_no_command},
    };
    return run_system_tests("limits", tests, COUNT_OF(tests));
}
