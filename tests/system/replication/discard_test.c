/* replica-on-new-history: a full sync that would replace a node's data with another history's. */
#include "harness/durability.h"

#include <glob.h>

/* The path of a discarded file, oldest first, or NULL if there are not so many. */
static const char *discarded(const struct server *server, size_t index)
{
    glob_t found = {0};
    glob(server_file(server, "discarded-*.rdb"), 0, NULL, &found);
    const char *path = index < found.gl_pathc ? text("%s", found.gl_pathv[index]) : NULL;
    globfree(&found);
    return path;
}

static struct server *restore(const char *path)
{
    struct server *server = server_create(EBB_MASTER, "");
    ck_assert_ptr_nonnull(path);
    write_file(server_file(server, "dump.rdb"), read_file(path));
    server_start(server);
    return server;
}

START_TEST(replica_of_an_emptied_master_first_saves_its_data)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, _i ? LOG_ON : "");
    write_every_type(master);
    catch_up(replica, master);
    crash_and_restart(master);
    EXPECT_SAME_DATA(replica, master);
    EXPECT(replica, "DBSIZE", "0");
    EXPECT_INFO(replica, "last_full_sync_reason", "its data is of another history");
    expect_every_type(restore(discarded(replica, 0)));
    EXPECT_TEXT(server_log(replica), text("...saved as ...%s...", discarded(replica, 0)));
}
END_TEST

START_TEST(old_master_saves_the_writes_that_never_left_it)
{
    struct server *old = start_master("");
    struct server *new = start_replica(old, "");
    RUN(new, "REPLICAOF NO ONE; SET new v");
    RUN(old, text("SET stranded v; REPLICAOF 127.0.0.1 %d", new->port));
    EXPECT_SAME_DATA(old, new);
    EXPECT(restore(discarded(old, 0)), "KEYS *", "['stranded']");
}
END_TEST

START_TEST(newest_and_largest_discarded_files_are_kept)
{
    static const int key_counts[] = {20, 300, 10, 5};
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    for (size_t i = 0; i < COUNT_OF(key_counts); i++) {
        RUN(master, text("DEBUG POPULATE %d", key_counts[i]));
        catch_up(replica, master);
        crash_and_restart(master);
        catch_up(replica, master);
    }
    EXPECT(restore(discarded(replica, 0)), "DBSIZE", "300");
    EXPECT(restore(discarded(replica, 1)), "DBSIZE", "5");
    ck_assert_ptr_null(discarded(replica, 2));
}
END_TEST

/* The master comes back empty, and the replica has no room for a copy of its data. */
static struct server *start_replica_that_must_refuse(struct server *master)
{
    struct server *replica = start_replica(master, "--rdbcompression no --save 3600 1");
    RUN(master, "DEBUG POPULATE 1 large 100000");
    catch_up(replica, master);
    limit_file_size(replica, 64 * KIB);
    crash_and_restart(master);
    return replica;
}

START_TEST(data_that_cannot_be_saved_is_not_discarded)
{
    struct server *master = start_master("");
    struct server *replica = start_replica_that_must_refuse(master);
    AWAIT_INFO(replica, "master_link_error", "...cannot be saved first...");
    EXPECT(replica, "DBSIZE", "1");
    EXPECT_INFO(replica, "slave_priority", "0");
    EXPECT(replica, "PING", "-STOPPED This replica has refused its master's snapshot...");
    lift_file_size_limit(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(replica, "health_status", "ok");
}
END_TEST

START_TEST(replica_that_refused_a_snapshot_answers_ping_once_that_master_is_gone)
{
    struct server *master = start_master("");
    struct server *replica = start_replica_that_must_refuse(master);
    AWAIT_INFO(replica, "health_status", "snapshot_refused");
    server_kill(master);
    AWAIT(replica, "PING", "PONG");
    EXPECT_INFO(replica, "slave_priority", "0");
    lift_file_size_limit(replica); /* so that it can save when it is stopped */
}
END_TEST

START_TEST(cache_that_cannot_save_its_data_warns_and_follows)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "--rdbcompression no");
    RUN(master, "DEBUG POPULATE 1 large 100000");
    catch_up(replica, master);
    limit_file_size(replica, 64 * KIB);
    crash_and_restart(master);
    AWAIT(replica, "DBSIZE", "0");
    EXPECT_SAME_DATA(replica, master);
    EXPECT_TEXT(server_log(replica), "...Cannot keep a copy...follows its master without one...");
    ck_assert_ptr_null(discarded(replica, 0));
}
END_TEST

START_TEST(refuse_keeps_serving_until_an_explicit_replicaof)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "--replica-on-new-history refuse");
    RUN(master, "SET key v");
    catch_up(replica, master);
    crash_and_restart(master);
    AWAIT_INFO(replica, "replication_stopped", "1");
    EXPECT_INFO(replica, "master_link_error", "...replica-on-new-history is refuse...");
    EXPECT(replica, "GET key", "'v'");
    RUN(replica, text("REPLICAOF 127.0.0.1 %d", master->port));
    EXPECT_SAME_DATA(replica, master);
    EXPECT(restore(discarded(replica, 0)), "GET key", "'v'");
}
END_TEST

START_TEST(follow_keeps_no_copy)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "--replica-on-new-history follow");
    RUN(master, "SET key v");
    catch_up(replica, master);
    crash_and_restart(master);
    EXPECT_SAME_DATA(replica, master);
    ck_assert_ptr_null(discarded(replica, 0));
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {replica_of_an_emptied_master_first_saves_its_data, 2},
        {old_master_saves_the_writes_that_never_left_it},
        {newest_and_largest_discarded_files_are_kept},
        {data_that_cannot_be_saved_is_not_discarded},
        {replica_that_refused_a_snapshot_answers_ping_once_that_master_is_gone},
        {cache_that_cannot_save_its_data_warns_and_follows},
        {refuse_keeps_serving_until_an_explicit_replicaof},
        {follow_keeps_no_copy},
    };
    return run_system_tests("discard", tests, COUNT_OF(tests));
}
