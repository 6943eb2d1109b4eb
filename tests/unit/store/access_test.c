#include "support.h"

START_TEST(idle_time_survives_the_wrap_of_the_clock)
{
    const int64_t wrap_ms = ((int64_t)ACCESS_MASK + 1) * ACCESS_TICK_MS;
    struct access_clock clock = {0};
    struct entry entry = {0};
    access_clock_set(&clock, wrap_ms - 1000);
    access_start(&clock, &entry);
    access_clock_set(&clock, wrap_ms + 2000);
    ck_assert_int_eq(access_idle_ms(&clock, &entry), 3000);
}
END_TEST

START_TEST(a_restored_idle_time_is_kept_and_a_huge_one_stays_old)
{
    struct access_clock clock = {0};
    struct entry entry = {0};
    access_restore(&clock, &entry, 90, 200);
    access_restore(&clock, &entry, -1, 200);
    ck_assert_int_eq(access_idle_ms(&clock, &entry), 90000);
    access_restore(&clock, &entry, INT64_MAX, -1);
    access_clock_set(&clock, 86400 * MS_PER_S);
    ck_assert_int_gt(access_idle_ms(&clock, &entry), 150 * 86400 * MS_PER_S);
}
END_TEST

static unsigned frequency_after(int uses, int64_t log_factor)
{
    struct access_clock clock = {.counts_frequency = true, .log_factor = log_factor};
    struct random random = {1};
    struct entry entry = {0};
    access_start(&clock, &entry);
    for (int i = 0; i < uses; i++)
        access_touch(&clock, &entry, &random);
    return access_frequency(&clock, &entry);
}

START_TEST(the_counter_rises_ever_more_slowly_and_stops_at_255)
{
    ck_assert_uint_eq(frequency_after(0, 10), 5);
    ck_assert_uint_eq(frequency_after(100, 0), 105);
    ck_assert_uint_eq(frequency_after(1000, 0), 255);
    /* n steps take about 10 * n * n / 2 uses. */
    ck_assert_double_eq_tol(frequency_after(50000, 10), 5 + 100, 20);
}
END_TEST

START_TEST(the_counter_falls_by_one_each_idle_period)
{
    struct access_clock clock = {.counts_frequency = true, .decay_minutes = 10};
    struct entry entry = {0};
    access_restore(&clock, &entry, 90, 20);
    access_clock_set(&clock, 35 * 60 * MS_PER_S);
    ck_assert_uint_eq(access_frequency(&clock, &entry), 17);
    access_clock_set(&clock, 86400 * MS_PER_S);
    ck_assert_uint_eq(access_frequency(&clock, &entry), 0);
    clock.decay_minutes = 0;
    ck_assert_uint_eq(access_frequency(&clock, &entry), 20);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        idle_time_survives_the_wrap_of_the_clock,
        a_restored_idle_time_is_kept_and_a_huge_one_stays_old,
        the_counter_rises_ever_more_slowly_and_stops_at_255,
        the_counter_falls_by_one_each_idle_period,
        NULL,
    };
    return run_tests("access", tests);
}
