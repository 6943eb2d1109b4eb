/* Writers and background work go on beside each other, whatever the disk and the commands. */
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot_buffer.h"
#include "topology.h"

enum { KEYS = 2000, VALUE_BYTES = 4000 };

#define HOUR_US (3600 * US_PER_S)

static struct sim *create_sim(void)
{
    struct sim *sim = sim_create(1);
    sim->pace = (struct sim_pace){.clock_read_us = 2, .socket_buffer_bytes = MIB};
    return sim;
}

/* Leaves a BGSAVE waiting for a disk that hangs. */
static void begin_stuck_save(struct host *host)
{
    host->disk.hangs_until_us = host->sim->now_us + HOUR_US;
    host_do(host, "BGSAVE");
    sim_run_for(host->sim, 100 * US_PER_MS);
    ck_assert(host->node->store.walk.active);
}

static struct host *start_filled(struct sim *sim, const char *settings)
{
    struct host *master = start_master(sim, settings);
    host_do(master, "CONFIG SET rdbcompression no");
    host_do(master, "DEBUG POPULATE %d key %d", KEYS, VALUE_BYTES);
    return master;
}

static struct sim_client *send_to_each_key(struct host *master, const char *command,
                                           const char *arguments)
{
    struct sim_client *writer = sim_client_connect(master);
    for (int i = 0; i < KEYS; i++)
        sim_client_send(writer, "%s key:%d %s", command, i, arguments);
    sim_run_for(master->sim, 200 * US_PER_MS);
    return writer;
}

static void finish_save_and_expect(struct host *host, struct digest digest)
{
    disk_relieve(host);
    SIM_AWAIT(host->sim, !bgsave_is_running(host->node->bgsave), SETTLE_US);
    ck_assert_int_eq(host_info(host, "snapshot_buffer_bytes"), 0);
    host_crash(host, CRASH_POWER_CUT);
    host_configure(host, "active-expire-strategy none");
    restart(host);
    ck_assert(has_digest(host, digest));
}

START_TEST(writes_do_not_wait_for_a_hung_disk_below_the_limit)
{
    struct sim *sim = create_sim();
    struct host *master = start_filled(sim, "");
    struct digest before = digest_of(master);
    begin_stuck_save(master);
    ck_assert_uint_eq(send_to_each_key(master, "SETRANGE", "0 changed")->awaited_count, 0);
    ck_assert_int_gt(host_info(master, "snapshot_buffer_bytes"), KEYS * VALUE_BYTES / 2);
    ck_assert_int_eq(host_info(master, "snapshot_buffer_limit"), 256 * MIB);
    ck_assert_int_eq(host_info(master, "snapshot_buffer_limit_hits"), 0);
    finish_save_and_expect(master, before);
    sim_destroy(sim);
}
END_TEST

START_TEST(past_the_limit_writers_wait_and_the_node_says_so_but_deletions_go_on)
{
    struct sim *sim = create_sim();
    struct host *master = start_filled(sim, "snapshot-buffer-limit 1mb");
    set_many(master, "brief", 100, host_wall_ms(master) + MS_PER_S);
    struct digest before = digest_of(master);
    begin_stuck_save(master);
    struct sim_client *writer = send_to_each_key(master, "SETRANGE", "0 changed");
    ck_assert_uint_gt(writer->awaited_count, 0);
    ck_assert_int_lt(host_info(master, "snapshot_buffer_bytes"), 2 * MIB);
    ck_assert_int_eq(host_info(master, "snapshot_buffer_full"), 1);
    ck_assert_int_eq(host_info(master, "snapshot_buffer_limit_hits"), 1);
    ck_assert_uint_eq(host_count_logged(master, "raise snapshot-buffer-limit"), 1);
    ck_assert_str_eq(host_do(master, "DEL key:%d", KEYS - 1), "1");
    sim_run_for(sim, US_PER_S);
    ck_assert_int_eq(host_info(master, "expired_keys"), 100);
    host_do(master, "CONFIG SET snapshot-buffer-limit 100mb");
    SIM_AWAIT(sim, writer->awaited_count == 0, US_PER_S);
    finish_save_and_expect(master, before);
    sim_destroy(sim);
}
END_TEST

