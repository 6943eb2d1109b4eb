#include "waits.h"

#include "job.h"

#include <stdio.h>
#include <stdlib.h>

void waits_add(struct waits *waits, int64_t wait_us)
{
    buffer_append(&waits->values_us, (struct bytes){(const char *)&wait_us, sizeof wait_us});
}

void waits_add_answered(struct waits *waits, int64_t due_us, int64_t sent_us)
{
    /* Our own oversleeping is not the server's. */
    int64_t from_us = waits->answered_us > due_us ? due_us : sent_us;
    waits->answered_us = monotonic_us();
    waits_add(waits, waits->answered_us - from_us);
}

static int ascending(const void *left, const void *right)
{
    int64_t a = *(const int64_t *)left, b = *(const int64_t *)right;
    return (a > b) - (a < b);
}

static void print_ms(const char *name, int64_t wait_us)
{
    printf("%s_ms %f\n", name, (double)wait_us / US_PER_MS);
}

void waits_finish(struct waits *waits)
{
    int64_t *values_us = (int64_t *)(void *)waits->values_us.data;
    size_t count = waits->values_us.size / sizeof *values_us;
    if (count > 0) {
        qsort(values_us, count, sizeof *values_us, ascending);
        print_ms("p95", values_us[count * 95 / 100]);
        print_ms("p99", values_us[count * 99 / 100]);
        print_ms("worst", values_us[count - 1]);
    }
    buffer_free(&waits->values_us);
}
