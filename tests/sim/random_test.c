/* Random workloads under random faults. With no arguments, a fixed batch of seeds as a Check suite;
 * with `FIRST [COUNT]`, those seeds. */
#include "chaos.h"
#include "topology.h"
#include "workload.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define FAULTY_US (5 * US_PER_S)
#define CALM_US (US_PER_S / 2)

enum { BATCH_SEEDS = 40, SEED_LIMIT_S = 30 };

/* Lines of the log that show that a batch got somewhere. */
static const char *const milestones[] = {
    "Resuming from master",     "it has no earlier data",
    "of another history",       "writes that this node does not",
    "no longer in the backlog", "within repl-timeout",
    "The save failed",          "keys from dump.rdb",
    "is now a master",          "Stopped",
    "The log has a new base",
};

struct outcome {
    uint64_t trace; /* of the last seed; the rest are sums */
    uint64_t comparisons, stamps_checked, evicted_keys, expired_keys;
    uint64_t milestones[COUNT_OF(milestones)];
};

static void run_workload(struct workload *workload, struct chaos *chaos, int64_t duration_us)
{
    struct sim *sim = workload->sim;
    for (int64_t end_us = sim->now_us + duration_us; sim->now_us < end_us;) {
        workload_act(workload);
        if (chaos && sim_chance(sim, 50))
            chaos_act(chaos);
        sim_run_for(sim, sim_between(sim, 0, sim_chance(sim, 50) ? 40 * US_PER_MS : US_PER_MS));
    }
}

static bool all_are_in_sync(const struct host *master)
{
    for (size_t i = 1; i < master->sim->host_count; i++) {
        const struct host *host = master->sim->hosts[i];
        if (host != master && !is_in_sync(host, master))
            return false;
    }
    return true;
}

static void check_host(struct host *host, struct host *master, struct outcome *outcome)
{
    if (host != master)
        await_sync(host, master);
    if (host_count_logged(host, "REPLICATION STOPPED") ||
        host_count_logged(host, "is refused") > host_count_logged(host, "cannot be saved first"))
        sim_fail(host->sim, "%s did not take what its master sent:\n%s", host->address,
                 buffer_text(&host->log));
    outcome->evicted_keys += host->node->stats.evicted_keys;
    outcome->expired_keys += host->node->stats.expired_keys;
    for (size_t i = 0; i < COUNT_OF(milestones); i++)
        outcome->milestones[i] += host_count_logged(host, milestones[i]);
}

static bool holds_key_due_before(const struct host *host, int64_t wall_ms)
{
    for (int db = 0; db < host->node->store.dataset.count; db++) {
        const struct entry *soonest =
            deadlines_soonest(&store_space(&host->node->store, db)->deadlines);
        if (soonest && entry_is_due(soonest, wall_ms))
            return true;
    }
    return false;
}

static void simulate(uint64_t seed, struct outcome *outcome)
{
    struct sim *sim = sim_create(seed);
    struct chaos chaos;
    struct workload workload;
    chaos_start(&chaos, sim);
    workload_init(&workload, sim);
    run_workload(&workload, &chaos, FAULTY_US);

    struct host *master = chaos_end(&chaos);
    run_workload(&workload, NULL, CALM_US);
    workload_stop(&workload);
    host_do(master, "CONFIG SET active-expire-strategy deadline");
    int64_t wall_ms = host_wall_ms(master);
    SIM_AWAIT(sim, !holds_key_due_before(master, wall_ms), US_PER_S);
    SIM_AWAIT(sim, all_are_in_sync(master), 6 * SETTLE_US);
    for (size_t i = 1; i < sim->host_count; i++)
        check_host(sim->hosts[i], master, outcome);

    outcome->trace = sim->trace;
    outcome->comparisons += sim->agreement.comparisons;
    outcome->stamps_checked += workload.stamps_checked;
    sim_destroy(sim);
}

/* In a process of its own, so that the seed is named whatever kills it. */
static bool passes(uint64_t seed, struct outcome *shared)
{
    int status = EXIT_FAILURE;
    pid_t child = fork();
    if (child == 0) {
        alarm(SEED_LIMIT_S);
        simulate(seed, shared);
        _exit(EXIT_SUCCESS);
    }
    if (child < 0 || waitpid(child, &status, 0) < 0 || status != 0)
        fprintf(stderr, "Seed %" PRIu64 " failed. Replay it with: SIM_LOG=1 %s %" PRIu64 "\n", seed,
                program_invocation_name, seed);
    return status == 0;
}

/* Returns how many failed. */
static uint64_t run_seeds(uint64_t first, uint64_t count, struct outcome *outcome)
{
    struct outcome *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ASSERT(shared != MAP_FAILED);
    uint64_t failures = 0;
    for (uint64_t i = 0; i < count; i++)
        failures += !passes(first + i, shared);
    *outcome = *shared;
    munmap(shared, sizeof *shared);
    return failures;
}

START_TEST(nodes_agree_under_faults_and_converge_after_them)
{
    struct outcome outcome;
    ck_assert_uint_eq(run_seeds(1, BATCH_SEEDS, &outcome), 0);
    ck_assert_uint_gt(outcome.comparisons, 1000);
    ck_assert_uint_gt(outcome.stamps_checked, 100);
    ck_assert_uint_gt(outcome.evicted_keys, 0);
    ck_assert_uint_gt(outcome.expired_keys, 100);
    for (size_t i = 0; i < COUNT_OF(milestones); i++)
        ck_assert_msg(outcome.milestones[i] > 0, "no node logged \"%s\"", milestones[i]);
}
END_TEST

START_TEST(same_seed_gives_the_same_trace)
{
    struct outcome first = {0}, other = {0}, again = {0};
    simulate(1000, &first);
    simulate(1001, &other);
    simulate(1000, &again);
    ck_assert_uint_eq(first.trace, again.trace);
    ck_assert_uint_ne(first.trace, other.trace);
}
END_TEST

static int run_chosen_seeds(int argc, char **argv)
{
    uint64_t first, count = 1;
    if (argc > 3 || !number_parse_unsigned(bytes_from(argv[1]), &first) ||
        (argc == 3 && !number_parse_unsigned(bytes_from(argv[2]), &count))) {
        fprintf(stderr, "Usage: %s [FIRST-SEED [COUNT]]\n", argv[0]);
        return EXIT_FAILURE;
    }
    struct outcome outcome;
    uint64_t failures = run_seeds(first, count, &outcome);
    printf("%" PRIu64 " of %" PRIu64 " seeds failed; the last trace is %016" PRIx64 "\n%10" PRIu64
           " digests compared\n%10" PRIu64 " deadlines checked\n",
           failures, count, outcome.trace, outcome.comparisons, outcome.stamps_checked);
    for (size_t i = 0; i < COUNT_OF(milestones); i++)
        printf("%10" PRIu64 " \"%s\"\n", outcome.milestones[i], milestones[i]);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    const TTest *tests[] = {nodes_agree_under_faults_and_converge_after_them,
                            same_seed_gives_the_same_trace, NULL};
    return argc > 1 ? run_chosen_seeds(argc, argv) : run_tests("random", tests);
}
