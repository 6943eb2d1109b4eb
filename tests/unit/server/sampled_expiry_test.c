#include "master/sampled_expiry.h"
#include "support.h"

START_TEST(the_least_effort_takes_a_quarter_of_each_tick)
{
    struct sampled_pace pace = sampled_expiry_pace(1, 10);
    ck_assert_int_eq(pace.keys_per_round, 20);
    ck_assert_int_eq(pace.tolerated_percent, 10);
    ck_assert_int_eq(pace.tick_budget_us, 25000);
    ck_assert_int_eq(pace.fast_budget_us, 1000);
    ck_assert_int_eq(sampled_expiry_pace(1, 500).tick_budget_us, 500);
}
END_TEST

START_TEST(more_effort_works_harder_but_leaves_clients_half_of_a_tick)
{
    for (int64_t hz = 1; hz <= 500; hz++) {
        for (int64_t effort = 2; effort <= 10; effort++) {
            struct sampled_pace less = sampled_expiry_pace(effort - 1, hz);
            struct sampled_pace more = sampled_expiry_pace(effort, hz);
            EXPECT(more.keys_per_round > less.keys_per_round);
            EXPECT(more.tolerated_percent < less.tolerated_percent && more.tolerated_percent > 0);
            EXPECT(more.fast_budget_us > less.fast_budget_us);
            EXPECT(more.tick_budget_us > less.tick_budget_us);
            EXPECT(more.tick_budget_us * hz < US_PER_S / 2);
        }
    }
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        the_least_effort_takes_a_quarter_of_each_tick,
        more_effort_works_harder_but_leaves_clients_half_of_a_tick,
        NULL,
    };
    return run_tests("sampled_expiry", tests);
}
