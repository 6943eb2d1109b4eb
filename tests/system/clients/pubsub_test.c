/* Publishing, keyspace events and the limits on a subscriber's output. */
#include "harness/harness.h"

static struct connection *subscribe(struct server *server, const char *command)
{
    struct connection *subscriber = connect_to(server);
    EXPECT(subscriber, command, "['...subscribe', '...', 1]");
    return subscriber;
}

START_TEST(message_reaches_channels_patterns_and_shards_apart)
{
    struct server *master = start_master("");
    struct connection *plain = subscribe(master, "SUBSCRIBE news");
    struct connection *pattern = subscribe(master, "PSUBSCRIBE n?w*");
    struct connection *shard = subscribe(master, "SSUBSCRIBE news");
    EXPECT(master, "PUBLISH news one", "2");
    EXPECT(master, "SPUBLISH news two", "1");
    EXPECT(master, "PUBLISH weather three", "0");
    EXPECT_NEXT(plain, "['message', 'news', 'one']");
    EXPECT_NEXT(pattern, "['pmessage', 'n?w*', 'news', 'one']");
    EXPECT_NEXT(shard, "['smessage', 'news', 'two']");
    EXPECT(master, "PUBSUB CHANNELS", "['news']");
    EXPECT(master, "PUBSUB NUMSUB news weather", "['news', 1, 'weather', 0]");
    EXPECT(master, "PUBSUB NUMPAT", "1");
    EXPECT(master, "PUBSUB SHARDCHANNELS n*", "['news']");
    EXPECT(master, "PUBSUB SHARDNUMSUB news", "['news', 1]");
    EXPECT(pattern, "PUNSUBSCRIBE", "['punsubscribe', 'n?w*', 0]");
    EXPECT(shard, "SUNSUBSCRIBE news", "['sunsubscribe', 'news', 0]");
    disconnect(plain);
    AWAIT_INFO(master, "pubsub_channels", "0");
    EXPECT(master, "PUBLISH news four", "0");
}
END_TEST

START_TEST(resp2_subscriber_may_only_manage_its_subscriptions)
{
    struct server *master = start_master("");
    struct connection *subscriber = subscribe(master, "SUBSCRIBE news");
    EXPECT(subscriber, "GET key", "-ERR Can't execute 'get': only (P|S)SUBSCRIBE ...");
    EXPECT(subscriber, "PING", "['pong', '']");
    EXPECT(subscriber, "UNSUBSCRIBE", "['unsubscribe', 'news', 0]");
    EXPECT(subscriber, "UNSUBSCRIBE", "['unsubscribe', nil, 0]");
    EXPECT(subscriber, "GET key", "nil");
}
END_TEST

START_TEST(resp3_subscriber_gets_pushes_between_whole_replies)
{
    struct server *master = start_master("");
    struct wire *wire = wire_connect(master->port);
    wire_send(wire, "HELLO 3\r\nPING\r\n");
    wire_take_until(wire, "+PONG\r\n");
    EXPECT_RAW(wire, "SUBSCRIBE c\r\nGET key\r\n",
               ">3\r\n$9\r\nsubscribe\r\n$1\r\nc\r\n:1\r\n_\r\n");
    static const char push[] = ">3\r\n$7\r\nmessage\r\n$1\r\nc\r\n$1\r\nm\r\n";
    RUN(master, "PUBLISH c m");
    EXPECT_RAW(wire, "", push);
    EXPECT_RAW(wire, "MULTI\r\nPUBLISH c m\r\nPING\r\nEXEC\r\n",
               text("+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n:1\r\n+PONG\r\n%s", push));
}
END_TEST

START_TEST(message_goes_down_the_chain_of_replicas_and_never_up)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    struct connection *above = subscribe(master, "SUBSCRIBE news");
    struct connection *below = subscribe(start_replica(replica, ""), "SUBSCRIBE news");
    struct connection *shard = subscribe(replica, "SSUBSCRIBE news");
    EXPECT(replica, "PUBLISH news local", "0");
    RUN(master, "PUBLISH news global; SPUBLISH news sharded");
    EXPECT_NEXT(above, "['message', 'news', 'global']");
    EXPECT_NEXT(below, "['message', 'news', 'global']");
    EXPECT_NEXT(shard, "['smessage', 'news', 'sharded']");
}
END_TEST

static const char *const subscriber_limits[] = {"256kb 0 0", "0 256kb 0"};

START_TEST(subscriber_that_does_not_read_is_closed)
{
    struct server *master =
        start_master(text("--client-output-buffer-limit pubsub %s", subscriber_limits[_i]));
    struct connection *subscriber = subscribe(master, "SUBSCRIBE news");
    const char *publish = text("PUBLISH news %s", repeated("x", 128 * KIB));
    for (int i = 0; ASK_INTEGER(master, publish) > 0; i++)
        ck_assert_int_lt(i, 2000);
    EXPECT_CLOSED(subscriber);
    EXPECT_INFO(master, "client_output_buffer_limit_disconnections", "1");
}
END_TEST

