#include "base/version.h"
#include "core/tool.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static const struct subcommand *const subcommands[] = {
    &status_subcommand, &top_subcommand,   &handover_subcommand,
    &verify_subcommand, &check_subcommand, &chaos_subcommand,
};

static void print_help(FILE *out)
{
    fprintf(out, "Usage: ebbctl COMMAND [OPTION ...] [OPERAND]\n\n"
                 "Watches, checks and tests ebb. To type commands, use redis-cli.\n\nCommands:\n");
    for (size_t i = 0; i < COUNT_OF(subcommands); i++)
        fprintf(out, "  %-10s%s\n", subcommands[i]->name, subcommands[i]->summary);
    fprintf(out,
            "\nEach takes --help and --json. A node is HOST:PORT, or a URL such as\n"
            "redis://user:password@host:6379; rediss:// uses TLS.\n\n"
            "Exit status: 0 if all is well, 1 if it found a fault, 2 for a wrong command line,\n"
            "3 if it could not find out.\n");
}

static int run(int count, char **arguments)
{
    if (count < 2) {
        print_help(stderr);
        return EXIT_BAD_USAGE;
    }
    const char *name = arguments[1];
    if (!strcmp(name, "--help") || !strcmp(name, "-h") || !strcmp(name, "help")) {
        print_help(stdout);
        return EXIT_FINE;
    }
    if (!strcmp(name, "--version")) {
        puts("ebbctl " EBB_VERSION);
        return EXIT_FINE;
    }
    /* OpenSSL writes to sockets that may have been closed. */
    signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < COUNT_OF(subcommands); i++) {
        if (!strcmp(name, subcommands[i]->name))
            return (int)subcommands[i]->run(count - 1, arguments + 1);
    }
    /* What follows "=" is not shown, since it may be a password. */
    return (int)tool_fail(EXIT_BAD_USAGE, "\"%.*s\" is not a command; see ebbctl --help",
                          (int)strcspn(name, *name == '-' ? "=" : "?"), name);
}

/* If a standard descriptor stayed closed, a socket would get its number, and what is printed would
 * be sent to a node. */
static void fill_standard_descriptors(void)
{
    for (int number = STDIN_FILENO; number <= STDERR_FILENO; number++) {
        if (fcntl(number, F_GETFD) < 0)
            ASSERT(open("/dev/null", O_RDONLY) == number);
    }
}

int main(int count, char **arguments)
{
    fill_standard_descriptors();
    int status = run(count, arguments);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    tool_fail(EXIT_COULD_NOT_RUN, "cannot write to standard output");
    /* A script that took a finished handover for a failure would run another. */
    bool has_failed = status == EXIT_FINE && strcmp(arguments[1], handover_subcommand.name) != 0;
    return has_failed ? EXIT_COULD_NOT_RUN : status;
}
