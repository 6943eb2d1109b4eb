#include "chaos/host/child.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>
#include <uv.h>

enum { VERSION_TIMEOUT_MS = 30000, VERSION_LINE_BYTES = 200, VERSION_LINES = 20 };

static bool is_program(struct bytes folder, const char *name, struct buffer *path)
{
    struct stat status;
    path->size = 0;
    buffer_printf(path, "%.*s%s%s", (int)folder.size, folder.data, folder.size ? "/" : "", name);
    return stat(buffer_text(path), &status) == 0 && S_ISREG(status.st_mode) &&
           access(path->data, X_OK) == 0;
}

bool child_find_program(const char *name, struct buffer *path)
{
    if (strchr(name, '/'))
        return is_program(BYTES(""), name, path);
    char own[PATH_MAX];
    size_t size = sizeof own;
    if (uv_exepath(own, &size) == 0 &&
        is_program((struct bytes){own, (size_t)(strrchr(own, '/') - own)}, name, path))
        return true;
    for (const char *folders = getenv("PATH"); folders && *folders;) {
        struct bytes folder = {folders, strcspn(folders, ":")};
        if (folder.size > 0 && is_program(folder, name, path))
            return true;
        folders += folder.size + (folders[folder.size] == ':');
    }
    return false;
}

pid_t child_fork(void)
{
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    pid_t pid = fork();
    if (pid >= 0)
        setpgid(pid, pid);
    for (int number = 1; pid == 0 && number < NSIG; number++) {
        signal(number, SIG_IGN); /* discards one that is pending */
        signal(number, SIG_DFL);
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    return pid;
}

/* uv_spawn is not used, since it cannot have the kernel kill the child when ebbctl dies. */
_Noreturn void child_execute(pid_t parent, const char *program, const char *argument, int output)
{
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
        _exit(127);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    closefrom(STDERR_FILENO + 1);
    execl(program, program, argument, (char *)NULL);
    dprintf(STDERR_FILENO, "cannot run it: %s\n", strerror(errno));
    _exit(127);
}

/* Leaves `line` as it is if there is no other. */
static bool read_line(int input, struct buffer *line)
{
    struct pollfd readable = {input, POLLIN};
    size_t count = 0;
    for (char c = 0; c != '\n' && count < VERSION_LINE_BYTES &&
                     poll(&readable, 1, VERSION_TIMEOUT_MS) > 0 && read(input, &c, 1) == 1;) {
        if (count++ == 0)
            line->size = 0;
        if (c != '\n')
            buffer_append_byte(line, (uint8_t)c);
    }
    return count > 0;
}

bool child_ask_version(const char *program, bool (*is_version)(struct bytes), struct buffer *line)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return false;
    pid_t parent = getpid(), pid = child_fork();
    if (pid == 0)
        child_execute(parent, program, "--version", ends[1]);
    close(ends[1]);
    bool is_found = false;
    for (int i = 0; !is_found && i < VERSION_LINES && read_line(ends[0], line); i++)
        is_found = is_version(buffer_bytes(line));
    close(ends[0]);
    child_kill(pid);
    return is_found;
}

void child_signal(pid_t pid, int signal_number)
{
    if (pid > 0)
        kill(-pid, signal_number);
}

void child_reap(pid_t pid)
{
    while (pid > 0 && waitpid(pid, NULL, 0) < 0 && errno == EINTR)
        continue;
}

void child_kill(pid_t pid)
{
    child_signal(pid, SIGKILL);
    child_reap(pid);
}

bool child_has_ended(pid_t pid, struct buffer *how)
{
    siginfo_t end = {0};
    if (waitid(P_PID, (id_t)pid, &end, WEXITED | WNOHANG | WNOWAIT) != 0 || end.si_pid == 0)
        return false;
    if (end.si_code == CLD_EXITED)
        buffer_printf(how, "exited with status %d", end.si_status);
    else
        buffer_printf(how, "died of signal %d (%s)", end.si_status, strsignal(end.si_status));
    child_kill(pid); /* what it forked, while the group's number is still ours */
    return true;
}

int64_t child_resident_bytes(pid_t pid)
{
    char text[128];
    snprintf(text, sizeof text, "/proc/%d/statm", pid);
    FILE *file = fopen(text, "re");
    if (!file)
        return -1;
    const char *pages = fgets(text, sizeof text, file) ? strchr(text, ' ') : NULL;
    fclose(file);
    return pages ? strtoll(pages, NULL, 10) * sysconf(_SC_PAGESIZE) : -1;
}

int64_t child_descriptor_count(pid_t pid)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/fd", pid);
    DIR *folder = opendir(path);
    if (!folder)
        return -1;
    int64_t count = 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count;
}

/* A socket that is bound and does not listen keeps others from being given the port, and lets in
 * a server that asks for it with SO_REUSEADDR. */
int child_reserve_port(int *port)
{
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    int yes = 1, holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (holder < 0)
        return -1;
    uv_ip4_addr("127.0.0.1", *port, &address);
    if (setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) != 0 ||
        bind(holder, (struct sockaddr *)&address, size) != 0 ||
        getsockname(holder, (struct sockaddr *)&address, &size) != 0) {
        int error = errno;
        close(holder);
        errno = error;
        return -1;
    }
    *port = ntohs(address.sin_port);
    return holder;
}
