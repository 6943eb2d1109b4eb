/* The disk backlog and backups on a disk that really fills: a tmpfs in a private mount namespace.
 */
#include "harness/durability.h"

#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum { EXIT_SKIPPED = 77 };

static bool put(const char *path, const char *format, unsigned id)
{
    FILE *file = fopen(path, "we");
    return file && fprintf(file, format, id, id) > 0 && fclose(file) == 0;
}

static bool enter_private_mounts(void)
{
    unsigned user = getuid(), group = getgid();
    bool is_inside =
        unshare(CLONE_NEWNS) == 0 ||
        (unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 && put("/proc/self/setgroups", "deny", 0) &&
         put("/proc/self/uid_map", "%u %u 1", user) && put("/proc/self/gid_map", "%u %u 1", group));
    return is_inside && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0;
}

static void unmount(void *folder)
{
    umount2(folder, MNT_DETACH);
}

static struct server *start_on_disk(const char *program, int size_mb, const char *flags)
{
    struct server *server = server_create(program, flags);
    ck_assert_int_eq(mount("tmpfs", server->folder, "tmpfs", 0, text("size=%dm", size_mb)), 0);
    defer(unmount, (void *)server->folder);
    server_start(server);
    return server;
}

static int64_t free_bytes(const struct server *server)
{
    struct statvfs status;
    ck_assert_int_eq(statvfs(server->folder, &status), 0);
    return (int64_t)(status.f_bavail * status.f_frsize);
}

