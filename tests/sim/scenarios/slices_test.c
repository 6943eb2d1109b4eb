/* Work that grows with the keys, the databases or the waiting clients does not hold the loop. */
#include "server/client/client.h"
#include "server/exec/blocking.h"
#include "server/memory/lazyfree.h"
#include "topology.h"

#include <inttypes.h>

enum { MANY_KEYS = 20000 };

/* Returns the last reply to `commands`, which another client's PING must overtake. */
static const char *ask_without_holding_the_node(struct host *host, const char *const *commands)
{
    struct sim_client *client = sim_client_connect(host);
    size_t count = 0;
    for (; commands[count]; count++)
        sim_client_send(client, "%s", commands[count]);
    SIM_AWAIT(host->sim,
              client->awaited_count == 0 || host->node->clients->retry_postponed ||
                  !list_is_empty(&host->node->clients->runnable),
              US_PER_S);
    ck_assert_str_eq(host_do(host, "PING"), "PONG");
    ck_assert_uint_eq(client->awaited_count, 1);
    while (--count > 0)
        sim_client_reply(client);
    return sim_client_reply(client);
}

static struct host *start_with_many_keys_due_in_an_hour(struct sim *sim)
{
    struct host *master = start_master(sim, "active-expire-strategy none");
    set_many(master, "due", MANY_KEYS, host_wall_ms(master) + 3600 * MS_PER_S);
    host_do(master, "SET lasting value");
    sim->pace = (struct sim_pace){.clock_read_us = 200, .socket_buffer_bytes = 64 * KIB};
    return master;
}

START_TEST(counting_keys_waits_for_the_index_to_catch_up_and_holds_nobody_else)
{
    static const struct {
        const char *commands[4], *reply;
    } cases[] = {
        {{"DBSIZE"}, "1"}, {{"MULTI", "DBSIZE", "EXEC"}, "[1]"}, {{"RANDOMKEY"}, "lasting"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct sim *sim = sim_create(1);
        struct host *master = start_with_many_keys_due_in_an_hour(sim);
        host_jump_clock(master, 3601 * US_PER_S);
        ck_assert_int_eq(host_info(master, "overdue_keys"), MANY_KEYS);
        ck_assert_str_eq(ask_without_holding_the_node(master, cases[i].commands), cases[i].reply);
        sim_destroy(sim);
    }
}
END_TEST

START_TEST(counting_keys_after_the_clock_went_back_does_not_wait_for_a_tick)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "active-expire-strategy none\nhz 1");
    set_many(master, "due", MANY_KEYS / 4, host_wall_ms(master) + 100 * MS_PER_S);
    host_jump_clock(master, 200 * US_PER_S);
    ck_assert_str_eq(host_do(master, "DBSIZE"), "0");
    SIM_AWAIT(sim, master->node->next_tick_us > master->node->monotonic_us + US_PER_S / 10 * 9,
              SETTLE_US);
    host_jump_clock(master, -10 * US_PER_S);
    int64_t asked_at_us = sim->now_us;
    ck_assert_str_eq(host_do(master, "DBSIZE"), "0");
    ck_assert_int_lt(sim->now_us - asked_at_us, US_PER_S / 2);
    sim_destroy(sim);
}
END_TEST

/* A snapshot, or a client that counts keys, has all postponed clients try again in every turn. */
START_TEST(paused_write_of_a_client_that_leaves_never_runs_even_while_it_is_retried)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_with_many_keys_due_in_an_hour(sim);
    struct sim_client *leaver = sim_client_connect(master), *drawer = sim_client_connect(master);
    host_do(master, "CLIENT PAUSE 36000000 WRITE");
    sim_client_send(leaver, "SET left behind");
    SIM_AWAIT(sim, !list_is_empty(&master->node->clients->postponed), US_PER_S);
    host_jump_clock(master, 3601 * US_PER_S);
    for (int i = 0; i < 100; i++)
        sim_client_send(drawer, "RANDOMKEY");
    SIM_AWAIT(sim, !list_is_empty(&master->node->clients->runnable), US_PER_S);
    sim_client_free(leaver);
    sim_run_for(sim, 10 * US_PER_MS);
    ck_assert_uint_eq(drawer->awaited_count, 100);
    host_do(master, "CLIENT UNPAUSE");
    ck_assert_str_eq(host_do(master, "GET left"), "(nil)");
    sim_destroy(sim);
}
END_TEST

START_TEST(all_waiters_of_a_key_get_one_signal_for_each_database)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "");
    struct node *node = master->node;
    size_t sizes[2];
    for (size_t round = 0; round < COUNT_OF(sizes); round++) {
        for (int db = 0; db < 2; db++) {
            struct sim_client *waiter = sim_client_connect(master);
            sim_client_send(waiter, "SELECT %d", db);
            sim_client_send(waiter, "BLPOP queue 0");
        }
        SIM_AWAIT(sim, node->blocking->waiter_count == 2 * (round + 1), US_PER_S);
        blocking_signal_all(node);
        sizes[round] = fifo_size(&node->blocking->signals);
        fifo_free(&node->blocking->signals);
    }
    ck_assert_uint_eq(sizes[1], sizes[0]);
    host_do(master, "SELECT 2");
    host_do(master, "RPUSH queue a b");
    /* The first waiter of database 1 is closed, but keeps its place until the turn ends. */
    const struct client *first = client_in_waiters(node->blocking->waiters.next);
    if (first->db == 0)
        first = client_in_waiters(first->wait_link.next);
    ck_assert_int_eq(first->db, 1);
    host_do(master, "MULTI");
    host_do(master, "CLIENT KILL ID %" PRIu64, first->id);
    host_do(master, "SWAPDB 1 2");
    host_do(master, "EXEC");
    ck_assert_int_eq(host_info(master, "blocked_clients"), 2);
    sim_destroy(sim);
}
END_TEST

START_TEST(mass_expiry_in_many_databases_is_sliced_and_emptied_ones_are_freed_elsewhere)
{
    enum { DATABASES = 64, KEYS_EACH = 32 };
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, "databases 64");
    struct sim_client *writer = sim_client_connect(master);
    int64_t deadline_ms = host_wall_ms(master) + 10 * MS_PER_S;
    sim->agreement.is_suspended = true;
    for (int db = 0; db < DATABASES; db++) {
        sim_client_send(writer, "SELECT %d", db);
        for (int i = 0; i < KEYS_EACH; i++)
            sim_client_send(writer, "SET %d 1 PXAT %" PRId64, i, deadline_ms);
    }
    SIM_AWAIT(sim, writer->awaited_count == 0, SETTLE_US);
    sim->pace.clock_read_us = 200;
    size_t held = held_count(master);
    SIM_AWAIT(sim, held_count(master) < held, 2 * SETTLE_US);
    ck_assert_uint_gt(held_count(master), held / 2);
    SIM_AWAIT(sim, held_count(master) == 0, US_PER_S);
    sim_client_send(writer, "FLUSHALL");
    SIM_AWAIT(sim, lazyfree_pending(master->node).keyspaces == DATABASES, US_PER_S);
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        counting_keys_waits_for_the_index_to_catch_up_and_holds_nobody_else,
        counting_keys_after_the_clock_went_back_does_not_wait_for_a_tick,
        paused_write_of_a_client_that_leaves_never_runs_even_while_it_is_retried,
        all_waiters_of_a_key_get_one_signal_for_each_database,
        mass_expiry_in_many_databases_is_sliced_and_emptied_ones_are_freed_elsewhere,
        NULL,
    };
    return run_tests("slices", tests);
}
