/* A snapshot holds exactly the data at its offset, whatever happens while it is being taken.
 *
 * Each scenario runs on a master whose snapshot serves a full sync, and on a replica that saves
 * while it applies the stream. The file is then loaded by a restart. */
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot.h"
#include "topology.h"

enum { KEY_COUNT = 1500, MEMBER_COUNT = 3000, SEEDS = 2 };

typedef void disturbance_fn(struct sim_client *writer);

static void send_large_collection(struct sim_client *writer, const char *command, bool has_numbers)
{
    struct buffer line = {0};
    for (int i = 0; i < MEMBER_COUNT; i++) {
        if (has_numbers)
            buffer_printf(&line, " %d", i);
        buffer_printf(&line, " member:%030d", i);
    }
    sim_client_send(writer, "%s%s", command, buffer_text(&line));
    buffer_free(&line);
}

static void fill_small(struct sim_client *writer)
{
    sim_client_send(writer, "SELECT 1");
    sim_client_send(writer, "DEBUG POPULATE %d other", KEY_COUNT / 3);
    sim_client_send(writer, "SELECT 0");
    sim_client_send(writer, "DEBUG POPULATE %d", KEY_COUNT);
}

static void fill_large(struct sim_client *writer)
{
    sim_client_send(writer, "DEBUG POPULATE 4 string %zu", 8 * WALK_LARGE_BYTES);
    send_large_collection(writer, "RPUSH list", false);
    send_large_collection(writer, "SADD set", false);
    send_large_collection(writer, "HSET hash", true);
    send_large_collection(writer, "ZADD zset", true);
}

static void on_write_reply(struct sim_client *writer, const char *reply)
{
    if (reply[0] == '-')
        sim_fail(writer->server->sim, "a write failed: %s", reply);
}

static struct sim_client *fill(struct host *master, disturbance_fn *send_data)
{
    struct sim_client *writer = sim_client_connect(master);
    writer->on_reply = on_write_reply;
    send_data(writer);
    SIM_AWAIT(master->sim, writer->awaited_count == 0, SETTLE_US);
    return writer;
}

static bool is_producing(const struct host *host)
{
    return host->node->snapshot->is_producing;
}

/* `bgsave` is about to begin a snapshot. */
static void disturb_and_reload(struct host *bgsave, struct sim_client *writer,
                               disturbance_fn *disturb)
{
    struct sim *sim = bgsave->sim;
    SIM_AWAIT(sim, is_producing(bgsave), SETTLE_US);
    struct digest digest = digest_of(bgsave);
    int64_t offset = offset_of(bgsave);
    uint64_t saves = bgsave->node->bgsave->save_count;
    sim_client_send(writer, "CONFIG SET save ''"); /* or FLUSHALL would save again */
    disturb(writer);
    SIM_AWAIT(sim, offset_of(bgsave) > offset, SETTLE_US);
    ck_assert(is_producing(bgsave));
    SIM_AWAIT(sim, writer->awaited_count == 0 && bgsave->node->bgsave->save_count > saves,
              SETTLE_US);
    for (size_t i = 2; i < sim->host_count; i++)
        await_sync(sim->hosts[i], writer->server);
    ck_assert(!has_digest(bgsave, digest));

    network_separate(sim->hosts[1], sim->hosts[2]);
    host_crash(bgsave, CRASH_POWER_CUT);
    restart(bgsave);
    ck_assert_int_eq(offset_of(bgsave), offset);
    ck_assert(has_digest(bgsave, digest));
}

