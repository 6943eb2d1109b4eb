/* Bytes, buffers, words, timers, histograms and the log. */
#include "base/histogram.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/timers.h"
#include "base/words.h"
#include "support.h"

#include <stdlib.h>

START_TEST(copies_are_exact_and_one_changed_byte_tells_at_every_size)
{
    for (size_t size = 1; size < 40; size++) {
        struct bytes original = test_noise(size, size);
        char *copy = memory_alloc(size);
        bytes_put(copy, original);
        EXPECT(memcmp(copy, original.data, size) == 0);
        for (size_t i = 0; i < size; i++) {
            EXPECT(bytes_equal(original, (struct bytes){copy, size}));
            copy[i] ^= 1;
            EXPECT(!bytes_equal(original, (struct bytes){copy, size}));
            copy[i] ^= 1;
        }
        memory_free(copy);
    }
}
END_TEST

START_TEST(splice_inserts_replaces_and_removes)
{
    struct buffer buffer = {0};
    buffer_splice(&buffer, 0, 0, BYTES("held"));
    buffer_splice(&buffer, 3, 1, BYTES("lo, world"));
    buffer_splice(&buffer, 5, 1, BYTES(""));
    ck_assert_drained(&buffer, "hello world");
}
END_TEST

START_TEST(printf_appends_text_of_any_length)
{
    for (int width = 1; width < 300; width++) {
        struct buffer buffer = {0};
        buffer_printf(&buffer, "%*d", width, 7);
        EXPECT(buffer.size == (size_t)width && buffer.data[width - 1] == '7');
        buffer_free(&buffer);
    }
}
END_TEST

START_TEST(a_fifo_gives_bytes_back_in_order_and_frees_a_large_allocation)
{
    struct bytes all = test_noise(0, TEST_NOISE_BYTES);
    struct random random = {1};
    struct fifo fifo = {0};
    for (size_t read = 0, written = 0; read < all.size;) {
        struct bytes piece = bytes_prefix(bytes_skip(all, written), random_below(&random, 500));
        buffer_append(&fifo.buffer, piece);
        written += piece.size;
        EXPECT(bytes_equal(fifo_bytes(&fifo), bytes_skip(bytes_prefix(all, written), read)));
        size_t size = random_below(&random, fifo_size(&fifo) + 1);
        fifo_consume(&fifo, size);
        read += size;
    }
    ck_assert_uint_lt(fifo.buffer.capacity, 16 * KIB);
    buffer_append(&fifo.buffer, all);
    buffer_append(&fifo.buffer, all);
    fifo_consume(&fifo, 2 * all.size);
    ck_assert_uint_eq(fifo.buffer.capacity, 0);
}
END_TEST

START_TEST(splitting_undoes_quoting)
{
    struct words words = {0};
    for (size_t seed = 0; seed < 200; seed++) {
        struct buffer line = {0};
        buffer_append_quoted(&line, test_noise(20 * seed, seed % 40));
        EXPECT(words_split(&words, buffer_bytes(&line)) && words.count == 1);
        ck_assert_bytes_eq(words.items[0], test_noise(20 * seed, seed % 40));
        buffer_free(&line);
    }
    words_free(&words);
}
END_TEST

START_TEST(words_follow_the_rules_for_quotes)
{
    static const char *const cases[][2] = {{" a\tb \r\n", "a|b|"},
                                           {"'a\\n' 'it\\'s' ''", "a\\n|it's||"},
                                           {"\"\\x4A\\x4\\q\"", "Jx4q|"},
                                           {"a\"b c\" d\\n", "ab c|d\\n|"},
                                           {"\"open", "refused"},
                                           {"\"open\\", "refused"},
                                           {"'a'b", "refused"}};
    struct words words = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buffer out = {0};
        bool valid = words_split(&words, bytes_from(cases[i][0]));
        struct bytes *copy = words_copy(words.items, words.count);
        for (size_t j = 0; valid && j < words.count; j++)
            buffer_printf(&out, "%.*s|", BYTES_SHOWN(copy[j]));
        ck_assert_str_eq(valid ? buffer_text(&out) : "refused", cases[i][1]);
        buffer_free(&out);
        memory_free(copy);
    }
    words_free(&words);
}
END_TEST

