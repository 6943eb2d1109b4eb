/* Giving memory back: on which thread, and whether the system sees it. */
#include "harness/harness.h"

static int64_t freed_lazily(struct server *server)
{
    AWAIT(server, "DBSIZE", "0");
    WAIT_UNTIL(keys_held(server, 0) == 0);
    AWAIT_INFO(server, "lazyfree_pending_objects", "0");
    return info_integer(server, "lazyfreed_objects");
}

static int64_t freed_lazily_by(struct server *server, int members, const char *commands)
{
    RUN(server, "CONFIG SET maxmemory 0; CONFIG RESETSTAT");
    RUN(server, with_many("SADD set", members, "member:#"));
    RUN(server, commands);
    return freed_lazily(server);
}

START_TEST(each_lazy_setting_moves_a_large_free_to_another_thread)
{
    static const char *const cases[][2] = {
        {"lazyfree-lazy-user-del", "DEL set"},
        {"lazyfree-lazy-expire", "PEXPIRE set 1"},
        {"lazyfree-lazy-server-del", "SET set string; DEL set"},
        {"lazyfree-lazy-server-del", "SET other string; RENAME other set; DEL set"},
        {"lazyfree-lazy-eviction", "CONFIG SET maxmemory 1"},
    };
    struct server *master = start_master("--maxmemory-policy allkeys-random");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        for (int is_lazy = 1; is_lazy >= 0; is_lazy--) {
            RUN(master, text("CONFIG SET %s %s", cases[i][0], is_lazy ? "yes" : "no"));
            ck_assert_msg(freed_lazily_by(master, 1000, cases[i][1]) == is_lazy, "%s, lazy: %d",
                          cases[i][1], is_lazy);
        }
    }
}
END_TEST

START_TEST(unlink_and_expiry_are_lazy_for_over_64_elements)
{
    struct server *master =
        start_master("--lazyfree-lazy-user-del no --set-max-listpack-entries 0");
    ck_assert_int_eq(freed_lazily_by(master, 64, "UNLINK set"), 0);
    ck_assert_int_eq(freed_lazily_by(master, 65, "UNLINK set"), 1);
    ck_assert_int_eq(freed_lazily_by(master, 65, "PEXPIRE set 1"), 1);
}
END_TEST

static const char *const lazy_flushes[] = {
    "FLUSHDB ASYNC",
    "FLUSHALL ASYNC",
    "CONFIG SET lazyfree-lazy-user-flush yes; FLUSHALL",
};

START_TEST(lazy_flush_empties_at_once_and_counts_every_key)
{
    struct server *master = start_master("");
    EXPECT_TEXT(RUN(master, text("DEBUG POPULATE 1000; %s; DBSIZE", lazy_flushes[_i])), "0");
    ck_assert_int_eq(freed_lazily(master), 1000);
}
END_TEST

START_TEST(plain_flush_replies_once_the_memory_is_free)
{
    struct server *master = start_master("");
    int64_t idle_bytes = info_integer(master, "used_memory");
    RUN(master, "DEBUG POPULATE 20000 key 500");
    EXPECT_TEXT(RUN(master, "FLUSHALL; INFO memory"), "...lazyfree_pending_objects:0...");
    ck_assert_int_lt(info_integer(master, "used_memory"), idle_bytes + 3 * MIB);
}
END_TEST

static const char *const replica_flushes[] = {"--replica-lazy-flush yes",
                                              "--replica-lazy-flush no"};

START_TEST(full_sync_frees_the_old_data_and_the_stream_goes_on)
{
    struct server *master = start_master("");
    struct server *other = start_master(replica_flushes[_i]);
    RUN(other, text("DEBUG POPULATE 1000; REPLICAOF 127.0.0.1 %d", master->port));
    catch_up(other, master);
    ck_assert_int_eq(freed_lazily(other), 1000);
    RUN(master, "SET key v");
    AWAIT(other, "GET key", "'v'");
}
END_TEST

/* AddressSanitizer's allocator gives only large blocks back to the system. */
#ifdef __SANITIZE_ADDRESS__
enum { VALUE_BYTES = 256 * KIB };
#else
enum { VALUE_BYTES = 1000 };
#endif
enum { PARTS = 48, PART_KEYS = MIB / VALUE_BYTES, DATA_BYTES = PARTS * PART_KEYS * VALUE_BYTES };

static const char *const mass_deletions[] = {"FLUSHALL", "DEBUG SET-ACTIVE-EXPIRE 1"};

START_TEST(used_and_resident_memory_rise_and_fall_with_the_data)
{
    setenv("ASAN_OPTIONS", "quarantine_size_mb=0", 1);
    struct server *master = start_master("");
    int64_t idle_bytes = info_integer(master, "used_memory");
    int64_t idle_resident_bytes = info_integer(master, "used_memory_rss");
    RUN(master, "DEBUG SET-ACTIVE-EXPIRE 0");
    for (int part = 0; part < PARTS; part++) {
        RUN(master, text("DEBUG POPULATE %d %d %d", PART_KEYS, part, VALUE_BYTES));
        RUN_MANY(master, PART_KEYS, text("PEXPIRE %d:# 1", part));
    }
    int64_t grown_bytes = info_integer(master, "used_memory") - idle_bytes;
    ck_assert_int_ge(grown_bytes, DATA_BYTES);
    ck_assert_int_le(grown_bytes, DATA_BYTES * 3 / 2);
    ck_assert_int_ge(info_integer(master, "used_memory_rss"),
                     idle_resident_bytes + DATA_BYTES * 3 / 4);
    RUN(master, mass_deletions[_i]);
    WAIT_UNTIL(info_integer(master, "used_memory") < idle_bytes + DATA_BYTES / 10);
    WAIT_UNTIL(info_integer(master, "used_memory_rss") < idle_resident_bytes + DATA_BYTES / 2);
    ck_assert_int_ge(info_integer(master, "used_memory_peak"), DATA_BYTES);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {each_lazy_setting_moves_a_large_free_to_another_thread},
        {unlink_and_expiry_are_lazy_for_over_64_elements},
        {lazy_flush_empties_at_once_and_counts_every_key, COUNT_OF(lazy_flushes)},
        {plain_flush_replies_once_the_memory_is_free},
        {full_sync_frees_the_old_data_and_the_stream_goes_on, COUNT_OF(replica_flushes)},
        {used_and_resident_memory_rise_and_fall_with_the_data, COUNT_OF(mass_deletions)},
    };
    return run_system_tests("memory", tests, COUNT_OF(tests));
}
