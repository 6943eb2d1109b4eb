/* The copy of the log that goes to syslog. */
#include "base/log.h"
#include "support.h"

static struct buffer mirrored;

static void mirror(enum log_level level, struct bytes message)
{
    buffer_printf(&mirrored, "%d %.*s;", level, BYTES_SHOWN(message));
}

static int64_t no_time(void *context)
{
    (void)context;
    return 0;
}

static void count_line(void *context, struct bytes line)
{
    *(int *)context += line.size > 0;
}

START_TEST(mirror_gets_each_logged_message_escaped_and_without_the_prefix)
{
    int line_count = 0;
    struct log log = {LOG_NOTICE, 42, 'M', &line_count, no_time, count_line, mirror};
    log_event(&log, LOG_VERBOSE, "below the level");
    log_event(&log, LOG_NOTICE, "%s", "100%s");
    log_event(&log, LOG_WARNING, "two\nlines");
    ck_assert_drained(&mirrored, "2 100%s;3 two\\x0alines;");
    ck_assert_int_eq(line_count, 2);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {mirror_gets_each_logged_message_escaped_and_without_the_prefix, NULL};
    return run_tests("log_mirror", tests);
}
