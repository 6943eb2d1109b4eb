#include "server/node/stats.h"

#include "base/memory.h"

#include <ctype.h>

#define SAMPLE_PERIOD_US (90 * US_PER_MS)

/* The first word, if it can stand in the name of an INFO field. */
static struct bytes code_of(struct bytes message)
{
    size_t size = 0;
    while (size < message.size &&
           (isalnum((uint8_t)message.data[size]) || message.data[size] == '_'))
        size++;
    bool is_word =
        size > 0 && size < ERROR_CODE_BYTES && (size == message.size || message.data[size] == ' ');
    return is_word ? bytes_prefix(message, size) : BYTES("ERR");
}

void stats_count_error(struct stats *stats, struct bytes message)
{
    struct bytes code = code_of(message);
    size_t i = 0;
    while (i < stats->error_code_count && !bytes_equal(bytes_from(stats->errors[i].code), code))
        i++;
    stats->error_replies++;
    if (i == ERROR_CODES)
        return;
    if (i == stats->error_code_count)
        *bytes_put(stats->errors[stats->error_code_count++].code, code) = '\0';
    stats->errors[i].count++;
}

void stats_sample(struct stats *stats, int64_t monotonic_us)
{
    size_t used_bytes = memory_used();
    stats->peak_memory_bytes = MAX(stats->peak_memory_bytes, used_bytes);
    size_t count = stats->sample_count;
    if (count > 0 &&
        monotonic_us - stats->samples[(count - 1) % RATE_SAMPLES].at_us < SAMPLE_PERIOD_US)
        return;
    stats->samples[count % RATE_SAMPLES].at_us = monotonic_us;
    memcpy(stats->samples[count % RATE_SAMPLES].meters, stats->meters, sizeof stats->meters);
    stats->sample_count++;
}

double stats_rate(const struct stats *stats, enum meter meter)
{
    size_t count = stats->sample_count;
    if (count < 2)
        return 0;
    size_t newest = (count - 1) % RATE_SAMPLES;
    size_t oldest = count < RATE_SAMPLES ? 0 : count % RATE_SAMPLES;
    return (double)(stats->samples[newest].meters[meter] - stats->samples[oldest].meters[meter]) *
           US_PER_S / (double)(stats->samples[newest].at_us - stats->samples[oldest].at_us);
}
