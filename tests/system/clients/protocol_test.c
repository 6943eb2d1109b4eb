/* Requests and replies on the wire, and the limits on a connection. */
#include "harness/harness.h"

#include <sys/socket.h>

START_TEST(malformed_request_closes_only_its_connection)
{
    const struct {
        const char *request;
        const char *error;
    } faults[] = {
        {"*x\r\n", "invalid multibulk length"},
        {"*99999999999\r\n", "invalid multibulk length"},
        {"*1\r\n$-2\r\n", "invalid bulk length"},
        {"*1\r\n$999999999999\r\n", "invalid bulk length"},
        {"*1\r\n:1\r\n", "expected '$', got ':'"},
        {"*1\r\n$4\r\nPINGxx", "expected CRLF after bulk data"},
        {"SET \"open\r\n", "unbalanced quotes in request"},
        {repeated("x", 64 * KIB + 1), "too big inline request"},
    };
    struct server *master = start_master("");
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct wire *wire = wire_connect(master->port);
        wire_send(wire, text("INCR served\r\n%s", faults[i].request));
        EXPECT_TEXT(wire_rest(wire),
                    text(":%zu\r\n-ERR Protocol error: %s\r\n", i + 1, faults[i].error));
    }
    EXPECT(master, "PING", "PONG");
    AWAIT_INFO(master, "connected_clients", "1");
}
END_TEST

START_TEST(inline_commands_take_quotes_and_bare_newlines)
{
    struct server *master = start_master("");
    struct wire *wire = wire_connect(master->port);
    EXPECT_RAW(wire, "\r\n\n*0\r\n  ping  \n", "+PONG\r\n");
    EXPECT_RAW(wire, "SET 'a b' \"c\\x41\\n\"\r\n", "+OK\r\n");
    EXPECT_RAW(wire, "*2\r\n$3\r\nGET\r\n$3\r\na b\r\nEXISTS none\r\n", "$3\r\ncA\n\r\n:0\r\n");
}
END_TEST

START_TEST(request_may_arrive_a_byte_at_a_time)
{
    struct server *master = start_master("");
    struct wire *wire = wire_connect(master->port);
    struct bytes request = BYTES("*3\r\n$3\r\nSET\r\n$3\r\nk\0y\r\n$4\r\n\r\n\0\xff\r\n");
    for (; request.size > 0; request = bytes_skip(request, 1)) {
        EXPECT(master, "DBSIZE", "0");
        wire_send_bytes(wire, bytes_prefix(request, 1));
    }
    EXPECT_RAW(wire, "", "+OK\r\n");
    EXPECT(master, "GET \"k\\x00y\"", "'\r\n\\0\xff'");
}
END_TEST

START_TEST(hello_switches_between_resp2_and_resp3)
{
    struct server *master = start_master("");
    struct wire *wire = wire_connect(master->port);
    EXPECT_RAW(wire, "HELLO 4\r\n", "-NOPROTO unsupported protocol version\r\n");
    wire_send(wire, "HELLO 3 SETNAME modern\r\nPING\r\n");
    EXPECT_TEXT(wire_take_until(wire, "+PONG\r\n").data,
                "%7\r\n...proto\r\n:3\r\n...role\r\n$6\r\nmaster\r\n...");
    EXPECT_RAW(wire, "GET none\r\n", "_\r\n");
    EXPECT_RAW(wire, "CONFIG GET hz\r\n", "%1\r\n$2\r\nhz\r\n$2\r\n10\r\n");
    EXPECT_RAW(wire, "INFO cluster\r\n", "=34\r\ntxt:# Cluster\r\ncluster_enabled:0\r\n\r\n");
    EXPECT(master, "CLIENT LIST", "...name=modern ...resp=3...");
    EXPECT_RAW(wire, "RESET\r\nGET none\r\n", "+RESET\r\n$-1\r\n");
}
END_TEST

START_TEST(huge_pipeline_is_answered_in_order)
{
    enum { COUNT = 100000 };
    struct server *master = start_master("");
    struct wire *wire = wire_connect(master->port);
    wire_send(wire, repeated(resp("INCR n"), COUNT));
    struct buffer replies = {0};
    for (int i = 1; i <= COUNT; i++)
        buffer_printf(&replies, ":%d\r\n", i);
    ck_assert(bytes_equal(wire_take(wire, replies.size), buffer_bytes(&replies)));
    buffer_free(&replies);
}
END_TEST

