/* What a replica makes of its master's answers: the clock, freshness, and reading them. */
#include "replica/clock_answer.h"
#include "replica/freshness.h"
#include "replica/master_clock.h"
#include "support.h"

#define EPOCH_US (1000000 * US_PER_S)
#define ID "0123456789abcdef0123456789abcdef01234567"
#define OTHER_ID "ffffffffffffffffffffffffffffffffffffffff"

/* How late the reading is, for a master whose clock is `ahead_us` of the monotonic one. */
static int64_t lead_us(struct master_clock *clock, int64_t now_us, int64_t ahead_us)
{
    return master_clock_read(clock, now_us) - (now_us + ahead_us);
}

/* The master reads its clock at the last moment, which gives the latest bound. */
static void exchange(struct master_clock *clock, int64_t at_us, int64_t trip_us, int64_t ahead_us)
{
    master_clock_observe(clock, at_us, at_us + trip_us, at_us + trip_us + ahead_us, 0);
}

static int64_t drifted_us(int64_t now_us, int64_t ppm)
{
    return EPOCH_US + now_us + now_us * ppm / US_PER_S;
}

START_TEST(masters_clock_is_always_within_the_width_before_the_reading)
{
    struct random random = {0};
    for (int64_t ppm = -CLOCK_DRIFT_PPM + 1; ppm < CLOCK_DRIFT_PPM; ppm += CLOCK_DRIFT_PPM - 1) {
        struct master_clock clock = {0};
        int64_t now_us = 0;
        for (int i = 0; i < 20000; i++) {
            int64_t asked_at_us = now_us;
            now_us += (int64_t)random_below(&random, i % 5 ? 500 : 50000);
            int64_t time_us = drifted_us(now_us, ppm);
            now_us += (int64_t)random_below(&random, i % 7 ? 500 : 50000);
            master_clock_observe(&clock, asked_at_us, now_us, time_us, 0);
            for (int reads = 0; reads < 3; reads++) {
                int64_t late_us = master_clock_read(&clock, now_us) - drifted_us(now_us, ppm);
                EXPECT(late_us >= 0 && late_us <= master_clock_width_us(&clock, now_us) + 1);
                now_us += (int64_t)random_below(&random, i % 100 ? 5000 : 60 * US_PER_S);
            }
        }
    }
}
END_TEST

START_TEST(one_slow_answer_does_not_spoil_a_good_bound)
{
    struct master_clock clock = {0};
    exchange(&clock, 0, 100, EPOCH_US);
    exchange(&clock, 100000, 300000, EPOCH_US);
    ck_assert_int_lt(lead_us(&clock, 400000, EPOCH_US), 1000);
}
END_TEST

START_TEST(large_step_is_followed_at_once_even_by_a_slow_answer)
{
    for (int64_t step_us = -US_PER_S; step_us <= US_PER_S; step_us += 2 * US_PER_S) {
        struct master_clock clock = {0};
        exchange(&clock, 0, 100, EPOCH_US);
        master_clock_read(&clock, 100);
        exchange(&clock, 100000, 50000, EPOCH_US + step_us);
        int64_t late_us = lead_us(&clock, 150000, EPOCH_US + step_us);
        ck_assert(late_us >= 0 && late_us < 51000);
    }
}
END_TEST

START_TEST(far_master_whose_clock_is_slightly_ahead_is_followed_within_a_second)
{
    struct master_clock clock = {0};
    exchange(&clock, 0, 100, EPOCH_US);
    for (int64_t at_us = 100000; at_us < US_PER_S; at_us += 100000)
        master_clock_observe(&clock, at_us, at_us + 80000, at_us + 40000 + EPOCH_US + 30000, 0);
    ck_assert_int_ge(lead_us(&clock, US_PER_S, EPOCH_US + 30000), 0);
}
END_TEST

START_TEST(reading_stands_still_for_a_small_correction)
{
    struct master_clock clock = {0};
    exchange(&clock, 0, 10000, EPOCH_US);
    int64_t before_us = master_clock_read(&clock, 10000);
    exchange(&clock, 10000, 100, EPOCH_US);
    ck_assert_int_eq(master_clock_read(&clock, 10100), before_us);
    ck_assert_int_lt(lead_us(&clock, 30000, EPOCH_US), 200);
}
END_TEST

static struct repl_stream stream;
static struct freshness freshness;

static void move_to(const char *id, int64_t offset)
{
    struct history history = {0};
    ck_assert(history_id_parse(bytes_from(id), &history.id));
    repl_stream_restart(&stream, &history, offset, 0);
}

