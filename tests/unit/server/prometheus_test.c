/* Prometheus's text format. */
#include "server/observe/prometheus.h"
#include "support.h"

START_TEST(label_values_stay_text_and_numbers_stay_whole)
{
    struct buffer out = {0};
    struct prometheus page = {&out};
    prometheus_family(&page, "a_total", "Help.");
    prometheus_sample(&page, "name", "x\"} 1\n\\", 9007199254740991.0);
    prometheus_single(&page, "b_seconds", "More.", prometheus_seconds(-100000));
    ck_assert_drained(&out, "# HELP a_total Help.\n# TYPE a_total counter\n"
                            "a_total{name=\"x\\\"} 1\\n\\\\\"} 9007199254740991\n"
                            "# HELP b_seconds More.\n# TYPE b_seconds gauge\nb_seconds -0.1\n");
}
END_TEST

START_TEST(buckets_are_cumulative_and_exact_at_their_bounds)
{
    static const uint64_t values_us[] = {0, 1023, 1024, 2047, 67108863, 67108864};
    struct histogram histogram = {0};
    for (size_t i = 0; i < COUNT_OF(values_us); i++)
        histogram_add(&histogram, values_us[i]);
    struct buffer out = {0};
    prometheus_histogram(&(struct prometheus){&out}, "h", "Help.", &histogram);
    const char *page = buffer_text(&out);
    ck_assert(
        strstr(page, "histogram\nh_bucket{le=\"0.001024\"} 2\nh_bucket{le=\"0.002048\"} 4\n"));
    ck_assert(strstr(page, "{le=\"33.554432\"} 4\nh_bucket{le=\"67.108864\"} 5\n"
                           "h_bucket{le=\"+Inf\"} 6\nh_sum 134.221821\nh_count 6\n"));
    buffer_free(&out);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {label_values_stay_text_and_numbers_stay_whole,
                            buckets_are_cumulative_and_exact_at_their_bounds, NULL};
    return run_tests("exposition", tests);
}
