/* The two layouts of a line in the server log. */
#include "base/log.h"
#include "support.h"

static int64_t fixed_time(void *context)
{
    (void)context;
    return INT64_C(1700000000042000);
}

static void keep_line(void *context, struct bytes line)
{
    buffer_append(context, line);
}

START_TEST(text_is_in_the_layout_of_redis)
{
    struct buffer lines = {0};
    struct log log = {LOG_NOTICE, 42, 'M', &lines, fixed_time, keep_line};
    log_event(&log, LOG_WARNING, "a\r\n\"b\" \\ é");
    ck_assert_drained(&lines, "42:M 14 Nov 2023 22:13:20.042 # a\\x0d\\x0a\"b\" \\ é\n");
}
END_TEST

START_TEST(json_is_one_valid_line_for_any_bytes)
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
    struct log log = {LOG_NOTICE, 42, 'S', &lines, fixed_time, keep_line, NULL, LOG_AS_JSON};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        log_event(&log, LOG_NOTICE, "%s", cases[i][0]);
        buffer_printf(&expected,
                      "{\"time\":\"2023-11-14T22:13:20.042Z\",\"level\":\"notice\",\"pid\":42,"
                      "\"role\":\"replica\",\"message\":\"%s\"}\n",
                      cases[i][1]);
    }
    ck_assert_drained(&lines, buffer_text(&expected));
    buffer_free(&expected);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {text_is_in_the_layout_of_redis, json_is_one_valid_line_for_any_bytes,
                            NULL};
    return run_tests("log_format", tests);
}