START_TEST(soft_limit_spares_a_subscriber_that_catches_up_in_time)
{
    struct server *master = start_master("--client-output-buffer-limit pubsub 0 1kb 600");
    struct connection *subscriber = subscribe(master, "SUBSCRIBE news");
    RUN_MANY(master, 100, text("PUBLISH news #:%s", repeated("x", 64 * KIB)));
    for (int i = 0; i < 100; i++)
        EXPECT_NEXT(subscriber, text("['message', 'news', '%d:...']", i));
}
END_TEST

/* `events` are names with spaces between them. */
static void expect_events(struct connection *subscriber, const char *events)
{
    for (size_t size; *events; events += size + strspn(events + size, " ")) {
        size = strcspn(events, " ");
        EXPECT_NEXT(subscriber,
                    text("['message', '__keyspace@0__:key', '%.*s']", (int)size, events));
    }
}

START_TEST(each_change_of_a_key_is_announced)
{
    static const char *const changes[][2] = {
        {"GET key", "keymiss"},
        {"SET key 1 EX 9000", "new set expire"},
        {"INCR key; APPEND key 1; SETBIT key 99 1; PERSIST key", "incrby append setbit persist"},
        {"RENAME key other; RENAME other key", "rename_from new rename_to"},
        {"PEXPIREAT key 1; EXPIRE key 9", "del"},
        {"RPUSH key a b; LSET key 0 c; LPOP key 2", "new rpush lset lpop del"},
        {"SADD key a; SADD key a; SREM key a", "new sadd srem del"},
        {"HSET key a 1; HINCRBY key a 1; HDEL key a", "new hset hincrby hdel del"},
        {"ZADD key 1 a; ZINCRBY key 1 a; ZPOPMIN key", "new zadd zincr zpopmin del"},
        {"SET key v PX 1", "new set expire expired"},
        {"SET key v; CONFIG SET maxmemory 1", "new set evicted"},
    };
    struct server *master =
        start_master("--notify-keyspace-events KAmn --maxmemory-policy allkeys-lru");
    struct connection *subscriber = subscribe(master, "SUBSCRIBE __keyspace@0__:key");
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        RUN(master, changes[i][0]);
        expect_events(subscriber, changes[i][1]);
    }
    EXPECT(subscriber, "PING", "['pong', '']");
}
END_TEST

START_TEST(only_the_chosen_classes_are_announced)
{
    struct server *master = start_master("");
    struct connection *subscriber = subscribe(master, "PSUBSCRIBE __key*");
    RUN(master, "SET off v; CONFIG SET notify-keyspace-events Elx; SET string v; SELECT 2; LPUSH "
                "list v; DEL list; SET brief v PX 1");
    EXPECT_NEXT(subscriber, "['pmessage', '__key*', '__keyevent@2__:lpush', 'list']");
    EXPECT_NEXT(subscriber, "['pmessage', '__key*', '__keyevent@2__:expired', 'brief']");
    EXPECT(master, "CONFIG SET notify-keyspace-events Q", "-ERR CONFIG SET failed ...");
}
END_TEST

START_TEST(served_pop_is_announced_on_the_master_and_the_replica)
{
    struct server *master = start_master("--notify-keyspace-events KA");
    struct server *replica = start_replica(master, "--notify-keyspace-events KA");
    struct connection *below = subscribe(replica, "SUBSCRIBE __keyspace@0__:key");
    struct connection *waiter = block_in(master, "BRPOP key 0");
    struct connection *pusher = connect_to(master);
    EXPECT_TEXT(RUN(pusher, "MULTI; LPUSH key job; SUBSCRIBE __keyspace@0__:key; EXEC"),
                "[1, ['subscribe', ...]]");
    EXPECT_NEXT(waiter, "['key', 'job']");
    expect_events(pusher, "rpop del");
    expect_events(below, "lpush rpop del");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {message_reaches_channels_patterns_and_shards_apart},
        {resp2_subscriber_may_only_manage_its_subscriptions},
        {resp3_subscriber_gets_pushes_between_whole_replies},
        {message_goes_down_the_chain_of_replicas_and_never_up},
        {subscriber_that_does_not_read_is_closed, COUNT_OF(subscriber_limits)},
        {soft_limit_spares_a_subscriber_that_catches_up_in_time},
        {each_change_of_a_key_is_announced},
        {only_the_chosen_classes_are_announced},
        {served_pop_is_announced_on_the_master_and_the_replica},
    };
    return run_system_tests("pubsub", tests, COUNT_OF(tests));
}