START_TEST(a_new_deadline_keeps_only_the_old_one)
{
    struct sim *sim = create_sim();
    struct host *master = start_filled(sim, "snapshot-buffer-limit 1mb");
    set_many(master, "short", 100, host_wall_ms(master) + 1000 * MS_PER_S);
    host_do(master, "EXPIRE key:1 2000");
    struct digest before = digest_of(master);
    begin_stuck_save(master);
    send_to_each_key(master, "EXPIRE", "3000");
    send_to_each_key(master, "GETEX", "PERSIST");
    ck_assert_uint_eq(send_to_each_key(master, "PEXPIRE", "4000000")->awaited_count, 0);
    ck_assert_int_lt(host_info(master, "snapshot_buffer_bytes"), 100 * KIB);
    for (int i = 0; i < 60; i += 3) {
        host_do(master, "PEXPIREAT key:%d 99999999999999", i);
        host_do(master, "APPEND key:%d more", i + 1);
        host_do(master, "GETDEL key:%d", i + 2);
        host_do(master, "PERSIST short:%d", i);
    }
    finish_save_and_expect(master, before);
    sim_destroy(sim);
}
END_TEST

START_TEST(replaced_large_values_count_against_the_limit_except_the_largest)
{
    struct sim *sim = create_sim();
    struct host *master = start_filled(sim, "snapshot-buffer-limit 1mb");
    host_do(master, "DEBUG POPULATE 1 huge 3000000");
    host_do(master, "DEBUG POPULATE 40 large 500000");
    begin_stuck_save(master);
    host_do(master, "COPY huge:0 copy");
    host_do(master, "RENAME copy huge:0");
    ck_assert_int_eq(host_info(master, "snapshot_buffer_full"), 0);
    struct sim_client *writer = sim_client_connect(master);
    for (int i = 0; i < 40; i++)
        sim_client_send(writer, "COPY huge:0 large:%d REPLACE", i);
    sim_run_for(sim, US_PER_S / 10);
    ck_assert_uint_gt(writer->awaited_count, 30);
    ck_assert_int_gt(host_info(master, "current_cow_size"), MIB);
    disk_relieve(master);
    SIM_AWAIT(sim, host_info(master, "snapshot_buffer_full") == 0, SETTLE_US);
    sim_destroy(sim);
}
END_TEST

START_TEST(a_mass_expiry_does_not_fill_the_buffer)
{
    struct sim *sim = create_sim();
    struct host *master = start_filled(sim, "snapshot-buffer-limit 2mb");
    send_to_each_key(master, "PEXPIRE", "1000");
    struct digest before = digest_of(master);
    begin_stuck_save(master);
    sim_run_for(sim, US_PER_S);
    ck_assert_uint_eq(held_count(master), 0);
    ck_assert_int_gt(host_info(master, "snapshot_buffer_bytes"), 2 * MIB);
    ck_assert_str_eq(host_do(master, "SET new value"), "OK");
    ck_assert_int_eq(host_info(master, "snapshot_buffer_limit_hits"), 0);
    finish_save_and_expect(master, before);
    sim_destroy(sim);
}
END_TEST

START_TEST(a_replica_follows_its_master_while_its_own_save_hangs)
{
    struct sim *sim = create_sim();
    struct host *master = start_filled(sim, "");
    struct host *replica = start_replica(master, "rdbcompression no");
    await_sync(replica, master);
    SIM_AWAIT(sim, replica->io.jobs_in_flight == 0, SETTLE_US);
    begin_stuck_save(replica);
    send_to_each_key(master, "SETRANGE", "0 changed");
    host_do(master, "DEL key:7");
    sim_run_for(sim, 10 * US_PER_MS);
    ck_assert(!holds_key(replica, 0, "key:7"));
    sim_destroy(sim);
}
END_TEST

static void sleep_again(struct sim_client *client, const char *reply)
{
    (void)reply;
    sim_client_send(client, "DEBUG SLEEP 0.02");
}

static void sleep_on_a_new_connection(struct sim_client *client, const char *reply)
{
    struct sim_client *next = sim_client_connect(client->server);
    next->on_reply = sleep_on_a_new_connection;
    sleep_again(next, reply);
}

