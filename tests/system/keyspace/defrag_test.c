/* Keys that move to fuller pages. Only jemalloc moves any; the simulator covers the other builds.
 */
#include "harness/harness.h"

START_TEST(keys_that_move_keep_their_values_and_deadlines)
{
    struct server *master = start_master("--active-defrag-ignore-bytes 100kb");
    struct server *replica = start_replica(master, "--activedefrag no");
    EXPECT(master,
           "EVAL \"for i = 1, 30000 do "
           "redis.call('SET', i, string.rep(i, i % 7 == 0 and 500 or 20), 'EX', 1000 + i) end "
           "for i = 1, 30000 do if i % 10 > 0 then redis.call('DEL', i) end end\" 0",
           "nil");
    if (matches(info_text(master, "mem_allocator"), "jemalloc"))
        WAIT_UNTIL(info_integer(master, "active_defrag_hits") > 1000);
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(replica, "active_defrag_hits", "0");
    RUN_MANY(master, 3001, "PEXPIRE #0 1");
    WAIT_UNTIL(keys_held(master, 0) == 0);
    AWAIT_INFO(master, "active_defrag_running", "0");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {{keys_that_move_keep_their_values_and_deadlines}};
    return run_system_tests("defrag", tests, COUNT_OF(tests));
}