static void claim(int64_t at_us, int64_t offset)
{
    freshness_note(&freshness, &stream, (struct freshness_claim){at_us, {ID}, offset});
}

static int64_t staleness_at(int64_t now_us)
{
    return freshness_staleness_us(&freshness, &stream, now_us);
}

START_TEST(claim_counts_once_its_offset_of_its_history_is_applied)
{
    claim(100, 10);
    claim(200, 20);
    ck_assert_int_eq(staleness_at(1000), STALENESS_UNKNOWN);
    move_to(OTHER_ID, 50);
    ck_assert_int_eq(staleness_at(1000), STALENESS_UNKNOWN);
    move_to(ID, 19);
    ck_assert_int_eq(staleness_at(1000), 900);
    move_to(ID, 20);
    ck_assert_int_eq(staleness_at(1000), 800);
    claim(150, 20);
    ck_assert_int_eq(staleness_at(1000), 800);
    claim(900, 20);
    ck_assert_int_eq(staleness_at(1000), 100);
    move_to(OTHER_ID, 50);
    ck_assert_int_eq(staleness_at(1000), STALENESS_UNKNOWN);
}
END_TEST

START_TEST(steady_lag_beyond_the_room_for_claims_is_never_understated_and_stays_bounded)
{
    enum { LAG = 10 * FRESHNESS_CLAIMS };
    for (int64_t now = 0; now < 100 * LAG; now++) {
        move_to(ID, MAX(now - LAG, 0));
        claim(now, now);
        EXPECT(now < LAG || (staleness_at(now) >= LAG && staleness_at(now) <= 2 * LAG + 1));
    }
}
END_TEST

typedef size_t read_fn(struct bytes input, struct clock_answer *answer);

static struct clock_answer read_whole(read_fn *read, struct bytes input)
{
    struct clock_answer answer = {0};
    for (size_t size = 0; size < input.size; size++)
        EXPECT(read(bytes_prefix(input, size), &answer) == 0);
    ck_assert_uint_eq(read(input, &answer), input.size);
    return answer;
}

START_TEST(answer_from_ebb_is_used_only_if_it_is_whole_and_in_range)
{
    struct clock_answer answer =
        read_whole(clock_answer_from_ebb, BYTES("+CLOCK " ID " 7 1000 -1 30\r\n"));
    ck_assert(answer.is_usable && answer.offset == 7 && answer.clock.time_us == 1000);
    ck_assert(answer.clock.width_us == -1 && answer.clock.staleness_us == 30);
    static const char *const bad[] = {"\n",
                                      "-NOAUTH no\r\n",
                                      "+CLOCK " ID " 7 1000 0\r\n",
                                      "+CLOCK short 7 1000 0 0\r\n",
                                      "+CLOCK " ID " -7 1 0 0\r\n",
                                      "+CLOCK " ID " 7 9223372036854775807 0 0\r\n"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert(!read_whole(clock_answer_from_ebb, bytes_from(bad[i])).is_usable);
}
END_TEST

#define INFO(role) "$91\r\nrole:" role "\r\nmaster_replid:" ID "\r\nmaster_repl_offset:7\r\n\r\n"
#define TIME "*2\r\n$1\r\n5\r\n$2\r\n42\r\n"

START_TEST(answer_from_redis_is_used_only_if_it_is_a_master_that_allows_both_commands)
{
    struct clock_answer answer = read_whole(clock_answer_from_redis, BYTES(INFO("master") TIME));
    ck_assert(answer.is_usable && answer.offset == 7 && answer.clock.time_us == 5000042);
    ck_assert_str_eq(answer.id.text, ID);
    static const char *const bad[] = {INFO("slave ") TIME, "-NOPERM no\r\n" TIME,
                                      INFO("master") "-NOPERM no\r\n", "-BUSY\r\n-BUSY\r\n"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert(!read_whole(clock_answer_from_redis, bytes_from(bad[i])).is_usable);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        masters_clock_is_always_within_the_width_before_the_reading,
        one_slow_answer_does_not_spoil_a_good_bound,
        large_step_is_followed_at_once_even_by_a_slow_answer,
        far_master_whose_clock_is_slightly_ahead_is_followed_within_a_second,
        reading_stands_still_for_a_small_correction,
        claim_counts_once_its_offset_of_its_history_is_applied,
        steady_lag_beyond_the_room_for_claims_is_never_understated_and_stays_bounded,
        answer_from_ebb_is_used_only_if_it_is_whole_and_in_range,
        answer_from_redis_is_used_only_if_it_is_a_master_that_allows_both_commands,
        NULL,
    };
    return run_tests("probe", tests);
}