static int64_t time_of_save_us(struct host *master)
{
    host_do(master, "BGSAVE");
    int64_t started_at_us = master->sim->now_us;
    SIM_AWAIT(master->sim, !master->node->store.walk.active, 60 * US_PER_S);
    int64_t spent_us = master->sim->now_us - started_at_us;
    SIM_AWAIT(master->sim, !bgsave_is_running(master->node->bgsave), SETTLE_US);
    return spent_us;
}

/* In virtual time a step of the walk costs a read of the clock, and nothing else costs much. */
static void expect_a_quarter_beside(void (*on_reply)(struct sim_client *, const char *))
{
    struct sim *sim = create_sim();
    struct host *master = start_master(sim, "");
    host_do(master, "DEBUG POPULATE 200000");
    sim->pace.clock_read_us = 200;
    int64_t alone_us = time_of_save_us(master);
    for (int i = 0; i < 2; i++) {
        struct sim_client *client = sim_client_connect(master);
        client->on_reply = on_reply;
        sleep_again(client, NULL);
    }
    int64_t beside_us = time_of_save_us(master);
    ck_assert_int_gt(beside_us, 3 * alone_us / 2);
    ck_assert_int_lt(beside_us, 6 * alone_us);
    sim_destroy(sim);
}

START_TEST(a_snapshot_gets_its_share_of_the_time_beside_slow_commands)
{
    expect_a_quarter_beside(sleep_again);
    expect_a_quarter_beside(sleep_on_a_new_connection);
}
END_TEST

START_TEST(slow_commands_do_not_rest_when_there_is_no_background_work)
{
    struct sim *sim = create_sim();
    struct host *master = start_master(sim, "");
    int64_t started_at_us = sim->now_us;
    for (int i = 0; i < 50; i++)
        host_do(master, "DEBUG SLEEP 0.02");
    ck_assert_int_lt(sim->now_us - started_at_us, 1020 * US_PER_MS);
    sim_destroy(sim);
}
END_TEST

static void sleep_briefly_again(struct sim_client *client, const char *reply)
{
    (void)reply;
    sim_client_send(client, "DEBUG SLEEP 0.0012");
}

START_TEST(a_rest_ends_although_other_clients_keep_the_node_busy)
{
    struct sim *sim = create_sim();
    struct host *master = start_master(sim, "");
    host_do(master, "DEBUG POPULATE 300000");
    sim->pace.clock_read_us = 100;
    for (int i = 0; i < 4; i++) {
        struct sim_client *client = sim_client_connect(master);
        client->on_reply = sleep_briefly_again;
        sleep_briefly_again(client, NULL);
    }
    host_do(master, "BGSAVE");
    for (int i = 0; i < 3; i++)
        host_do(master, "DEBUG SLEEP 0.005");
    ck_assert_uint_lt(master->node->store.walk.taken_keys, 150000);
    ck_assert(master->node->store.walk.active);
    sim_destroy(sim);
}
END_TEST

START_TEST(expiry_keeps_up_beside_slow_commands)
{
    struct sim *sim = create_sim();
    struct host *master = start_master(sim, "");
    set_many(master, "due", 20000, host_wall_ms(master) + 100 * MS_PER_S);
    sim->pace.clock_read_us = 200;
    struct sim_client *client = sim_client_connect(master);
    client->on_reply = sleep_again;
    sleep_again(client, NULL);
    host_jump_clock(master, 100 * US_PER_S);
    SIM_AWAIT(sim, held_count(master) == 0, US_PER_S);
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        writes_do_not_wait_for_a_hung_disk_below_the_limit,
        past_the_limit_writers_wait_and_the_node_says_so_but_deletions_go_on,
        a_new_deadline_keeps_only_the_old_one,
        replaced_large_values_count_against_the_limit_except_the_largest,
        a_mass_expiry_does_not_fill_the_buffer,
        a_replica_follows_its_master_while_its_own_save_hangs,
        a_snapshot_gets_its_share_of_the_time_beside_slow_commands,
        slow_commands_do_not_rest_when_there_is_no_background_work,
        a_rest_ends_although_other_clients_keep_the_node_busy,
        expiry_keeps_up_beside_slow_commands,
        NULL,
    };
    return run_tests("writers", tests);
}
