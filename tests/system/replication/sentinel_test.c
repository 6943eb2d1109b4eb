/* Three of Debian's Sentinels replace a master that is killed under load. */
#include "harness/harness.h"

enum { SENTINELS = 3, DEPTH = 20, ROUNDS = 50 };

static struct server *sentinels[SENTINELS];

/* A client as Sentinel's protocol has it. It adds 0, 1, 2 and so on to a set. */
struct writer {
    struct connection *connection;
    int port;
    int sent;
    int confirmed_count;
    struct buffer confirmed; /* the members, each after a space */
};

static struct server *start_node(const char *program, const char *settings)
{
    struct server *node = server_create(program, "");
    server_start_from_file(node, settings);
    return node;
}

/* Its periods are shortened, and a busy machine does not send it into TILT. It takes up to a ping
 * period to connect to a new master, so that must be well below down-after-milliseconds. */
static struct server *start_sentinel(const struct server *master)
{
    struct server *sentinel =
        start_node(REDIS_SENTINEL, text("sentinel monitor ebb 127.0.0.1 %d 2\n"
                                        "sentinel failover-timeout ebb 4000\n",
                                        master->port));
    /* Not a shorter ping-period: Sentinel would then at times find no replica fresh enough. */
    RUN(sentinel, "SENTINEL DEBUG info-period 200 publish-period 200 ask-period 200 "
                  "tilt-trigger 600000");
    return sentinel;
}

static int port_of_master(struct server *sentinel)
{
    const redisReply *address = ASK_REPLY(sentinel, "SENTINEL get-master-addr-by-name ebb");
    return (int)strtol(address->element[1]->str, NULL, 10);
}

static bool find_master(struct writer *writer)
{
    writer->port = port_of_master(sentinels[writer->sent % SENTINELS]);
    writer->connection = connection_try(writer->port);
    return writer->connection && matches(ASK(writer->connection, "ROLE"), "['master', ...");
}

static void send_round(struct writer *writer)
{
    for (int i = 0; i < DEPTH; i++)
        SEND(writer->connection, text("SADD written %d", writer->sent++));
}

/* Returns false once the connection is lost. */
static bool receive_round(struct writer *writer)
{
    for (int member = writer->sent - DEPTH; member < writer->sent; member++) {
        void *reply;
        if (redisGetReply(writer->connection->context, &reply) != REDIS_OK)
            return false;
        EXPECT_TEXT(reply_as_text(reply), "1");
        freeReplyObject(reply);
        buffer_printf(&writer->confirmed, " %d", member);
        writer->confirmed_count++;
    }
    return true;
}

static void write_for_a_while(struct writer *writer)
{
    WAIT_UNTIL(find_master(writer));
    for (int round = 0; round < ROUNDS; round++) {
        send_round(writer);
        ck_assert(receive_round(writer));
    }
}

static void kill_under_load(struct server *master, struct writer *writer)
{
    pid_t load = process_start(
        REDIS_BENCHMARK,
        text("-h 127.0.0.1 -p %d -c 4 -P 8 -n 10000000 -r 1000 -t set -q", master->port),
        "load.txt");
    WAIT_UNTIL(keys_held(master, 0) > 100);
    write_for_a_while(writer);
    send_round(writer);
    server_kill(master);
    receive_round(writer);
    process_wait(load);
    /* Only now, so that no Sentinel takes a slow master for a dead one. */
    for (int i = 0; i < SENTINELS; i++)
        RUN(sentinels[i], "SENTINEL SET ebb down-after-milliseconds 2000");
}

START_TEST(client_carries_on_and_no_confirmed_write_is_lost)
{
    /* Each node waits for all the replicas that it would have. */
    const char *common = "replica-ack-timeout-ms 600000\nmin-replicas-to-ack";
    struct server *master = start_node(EBB_MASTER, text("%s 2\n", common));
    struct server *replicas[2];
    for (size_t i = 0; i < COUNT_OF(replicas); i++) {
        replicas[i] =
            start_node(EBB_REPLICA, text("%s 1\nreplicaof 127.0.0.1 %d\n", common, master->port));
        catch_up(replicas[i], master);
    }
    for (int i = 0; i < SENTINELS; i++)
        sentinels[i] = start_sentinel(master);
    for (int i = 0; i < SENTINELS; i++)
        AWAIT_INFO(sentinels[i], "master0", "...status=ok,...slaves=2,sentinels=3");

    struct writer writer = {0};
    kill_under_load(master, &writer);
    write_for_a_while(&writer);
    struct server *promoted = replicas[writer.port == replicas[1]->port];
    struct server *survivor = replicas[writer.port != replicas[1]->port];
    /* Sentinel closes a node's clients as it reconfigures it. */
    promoted->connection = connect_to(promoted);
    survivor->connection = connect_to(survivor);
    RUN(promoted, text("SADD confirmed%s", keep(&writer.confirmed).data));
    EXPECT(promoted, "SINTERCARD 2 confirmed written", text("%d", writer.confirmed_count));
    EXPECT_SAME_DATA(survivor, promoted);
    EXPECT_INFO(survivor, "master_port", text("%d", promoted->port));
    EXPECT_INFO(promoted, "sync_full", "0");
    EXPECT_TEXT(read_file(server_config(promoted)).data, "...\nreplicaof no one\n...");

    for (int i = 0; i < SENTINELS; i++)
        WAIT_UNTIL(port_of_master(sentinels[i]) == promoted->port);
    master->pid = process_start(master->program, server_config(master), master->log_path);
    WAIT_UNTIL(matches(read_file(server_config(master)).data,
                       text("...\nreplicaof 127.0.0.1 %d\n...", promoted->port)));
    AWAIT_INFO(promoted, "connected_slaves", "2");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {{client_carries_on_and_no_confirmed_write_is_lost}};
    return run_system_tests("sentinel", tests, COUNT_OF(tests));
}
