/* What aborts a WATCH, other than a plain write. Expiry is in expiry_test.c. */
#include "harness/harness.h"

START_TEST(only_a_change_to_the_watched_key_aborts_exec)
{
    static const struct {
        const char *before;
        const char *meanwhile;
        bool aborts;
    } cases[] = {
        {"SET key v", "FLUSHDB", true},
        {"SET key v", "SELECT 1; FLUSHALL ASYNC", true},
        {"SET key v", "SELECT 1; SET key v; FLUSHDB", false},
        {"SET other v", "FLUSHALL", false},
        {"SET key v", "SWAPDB 0 1", true},
        {"SELECT 1; SET key v", "SWAPDB 1 0", true},
        {"SET other v", "SWAPDB 0 1", false},
        {"SET key v", "SWAPDB 1 2", false},
        {"SELECT 1; SET key v", "MOVE key 0", true},
        {"SET key v", "EXPIRE key 9000", true},
        {"SET key v", "SETNX key w; PERSIST key; GETEX key; SAVE", false},
        {"SET key v", "CONFIG SET maxmemory 1; DEL other; CONFIG SET maxmemory 0", true},
    };
    struct server *master = start_master("--maxmemory-policy allkeys-random");
    struct connection *watcher = connect_to(master);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        RUN(master, text("FLUSHALL; SELECT 0; %s", cases[i].before));
        RUN(watcher, "WATCH key");
        RUN(master, cases[i].meanwhile);
        expect_text(cases[i].meanwhile, RUN(watcher, "MULTI; PING; EXEC"),
                    cases[i].aborts ? "nil" : "[PONG]");
    }
}
END_TEST

START_TEST(write_from_the_master_aborts_a_watch_on_the_replica)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(replica, "WATCH key");
    RUN(master, "SET key v");
    catch_up(replica, master);
    EXPECT_TEXT(RUN(replica, "MULTI; GET key; EXEC"), "nil");
}
END_TEST

START_TEST(transaction_of_a_client_that_leaves_is_dropped)
{
    struct server *master = start_master("");
    struct connection *leaver = connect_to(master);
    RUN(leaver, "WATCH key; MULTI; SET key theirs");
    disconnect(leaver);
    AWAIT_INFO(master, "connected_clients", "1");
    EXPECT(master, "SETNX key ours", "1");
}
END_TEST

START_TEST(queued_write_is_refused_once_the_node_is_a_replica)
{
    struct server *master = start_master("");
    struct connection *writer = connect_to(master);
    RUN(writer, "MULTI; SET key v");
    RUN(master, text("REPLICAOF 127.0.0.1 %d", fake_master_create()->port));
    EXPECT(writer, "EXEC", "-EXECABORT ...READONLY...");
    ck_assert_int_eq(keys_held(master, 0), 0);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {only_a_change_to_the_watched_key_aborts_exec},
        {write_from_the_master_aborts_a_watch_on_the_replica},
        {transaction_of_a_client_that_leaves_is_dropped},
        {queued_write_is_refused_once_the_node_is_a_replica},
    };
    return run_system_tests("watch", tests, COUNT_OF(tests));
}