/* As another program would. The server may take room between the look and the allocation. */
static void leave_free(const struct server *server, int64_t size_bytes)
{
    int file = open(server_file(server, "ballast"), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    WAIT_UNTIL(posix_fallocate(file, 0, free_bytes(server) - size_bytes) == 0);
    close(file);
}

static void write_backlog_to_disk(struct server *master)
{
    write_megabytes(master, 20);
    /* 1 MB stays in memory. With under 1 MB more left to write, the disk backlog stands still. */
    WAIT_UNTIL(info_integer(master, "master_repl_offset") -
                   info_integer(master, "repl_backlog_disk_bytes") <
               (int64_t)(2 * MIB));
}

START_TEST(dead_replica_leaves_the_master_writable)
{
    struct server *master =
        start_on_disk(EBB_MASTER, 120, LOG_ON "--auto-aof-rewrite-min-size 4mb");
    server_kill(start_replica(master, ""));
    int64_t most_bytes = 0;
    for (int i = 0; i < 200; i++) {
        write_megabytes(master, 1);
        await_rewrite(master);
        int64_t held_bytes = info_integer(master, "repl_backlog_disk_bytes");
        most_bytes = MAX(most_bytes, held_bytes);
    }
    ck_assert_int_gt(most_bytes, 0);
    ck_assert_int_lt(most_bytes, 90 * MIB);
    AWAIT_INFO(master, "repl_backlog_disk_bytes", "0");
    ck_assert_ptr_null(strstr(server_log(master), "No space left"));
}
END_TEST

START_TEST(backlog_gives_way_when_another_program_fills_the_disk)
{
    struct server *master =
        start_on_disk(EBB_MASTER, 200,
                      text("--repl-backlog-disk-size 32mb --rdbcompression no %s",
                           _i == 1 ? "--save 3600 1" : LOG_ON));
    server_kill(start_replica(master, ""));
    RUN(master, "DEBUG POPULATE 1 kept 2000000");
    write_backlog_to_disk(master);
    leave_free(master, MIB);
    if (_i == 2)
        AWAIT_INFO(master, "repl_backlog_disk_bytes", "0");
    RUN(master, _i == 1 ? "SAVE" : "DEBUG POPULATE 1 more 3000000; SET key v");
    EXPECT_INFO(master, "repl_backlog_disk_bytes", "0");
    EXPECT_INFO(master, "health_status", "ok");
    EXPECT_TEXT(server_log(master), "...out of room. Deleting ...no longer kept...");
    ck_assert_ptr_null(strstr(server_log(master), "refused"));
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(config_rewrite_takes_the_backlogs_room)
{
    struct server *master = start_on_disk(EBB_MASTER, 200, "");
    server_stop(master);
    server_start_from_file(master, "repl-backlog-disk-size 32mb\n");
    server_kill(start_replica(master, ""));
    write_backlog_to_disk(master);
    leave_free(master, 0);
    RUN(master, "CONFIG REWRITE");
    EXPECT_INFO(master, "repl_backlog_disk_bytes", "0");
}
END_TEST

START_TEST(backup_leaves_room_for_the_aof)
{
    struct server *master = start_master("");
    struct server *replica =
        start_on_disk(EBB_REPLICA, 40,
                      text("--replicaof 127.0.0.1 %d --rdbcompression no --appendonly %s",
                           master->port, _i ? "yes" : "no"));
    RUN(master, "DEBUG POPULATE 8 large 1000000");
    catch_up(replica, master);
    leave_free(replica, 10 * MIB);
    crash_and_restart(master);
    WAIT_UNTIL(strstr(server_log(replica), "too little of the disk would be left"));
    if (_i)
        AWAIT_INFO(replica, "master_link_error", "...set replica-on-new-history to follow");
    AWAIT(replica, "DBSIZE", _i ? "8" : "0");
    glob_t found;
    ck_assert_int_eq(glob(server_file(replica, "discarded-*"), 0, NULL, &found), GLOB_NOMATCH);
}
END_TEST

START_TEST(old_master_rejoins_whether_or_not_its_backup_fits)
{
    struct server *old = start_on_disk(EBB_MASTER, _i ? 28 : 50, LOG_ON "--rdbcompression no");
    struct server *heir = start_replica(old, "--rdbcompression no");
    RUN(old, "DEBUG POPULATE 10 large 1000000");
    catch_up(heir, old);
    RUN(heir, "REPLICAOF NO ONE");
    RUN(old, text("SET lost v; REPLICAOF 127.0.0.1 %d", heir->port));
    AWAIT(old, "EXISTS lost", "0");
    EXPECT_SAME_DATA(old, heir);
    EXPECT_INFO(heir, "sync_full", "1");
    EXPECT_TEXT(server_log(old), _i ? "...follows its master without one..." : "...is saved as...");
}
END_TEST

START_TEST(backup_is_deleted_rather_than_have_writes_refused)
{
    struct server *master = start_on_disk(
        EBB_MASTER, 20, _i ? LOG_ON "--rdbcompression no" : "--save 3600 1 --rdbcompression no");
    const char *large = server_file(master, "discarded-20260101T000000.000Z.rdb");
    write_file(large, bytes_from(repeated("x", 15 * MIB)));
    crash_and_restart(master);
    RUN(master, "DEBUG POPULATE 2 few 1000000; SAVE");
    ck_assert(file_exists(large));
    RUN(master, "DEBUG POPULATE 4 more 1000000; SAVE; SET key v");
    ck_assert(!file_exists(large));
    EXPECT_TEXT(server_log(master),
                "...Deleted the backup .../discarded-20260101T000000.000Z.rdb...");
    ck_assert_ptr_null(strstr(server_log(master), "refused"));
}
END_TEST

int main(void)
{
    if (!enter_private_mounts()) {
        perror("Skipped, since this system allows no private mounts");
        return EXIT_SKIPPED;
    }
    const struct system_test tests[] = {
        {dead_replica_leaves_the_master_writable},
        {backlog_gives_way_when_another_program_fills_the_disk, 3},
        {backup_leaves_room_for_the_aof, 2},
        {old_master_rejoins_whether_or_not_its_backup_fits, 2},
        {backup_is_deleted_rather_than_have_writes_refused, 2},
        {config_rewrite_takes_the_backlogs_room},
    };
    return run_system_tests("small disk", tests, COUNT_OF(tests));
}
