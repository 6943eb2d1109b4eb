/* What a release wrote must open in every later one. The files in released/ come from commit
 * 223ce7b: RDB 10 with ebb's history fields, and AOF and manifest format 1. Never write them anew.
 */
#include "harness/durability.h"

#include <sys/stat.h>

static void copy_in(const struct server *server, const char *name, const char *place)
{
    write_file(server_file(server, place),
               read_file(text("%s/tests/system/released/%s", SOURCE_ROOT, name)));
}

static void expect_contents(struct server *server)
{
    EXPECT(server, "DBSIZE", "7");
    EXPECT(server, "MGET text number", "['hello', '-16']");
    EXPECT(server, "PEXPIRETIME text", "4102444800000");
    EXPECT(server, "LRANGE list 0 -1", "['a', 'b', 'c', 'd']");
    EXPECT(server, "PEXPIRETIME hash", "4102444800001");
    EXPECT(server, "SUNION set", "['x']");
    EXPECT(server, "SUNION integers", "['7']");
    EXPECT(server, "HGETALL hash", "['field', 'value']");
    EXPECT(server, "ZRANGE sorted 0 -1 WITHSCORES", "['one', '1.5', 'two', '2']");
    EXPECT(server, "SELECT 5", "OK");
    EXPECT(server, "STRLEN long", "300");
    EXPECT(server, "SELECT 0", "OK");
    EXPECT(server, "REPLWAIT 4f4054cfec3bc691-564 0", "OK");
}

START_TEST(snapshot_opens_with_its_history)
{
    struct server *server = server_create(EBB_MASTER, "");
    copy_in(server, "snapshot.rdb", "dump.rdb");
    server_start(server);
    expect_contents(server);
}
END_TEST

START_TEST(aof_opens_with_its_history_and_is_written_on)
{
    static const char *const names[] = {"appendonly.aof.manifest", "appendonly.aof.2.base.rdb",
                                        "appendonly.aof.2.incr.aof"};
    struct server *server = server_create(EBB_MASTER, LOG_ON);
    ck_assert_int_eq(mkdir(server_file(server, "appendonlydir"), 0700), 0);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        copy_in(server, names[i], text("appendonlydir/%s", names[i]));
    server_start(server);
    expect_contents(server);
    RUN(server, "SET later v");
    EXPECT_INFO(server, "aof_rewrites", "0");
    EXPECT_TO_SURVIVE_A_CRASH(server);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {snapshot_opens_with_its_history},
        {aof_opens_with_its_history_and_is_written_on},
    };
    return run_system_tests("released files", tests, COUNT_OF(tests));
}
