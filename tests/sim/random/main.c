/* Runs a range of seeds, and says which fail and what they reached. */
#include "base/number.h"
#include "random/run.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SEED_LIMIT_CPU_S = 60, FAILURE_LIMIT = 10, REPEATED_EVERY = 100, BATCH_LEAST_SEEDS = 1000 };

/* One seed in so many also has a run with large values. */
enum { LARGE_EVERY = 6 };
#define ONLY_LARGE "--large-values"

/* Shared with the process that runs the seeds, so that a seed is named whatever kills it. */
struct batch_state {
    uint64_t next, end;
    bool is_only_large;
    uint64_t last_trace;
    struct tally tally;
};

static uint64_t run_next(const struct batch_state *state, struct tally *tally)
{
    uint64_t trace = state->is_only_large ? 0 : run_seed(state->next, tally);
    if (state->is_only_large || state->next % LARGE_EVERY == 0)
        trace ^= run_large_values(state->next, tally);
    return trace;
}

static _Noreturn void run_until_failure(struct batch_state *state)
{
    for (; state->next < state->end; state->next++) {
        setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = SEED_LIMIT_CPU_S}, NULL);
        state->last_trace = run_next(state, &state->tally);
        if (state->next % REPEATED_EVERY == 0 &&
            run_next(state, &(struct tally){0}) != state->last_trace) {
            fprintf(stderr, "seed %" PRIu64 ": [determinism] it gives two traces\n", state->next);
            exit(EXIT_FAILURE);
        }
    }
    exit(EXIT_SUCCESS);
}

/* Returns how many failed. */
static uint64_t run_all(struct batch_state *state)
{
    uint64_t failures = 0;
    while (state->next < state->end && failures < FAILURE_LIMIT) {
        int status = EXIT_FAILURE;
        pid_t child = fork();
        if (child == 0)
            run_until_failure(state);
        if (child > 0 && waitpid(child, &status, 0) == child && status == 0)
            break;
        /* A leak shows only after the last seed. */
        state->next = MIN(state->next, state->end - 1);
        fprintf(stderr, "Seed %" PRIu64 " failed. Replay it with: SIM_LOG=1 %s %s%" PRIu64 "\n",
                state->next, program_invocation_name, state->is_only_large ? ONLY_LARGE " " : "",
                state->next);
        state->next++;
        failures++;
    }
    return failures;
}

int main(int argc, char **argv)
{
    uint64_t first, count = 1;
    bool is_only_large = argc > 1 && strcmp(argv[1], ONLY_LARGE) == 0;
    argc -= is_only_large;
    argv += is_only_large;
    if (argc < 2 || argc > 3 || !number_parse_unsigned(bytes_from(argv[1]), &first) ||
        (argc == 3 && !number_parse_unsigned(bytes_from(argv[2]), &count)) ||
        first + count <= first) {
        fprintf(stderr,
                "Usage: %s [" ONLY_LARGE "] FIRST-SEED [COUNT]\n\n"
                "A batch of %d seeds or more also fails if it misses a rare path.\n"
                "One seed in %d also has a run with large values. With " ONLY_LARGE
                ", each has only that.\n"
                "SIM_LOG=1 in the environment prints all that happens.\n",
                program_invocation_name, BATCH_LEAST_SEEDS, LARGE_EVERY);
        return 2;
    }
    struct batch_state *state =
        mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ASSERT(state != MAP_FAILED);
    *state = (struct batch_state){first, first + count, is_only_large};
    uint64_t failures = run_all(state);
    size_t missed = count >= BATCH_LEAST_SEEDS && !is_only_large ? tally_print(&state->tally) : 0;
    if (count >= BATCH_LEAST_SEEDS)
        missed += tally_print_large(&state->tally);
    printf("%" PRIu64 " of %" PRIu64 " seeds failed; the last trace is %016" PRIx64 "\n", failures,
           state->next - first, state->last_trace);
    if (missed > 0)
        printf("%zu rare paths were never reached\n", missed);
    return failures || missed ? EXIT_FAILURE : EXIT_SUCCESS;
}
