#include "process.h"

#include "base/words.h"
#include "runner.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CANNOT_RUN = 127, SIGNALLED = 128 };

static char *const *split(const char *program, const char *arguments)
{
    struct words words = {0};
    if (!words_split(&words, bytes_from(arguments)))
        fail_test("a quote is not closed in: %s", arguments);
    const char **argv = test_alloc((words.count + 2) * sizeof *argv);
    argv[0] = program;
    for (size_t i = 0; i < words.count; i++)
        argv[i + 1] = text("%.*s", (int)words.items[i].size, words.items[i].data);
    words_free(&words);
    return (char *const *)argv;
}

pid_t process_start(const char *program, const char *arguments, const char *log_path)
{
    char *const *argv = split(program, arguments);
    int log = open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    pid_t parent = getpid();
    pid_t pid = log < 0 ? -1 : fork();
    if (pid < 0)
        fail_test("cannot start %s: %s", program, strerror(errno));
    if (pid > 0) {
        close(log);
        return pid;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGPIPE, SIG_DFL);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    if (getppid() == parent)
        execv(program, argv);
    perror(program);
    _exit(CANNOT_RUN);
}

bool process_has_ended(pid_t pid, int *status)
{
    int raw;
    if (waitpid(pid, &raw, WNOHANG) != pid)
        return false;
    *status = WIFEXITED(raw) ? WEXITSTATUS(raw) : SIGNALLED + WTERMSIG(raw);
    return true;
}

int process_wait(pid_t pid)
{
    int status;
    for (int64_t since_ms = monotonic_ms(); !process_has_ended(pid, &status);)
        keep_waiting(since_ms, "a process to end");
    return status;
}

const char *run_program(const char *program, const char *arguments, int status)
{
    static const char log_path[] = "program.log";
    unlink(log_path);
    int actual = process_wait(process_start(program, arguments, log_path));
    const char *output = read_file(log_path).data;
    /* A sanitizer's report ends a program with status 1, as a refusal to start does. */
    if (actual != status || strstr(output, "Sanitizer") || strstr(output, "runtime error"))
        fail_test("%s %s: want status %d and no sanitizer report, got status %d", program,
                  arguments, status, actual);
    return output;
}
