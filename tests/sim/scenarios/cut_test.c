/* The replication link, cut at every byte. Each test repeats its scenario with the cut one byte
 * later, until the scenario ends before the cut. The way of cutting goes round with the byte. */
#include "topology.h"

#define SETTINGS QUICK_TIMEOUTS "hz 1\n"

enum direction { TO_REPLICA, TO_MASTER };

static struct route *plan_cut(struct host *master, struct host *replica, enum direction direction,
                              uint64_t byte)
{
    struct host *sender = direction == TO_REPLICA ? master : replica;
    struct host *receiver = direction == TO_REPLICA ? replica : master;
    network_cut_after(sender, receiver, byte, (enum cut)(byte % (CUT_SILENT + 1)), true);
    return network_route(sender, receiver);
}

/* Leaves the replica cut off, with data of a history that the master does not know. */
static void diverge(const struct trio *trio)
{
    network_separate(trio->master, trio->replica);
    host_do(trio->replica, "REPLICAOF NO ONE");
    host_do(trio->replica, "MSET shared old only-old 1");
    host_do(trio->master, "MSET shared new only-new 1");
    host_do(trio->master, "SET timed 1 EX 1000");
    host_do(trio->replica, "REPLICAOF %s %d", trio->master->address, HOST_PORT);
}

static bool cut_full_sync(const struct trio *trio, enum direction direction, uint64_t byte)
{
    diverge(trio);
    struct digest old = digest_of(trio->replica);
    network_heal(trio->master, trio->replica);
    const struct route *route = plan_cut(trio->master, trio->replica, direction, byte);
    SIM_AWAIT(trio->sim, !route->trap.is_set || link_is_up(trio->replica), SETTLE_US);
    bool was_cut = !route->trap.is_set;
    sim_run_for(trio->sim, 10 * US_PER_MS);
    bool is_old = has_digest(trio->replica, old);
    ck_assert(is_old ? was_cut : has_digest(trio->replica, digest_of(trio->master)));
    ck_assert_str_eq(host_do(trio->replica, "MGET shared only-old only-new"),
                     is_old ? "[old, 1, (nil)]" : "[new, (nil), 1]");
    network_heal(trio->master, trio->replica);
    host_do(trio->master, "SET later 1");
    trio_await_sync(trio);
    return was_cut;
}

/* Returns how many places there were to cut at. */
static uint64_t cut_everywhere(const char *settings, enum direction direction,
                               bool (*scenario)(const struct trio *, enum direction, uint64_t))
{
    for (uint64_t byte = 0;; byte++) {
        struct trio trio = trio_start(byte, settings);
        bool was_cut = scenario(&trio, direction, byte);
        sim_destroy(trio.sim);
        if (!was_cut)
            return byte;
    }
}

START_TEST(old_data_is_served_until_a_snapshot_with_an_end_mark_is_whole)
{
    ck_assert_uint_gt(cut_everywhere(SETTINGS, TO_REPLICA, cut_full_sync), 300);
}
END_TEST

START_TEST(old_data_is_served_until_a_snapshot_with_a_size_is_whole)
{
    ck_assert_uint_gt(cut_everywhere(SETTINGS "repl-diskless-sync no", TO_REPLICA, cut_full_sync),
                      200);
}
END_TEST

START_TEST(handshake_starts_over_wherever_the_replicas_requests_are_cut)
{
    ck_assert_uint_gt(cut_everywhere(SETTINGS, TO_MASTER, cut_full_sync), 150);
}
END_TEST

static void write_stream(struct host *master)
{
    static const char *const commands[] = {
        "SET plain 1 EX 100", "MULTI",      "INCR left", "SELECT 1", "SET elsewhere 1",
        "SELECT 0",           "INCR right", "EXEC",      "SELECT 2", "APPEND log a",
        "APPEND log b",       "SELECT 0",   "DEL plain",
    };
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        host_do(master, "%s", commands[i]);
}

/* The handshake of a partial resync comes first, then the stream that it missed. */
static bool cut_stream(const struct trio *trio, enum direction direction, uint64_t byte)
{
    network_separate(trio->master, trio->replica);
    write_stream(trio->master);
    network_heal(trio->master, trio->replica);
    const struct route *route = plan_cut(trio->master, trio->replica, direction, byte);
    SIM_AWAIT(trio->sim, !route->trap.is_set || is_in_sync(trio->replica, trio->master), SETTLE_US);
    bool was_cut = !route->trap.is_set;
    sim_run_for(trio->sim, 10 * US_PER_MS);
    const char *counters = host_do(trio->replica, "MGET left right");
    ck_assert_str_eq(counters,
                     holds_key(trio->replica, 1, "elsewhere") ? "[1, 1]" : "[(nil), (nil)]");
    network_heal(trio->master, trio->replica);
    write_stream(trio->master);
    trio_await_sync(trio);
    ck_assert_uint_eq(trio->master->node->stats.sync_full, 2);
    return was_cut;
}

START_TEST(stream_resumes_from_any_byte_and_no_transaction_is_applied_in_part)
{
    ck_assert_uint_gt(cut_everywhere(SETTINGS, TO_REPLICA, cut_stream), 350);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {old_data_is_served_until_a_snapshot_with_an_end_mark_is_whole,
                            old_data_is_served_until_a_snapshot_with_a_size_is_whole,
                            handshake_starts_over_wherever_the_replicas_requests_are_cut,
                            stream_resumes_from_any_byte_and_no_transaction_is_applied_in_part,
                            NULL};
    return run_tests("cuts", tests);
}