START_TEST(the_first_timer_is_the_earliest_that_runs)
{
    enum { COUNT = 100 };
    struct timer all[COUNT] = {0};
    bool runs[COUNT] = {0};
    struct timers timers = {0};
    struct random random = {2};
    for (int step = 0; step < 10000; step++) {
        struct timer *first = timers_first(&timers);
        for (size_t i = 0; i < COUNT; i++)
            EXPECT(!runs[i] || (first && runs[first - all] && first->due_us <= all[i].due_us));
        size_t i = first && step % 3 == 0 ? (size_t)(first - all) : random_below(&random, COUNT);
        runs[i] = random_below(&random, 3) > 0;
        if (runs[i])
            timers_start(&timers, &all[i], (int64_t)random_below(&random, 200));
        else
            timers_stop(&timers, &all[i]);
    }
    for (size_t i = 0; i < COUNT; i++)
        timers_stop(&timers, &all[i]);
    ck_assert_ptr_null(timers_first(&timers));
    timers_free(&timers);
}
END_TEST

static int compare_values(const void *a, const void *b)
{
    uint64_t first = bytes_load_word(a);
    uint64_t second = bytes_load_word(b);
    return (first > second) - (first < second);
}

START_TEST(percentiles_are_at_most_a_sixteenth_above_those_of_a_sorted_array)
{
    enum { COUNT = 1000 };
    static struct histogram histogram;
    uint64_t values[COUNT];
    struct random random = {3};
    ck_assert_uint_eq(histogram_percentile(&histogram, 50), 0);
    for (size_t i = 0; i < COUNT; i++)
        histogram_add(&histogram, values[i] = i ? random_next(&random) >> i % 64 : UINT64_MAX);
    qsort(values, COUNT, sizeof *values, compare_values);
    for (int percent = 1; percent <= 100; percent++) {
        uint64_t exact = values[percent * COUNT / 100 - 1];
        uint64_t found = histogram_percentile(&histogram, percent);
        EXPECT(found >= exact && found - exact <= exact / 16);
    }
}
END_TEST

static int64_t fixed_wall_us(void *context)
{
    (void)context;
    return 86400 * US_PER_S + 7999;
}

static void keep_line(void *context, struct bytes line)
{
    buffer_append(context, line);
}

START_TEST(a_log_event_is_one_line_whatever_it_quotes)
{
    struct buffer out = {0};
    struct log log = {LOG_NOTICE, 42, 'M', &out, fixed_wall_us, keep_line};
    log_event(&log, LOG_VERBOSE, "below the level");
    log_event(&log, LOG_WARNING, "name %s%c", "a\r\n\x1b[2J\x7f", 0);
    ck_assert_drained(&out, "42:M 02 Jan 1970 00:00:00.007 # name a\\x0d\\x0a\\x1b[2J\\x7f\\x00\n");
}
END_TEST

START_TEST(a_json_log_event_is_one_valid_line_for_any_bytes)
{
    static const char *const cases[][2] = {
        {"", ""},
        {"a\r\n\"b\"\\\x7f", "a\\u000d\\u000a\\\"b\\\"\\\\\\u007f"},
        {"é€😀\xf4\x8f\xbf\xbf", "é€😀\xf4\x8f\xbf\xbf"},
        {"\xc2\x85\xe2\x80\xa8\xe2\x80\xa9", "\\u0085\\u2028\\u2029"},
        {"\x80\xff", "\\\\x80\\\\xff"},
        {"\xc0\xa2", "\\\\xc0\\\\xa2"},                       /* too long */
        {"\xed\xa0\x80", "\\\\xed\\\\xa0\\\\x80"},            /* a surrogate */
        {"\xf4\x90\x80\x80", "\\\\xf4\\\\x90\\\\x80\\\\x80"}, /* past the last */
        {"\xe2\"\xe2\x82", "\\\\xe2\\\"\\\\xe2\\\\x82"},      /* cut short */
    };
    struct buffer lines = {0}, expected = {0};
    struct log log = {LOG_NOTICE, 42, 'S', &lines, fixed_wall_us, keep_line, NULL, LOG_AS_JSON};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        log_event(&log, LOG_NOTICE, "%s", cases[i][0]);
        buffer_printf(&expected,
                      "{\"time\":\"1970-01-02T00:00:00.007Z\",\"level\":\"notice\",\"pid\":42,"
                      "\"role\":\"replica\",\"message\":\"%s\"}\n",
                      cases[i][1]);
    }
    ck_assert_drained(&lines, buffer_text(&expected));
    buffer_free(&expected);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        copies_are_exact_and_one_changed_byte_tells_at_every_size,
        splice_inserts_replaces_and_removes,
        printf_appends_text_of_any_length,
        a_fifo_gives_bytes_back_in_order_and_frees_a_large_allocation,
        splitting_undoes_quoting,
        words_follow_the_rules_for_quotes,
        the_first_timer_is_the_earliest_that_runs,
        percentiles_are_at_most_a_sixteenth_above_those_of_a_sorted_array,
        a_log_event_is_one_line_whatever_it_quotes,
        a_json_log_event_is_one_valid_line_for_any_bytes,
        NULL,
    };
    return run_tests("base", tests);
}