/* Such a client reads nothing until it has written everything. */
START_TEST(pipeline_larger_than_the_socket_buffers_does_not_deadlock)
{
    struct server *master = start_master("");
    RUN_MANY(master, 600, text("ECHO %s", repeated("x", 40 * KIB)));
    ck_assert_int_gt(info_integer(master, "total_net_output_bytes"), 600 * 40 * KIB);
}
END_TEST

START_TEST(large_value_goes_in_and_out)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    const char *value = repeated("0123456789abcdef", 4 * MIB / 16);
    EXPECT(master, text("SET large %s", value), "OK");
    catch_up(replica, master);
    ck_assert(strcmp(ASK_REPLY(replica, "GET large")->str, value) == 0);
}
END_TEST

START_TEST(quit_and_half_close_deliver_the_earlier_replies)
{
    struct server *master = start_master("");
    struct wire *wire = wire_connect(master->port);
    wire_send(wire, "INCR n\r\nQUIT\r\nINCR n\r\n");
    EXPECT_TEXT(wire_rest(wire), ":1\r\n+OK\r\n");
    wire = wire_connect(master->port);
    wire_send(wire, "INCR n\r\n*2\r\n$4\r\nINCR\r\n");
    shutdown(wire->socket, SHUT_WR);
    EXPECT_TEXT(wire_rest(wire), ":2\r\n");
}
END_TEST

START_TEST(oversized_input_closes_the_connection)
{
    struct server *master =
        start_master("--client-query-buffer-limit 1mb --proto-max-bulk-len 4mb");
    struct wire *wire = wire_connect(master->port);
    wire_send(wire, "*2\r\n$4\r\nECHO\r\n$5000000\r\n");
    EXPECT_TEXT(wire_rest(wire), "-ERR Protocol error: invalid bulk length\r\n");
    wire = wire_connect(master->port);
    wire_send(wire, text("*2\r\n$4\r\nECHO\r\n$4000000\r\n%s", repeated("xxxxxxxx", 300000)));
    EXPECT_TEXT(wire_rest(wire), "");
    EXPECT_INFO(master, "client_query_buffer_limit_disconnections", "1");
}
END_TEST

START_TEST(connection_beyond_maxclients_gets_an_error)
{
    struct server *master = start_master("--maxclients 2");
    struct connection *second = connect_to(master);
    EXPECT_TEXT(wire_rest(wire_connect(master->port)), "-ERR max number of clients reached\r\n");
    EXPECT_INFO(master, "rejected_connections", "1");
    disconnect(second);
    AWAIT_INFO(master, "connected_clients", "1");
    EXPECT(connect_to(master), "PING", "PONG");
}
END_TEST

START_TEST(missing_feature_is_named_in_the_error)
{
    struct server *master = start_master("");
    EXPECT(master, "XADD s * f v", "-ERR ...streams...");
    EXPECT(master, "CLUSTER INFO", "-ERR ...cluster...");
    EXPECT(master, "FROB a", "-ERR unknown command 'FROB', with args beginning with: 'a' ");
}
END_TEST

START_TEST(reply_over_the_output_limit_closes_the_connection)
{
    struct server *master = start_master("--client-output-buffer-limit normal 1mb 0 0");
    RUN(master, "SETRANGE large 2000000 x");
    struct wire *wire = wire_connect(master->port);
    wire_send(wire, "GET large\r\n");
    wire_rest(wire);
    ck_assert_int_lt(wire->taken_bytes, 2000000);
    EXPECT_INFO(master, "client_output_buffer_limit_disconnections", "1");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {malformed_request_closes_only_its_connection},
        {inline_commands_take_quotes_and_bare_newlines},
        {request_may_arrive_a_byte_at_a_time},
        {hello_switches_between_resp2_and_resp3},
        {huge_pipeline_is_answered_in_order},
        {pipeline_larger_than_the_socket_buffers_does_not_deadlock},
        {large_value_goes_in_and_out},
        {quit_and_half_close_deliver_the_earlier_replies},
        {oversized_input_closes_the_connection},
        {connection_beyond_maxclients_gets_an_error},
        {missing_feature_is_named_in_the_error},
        {reply_over_the_output_limit_closes_the_connection},
    };
    return run_system_tests("protocol", tests, COUNT_OF(tests));
}
