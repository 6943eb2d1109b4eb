/* Finding the memory limit, in folders laid out as the kernel's are. */
#include "harness/harness.h"
#include "io/cgroup.h"

#include <sys/stat.h>

static uint64_t limit_of(const char *membership)
{
    write_file("membership", bytes_from(membership));
    return cgroup_memory_limit_bytes("membership", ".");
}

static void put_limit(const char *folder, const char *name, const char *limit)
{
    mkdir(folder, 0700);
    write_file(text("%s/%s", folder, name), bytes_from(limit));
}

START_TEST(the_lowest_limit_of_a_group_and_its_parents_counts)
{
    put_limit("slice", "memory.max", "3000\n");
    put_limit("slice/ebb", "memory.max", "max\n");
    put_limit("slice/other", "memory.max", "2000\n");
    ck_assert_uint_eq(limit_of("0::/slice/ebb\n"), 3000);
    ck_assert_uint_eq(limit_of("0::/slice/other\n"), 2000);
    ck_assert_uint_eq(limit_of("0::/\n"), 0);
    put_limit(".", "memory.max", "1000\n");
    ck_assert_uint_eq(limit_of("0::/\n"), 1000);
}
END_TEST

START_TEST(version_1_has_the_limit_under_its_controller)
{
    put_limit("memory", "memory.limit_in_bytes", "9223372036854771712\n");
    put_limit("memory/small", "memory.limit_in_bytes", "4096\n");
    ck_assert_uint_eq(limit_of("5:cpu:/small\n4:memory:/large\n0::/\n"), 0);
    ck_assert_uint_eq(limit_of("5:cpu:/\n4:memory:/small\n0::/\n"), 4096);
    ck_assert_uint_eq(limit_of("no colons\n"), 0);
    ck_assert_uint_eq(cgroup_memory_limit_bytes("absent", "."), 0);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {the_lowest_limit_of_a_group_and_its_parents_counts},
        {version_1_has_the_limit_under_its_controller},
    };
    return run_system_tests("cgroup", tests, COUNT_OF(tests));
}
