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

/* Shared with the process that runs the seeds, so that a seed is named whatever kills it. */
struct batch_state {
    uint64_t next, end;
    uint64_t last_trace;
    struct tally tally;
};

static _Noreturn void run_until_failure(struct batch_state *state)
{
    for (; state->next < state->end; state->next++) {
        setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = SEED_LIMIT_CPU_S}, NULL);
        state->last_trace = run_seed(state->next, &state->tally);
        if (state->next % REPEATED_EVERY == 0 &&
            run_seed(state->next, &(struct tally){0}) != state->last_trace) {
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
        fprintf(stderr, "Seed %" PRIu64 " failed. Replay it with: SIM_LOG=1 %s %" PRIu64 "\n",
                state->next, program_invocation_name, state->next);
        state->next++;
        failures++;
    }
    return failures;
}

int main(int argc, char **argv)
{
    uint64_t first, count = 1;
    if (argc < 2 || argc > 3 || !number_parse_unsigned(bytes_from(argv[1]), &first) ||
        (argc == 3 && !number_parse_unsigned(bytes_from(argv[2]), &count)) ||
        first + count <= first) {
        fprintf(
            stderr,
            "Usage: %s FIRST-SEED [COUNT]\n\nA batch of %d seeds or more also fails if it misses "
            "a rare path.\nSIM_LOG=1 in the environment prints all that happens.\n",
            argv[0], BATCH_LEAST_SEEDS);
        return 2;
    }
    struct batch_state *state =
        mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ASSERT(state != MAP_FAILED);
    *state = (struct batch_state){first, first + count};
    uint64_t failures = run_all(state);
    size_t missed = count >= BATCH_LEAST_SEEDS ? tally_print(&state->tally) : 0;
    printf("%" PRIu64 " of %" PRIu64 " seeds failed; the last trace is %016" PRIx64 "\n", failures,
           state->next - first, state->last_trace);
    if (missed > 0)
        printf("%zu rare paths were never reached\n", missed);
    return failures || missed ? EXIT_FAILURE : EXIT_SUCCESS;
}
