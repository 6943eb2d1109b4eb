/* The benchmark's load generator. It talks to 127.0.0.1 only, and stops by itself. */
#include "large_writes.h"
#include "modes.h"

#include "base/number.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define KEY_LIMIT UINT64_C(100000000000)

static const struct workload {
    const char *name;
    void (*run)(struct job *job, request_fn *request);
    request_fn *request;
    bool needs_rate;
} workloads[] = {
    {"get", run_at_random, request_get},
    {"set", run_at_random, request_set},
    {"strings", run_in_order, request_set},
    {"hashes", run_in_order, request_hash},
    {"lists", run_in_order, request_list},
    {"text-sets", run_in_order, request_text_set},
    {"integer-sets", run_in_order, request_integer_set},
    {"sorted-sets", run_in_order, request_sorted_set},
    {"members", run_in_order, request_member},
    {"deletions", run_in_order, request_deletion},
    {"churn", run_at_random, request_churn},
    {"traffic", run_traffic, NULL},
    {"probe", run_probe, request_get, .needs_rate = true},
    {"large-string", run_probe, request_large_string, .needs_rate = true},
    {"large-list", run_probe, request_large_list, .needs_rate = true},
    {"large-set", run_probe, request_large_set, .needs_rate = true},
    {"large-hash", run_probe, request_large_hash, .needs_rate = true},
    {"large-sorted-set", run_probe, request_large_sorted_set, .needs_rate = true},
    {"lag", run_lag, NULL, .needs_rate = true},
    {"cache", run_cache, NULL, .needs_rate = true},
    {"bare", run_bare, NULL},
};

#define FIELD(name) #name, offsetof(struct job, name)
#define TTL_FIELD(kind, name) "ttl" #kind "_" #name, offsetof(struct job, ttls[kind].name)

static const struct option {
    const char *name;
    size_t offset;
    uint64_t initial, min, max;
    const char *help;
} options[] = {
    {FIELD(port), 0, 1, UINT16_MAX, "the server's; required, but for bare"},
    {FIELD(connections), 4, 1, 10000, "how many to open"},
    {FIELD(depth), 256, 1, 1024, "requests in a pipeline"},
    {FIELD(first), 0, 0, KEY_LIMIT, "the number of the first key"},
    {FIELD(keys), 1, 1, KEY_LIMIT, "how many keys"},
    {FIELD(key_bytes), MIN_KEY_BYTES, MIN_KEY_BYTES, MAX_KEY_BYTES, "the size of a key"},
    {FIELD(value_bytes), 32, KEY_DIGITS, MIB, "the size of a string"},
    {FIELD(duration_ms), 300000, 1, 3600000, "when to stop"},
    {FIELD(rate), 0, 0, 100000000, "requests a second; 0 is no limit"},
    {FIELD(ttl_s), 0, 0, INT32_MAX, "a string gets a TTL between this and twice this"},
    {FIELD(deadline_ms), 0, 0, INT64_MAX, "a string expires at this Unix time"},
    {FIELD(spread_ms), 0, 0, 3600000, "the deadlines follow that time evenly, over this long"},
    {FIELD(wait_replicas), 0, 0, 1000, "a pipeline ends with a WAIT for this many replicas"},
    {FIELD(replica_port), 0, 0, UINT16_MAX, "where lag reads"},
    {FIELD(seed), 0, 0, UINT64_MAX, "chooses the random keys and TTLs"},
    {FIELD(read_percent), 50, 0, 100, "how much of traffic is GET; the rest is SET"},
    {FIELD(skew), 0, 0, 1000, "traffic's Zipf exponent, in hundredths"},
    {FIELD(memory_bytes), MIB, 1, 1024 * GIB, "how much bare fills"},
    {TTL_FIELD(0, ms), 1000, 1, INT32_MAX, "a TTL in the mix that traffic and churn give"},
    {TTL_FIELD(0, share), 1, 1, 1000, "its weight in the mix"},
    {TTL_FIELD(1, ms), 1000, 1, INT32_MAX, "a second TTL"},
    {TTL_FIELD(1, share), 0, 0, 1000, "its weight"},
    {TTL_FIELD(2, ms), 1000, 1, INT32_MAX, "a third TTL"},
    {TTL_FIELD(2, share), 0, 0, 1000, "its weight"},
};

static _Noreturn void exit_with_usage(void)
{
    fputs("Usage: bench_load WORKLOAD [option=number ...]\n\nWorkloads:", stderr);
    for (size_t i = 0; i < COUNT_OF(workloads); i++)
        fprintf(stderr, " %s", workloads[i].name);
    fputs("\n\nOptions, with their defaults:\n", stderr);
    for (size_t i = 0; i < COUNT_OF(options); i++)
        fprintf(stderr, "  %s=%" PRIu64 ": %s\n", options[i].name, options[i].initial,
                options[i].help);
    exit(2);
}

static const struct workload *find_workload(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(workloads); i++) {
        if (strcmp(name, workloads[i].name) == 0)
            return &workloads[i];
    }
    exit_with_usage();
}

static uint64_t *field_of(struct job *job, const struct option *option)
{
    return (uint64_t *)(void *)((char *)job + option->offset);
}

static void read_option(struct job *job, const char *word)
{
    for (const struct option *option = options; option < options + COUNT_OF(options); option++) {
        size_t size = strlen(option->name);
        if (strncmp(word, option->name, size) != 0 || word[size] != '=')
            continue;
        uint64_t *field = field_of(job, option);
        if (!number_parse_unsigned(bytes_from(word + size + 1), field) || *field < option->min ||
            *field > option->max)
            fail("%s: give a number from %" PRIu64 " to %" PRIu64, word, option->min, option->max);
        return;
    }
    exit_with_usage();
}

int main(int argc, char **argv)
{
    const struct workload *workload = find_workload(argc > 1 ? argv[1] : "");
    struct job job = {0};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        *field_of(&job, &options[i]) = options[i].initial;
    for (int i = 2; i < argc; i++)
        read_option(&job, argv[i]);
    if (job.port == 0 && workload->run != run_bare)
        fail("give the server's port, as in port=6379");
    if (workload->needs_rate && job.rate == 0)
        fail("%s needs a rate, as in rate=2000", workload->name);
    if (workload->run == run_lag && job.replica_port == 0)
        fail("lag needs the replica's port, as in replica_port=6380");
    job_init(&job);
    workload->run(&job, workload->request);
    job_free(&job);
    return EXIT_SUCCESS;
}