static void check(disturbance_fn *send_data, disturbance_fn *disturb)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct sim *sim = sim_create(seed);
        sim->pace.short_io_percent = 0;
        sim->pace.network_delay_us = 1;
        sim->pace.socket_buffer_bytes = MIB;
        struct host *master =
            start_master(sim, "repl-ping-replica-period 1000\nsave 3600 1\nrepl-diskless-sync no");
        struct sim_client *writer = fill(master, send_data);
        struct host *replica = start_replica(master, "");
        bool replica_saves = seed % 2;
        if (replica_saves) {
            await_sync(replica, master);
            sim_client_send(sim_client_connect(replica), "BGSAVE");
        }
        sim->pace.clock_read_us = 20 * SLICE_MAX_US; /* a slice is then one step of the walk */
        disturb_and_reload(replica_saves ? replica : master, writer, disturb);
        sim_destroy(sim);
    }
}

static void change_keys(struct sim_client *writer)
{
    for (int i = 0; i < KEY_COUNT; i += 25) {
        sim_client_send(writer, "SET key:%d changed", i);
        sim_client_send(writer, "APPEND key:%d %0100d", i + 1, i);
        sim_client_send(writer, "DEL key:%d", i + 2);
        sim_client_send(writer, "PEXPIRE key:%d 1", i + 3);
        sim_client_send(writer, "RENAME key:%d key:%d", i + 4, i + 5);
        sim_client_send(writer, "MOVE key:%d 1", i + 6);
        sim_client_send(writer, "SET new:%d 1", i);
    }
}

START_TEST(snapshot_ignores_later_writes_and_deletions)
{
    check(fill_small, change_keys);
}
END_TEST

static void grow_table(struct sim_client *writer)
{
    sim_client_send(writer, "DEBUG POPULATE %d more", 3 * KEY_COUNT);
}

START_TEST(snapshot_survives_a_table_that_grows)
{
    check(fill_small, grow_table);
}
END_TEST

static void shrink_table(struct sim_client *writer)
{
    struct buffer names = {0};
    for (int i = 20; i < KEY_COUNT; i++)
        buffer_printf(&names, " key:%d", i);
    sim_client_send(writer, "DEL%s", buffer_text(&names));
    buffer_free(&names);
}

START_TEST(snapshot_survives_a_table_that_shrinks)
{
    check(fill_small, shrink_table);
}
END_TEST

static void flush_and_refill(struct sim_client *writer)
{
    sim_client_send(writer, "FLUSHALL ASYNC");
    sim_client_send(writer, "DEBUG POPULATE 100 key 20");
    sim_client_send(writer, "FLUSHDB");
    sim_client_send(writer, "SET key:1 again");
}

START_TEST(snapshot_keeps_what_is_flushed)
{
    check(fill_small, flush_and_refill);
    check(fill_large, flush_and_refill);
}
END_TEST

static void swap_and_change(struct sim_client *writer)
{
    sim_client_send(writer, "SWAPDB 0 1");
    sim_client_send(writer, "MSET other:1 changed other:200 changed key:1 new");
    sim_client_send(writer, "SWAPDB 1 3");
    sim_client_send(writer, "SELECT 3");
    change_keys(writer);
}

START_TEST(snapshot_numbers_databases_as_before_a_swap)
{
    check(fill_small, swap_and_change);
}
END_TEST

static void change_large_values(struct sim_client *writer)
{
    static const char *const commands[] = {
        "SET small 1",
        "SETRANGE string:0 500000 changed",
        "DEL string:1",
        "RENAME string:2 string:3",
        "MULTI",
        "LPOP list 100",
        "SPOP set 100",
        "EXEC",
        "HSET hash 7 changed",
        "ZPOPMAX zset 100",
        "UNLINK list",
        "PEXPIRE set 1",
    };
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        sim_client_send(writer, "%s", commands[i]);
}

START_TEST(snapshot_has_large_values_as_they_were)
{
    check(fill_large, change_large_values);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        snapshot_ignores_later_writes_and_deletions,
        snapshot_survives_a_table_that_grows,
        snapshot_survives_a_table_that_shrinks,
        snapshot_keeps_what_is_flushed,
        snapshot_numbers_databases_as_before_a_swap,
        snapshot_has_large_values_as_they_were,
        NULL,
    };
    return run_tests("snapshots", tests);
}
