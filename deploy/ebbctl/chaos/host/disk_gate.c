#include "chaos/host/disk_gate.h"

#include "base/memory.h"
#include "chaos/host/child.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TRIAL_TIMEOUT_MS = 30000 };

/* What a system call acts on, which decides whether it concerns the disk. */
enum subject { A_PATH, A_DESCRIPTOR, OPEN_FLAGS, OPENAT_FLAGS };

static const struct call {
    unsigned number;
    enum subject subject;
    bool needs_room; /* so a full disk fails it too */
} calls[] = {
    {SYS_write, A_DESCRIPTOR, true},
    {SYS_writev, A_DESCRIPTOR, true},
    {SYS_pwrite64, A_DESCRIPTOR, true},
    {SYS_pwritev, A_DESCRIPTOR, true},
    {SYS_fallocate, A_DESCRIPTOR, true},
    {SYS_mkdirat, A_PATH, true},
    {SYS_ftruncate, A_DESCRIPTOR},
    {SYS_fsync, A_DESCRIPTOR},
    {SYS_fdatasync, A_DESCRIPTOR},
    {SYS_openat, OPENAT_FLAGS},
    {SYS_renameat2, A_PATH},
    {SYS_linkat, A_PATH},
    {SYS_unlinkat, A_PATH},
    {SYS_truncate, A_PATH},
#ifdef SYS_renameat
    {SYS_renameat, A_PATH},
#endif
#ifdef SYS_open /* newer architectures have only the forms above */
    {SYS_mkdir, A_PATH, true},
    {SYS_open, OPEN_FLAGS},
    {SYS_creat, A_PATH},
    {SYS_rename, A_PATH},
    {SYS_link, A_PATH},
    {SYS_unlink, A_PATH},
    {SYS_rmdir, A_PATH},
#endif
};

/* Returns the descriptor on which the kernel asks, or -1 with errno set. */
static int install_filter(void)
{
    struct sock_filter code[COUNT_OF(calls) + 3] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        [COUNT_OF(calls) + 1] = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF),
    };
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        code[i + 1] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, calls[i].number,
                                                   (uint8_t)(COUNT_OF(calls) - i), 0);
    struct sock_fprog program = {COUNT_OF(code), code};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        return -1;
    return (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER,
                        &program);
}

/* A message from the new process: an error number, and if that is 0, the filter's descriptor. */
struct handoff {
    int error;
    struct iovec body;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    struct msghdr message;
};

static void handoff_init(struct handoff *handoff)
{
    *handoff = (struct handoff){.body = {&handoff->error, sizeof handoff->error}};
    handoff->message = (struct msghdr){.msg_iov = &handoff->body,
                                       .msg_iovlen = 1,
                                       .msg_control = handoff->control,
                                       .msg_controllen = sizeof handoff->control};
}

static void enter_gate(int socket)
{
    struct handoff handoff;
    handoff_init(&handoff);
    int listener = install_filter();
    if (listener < 0) {
        send(socket, &errno, sizeof errno, 0);
        _exit(127);
    }
    struct cmsghdr *header = CMSG_FIRSTHDR(&handoff.message);
    *header = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof listener), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(header), &listener, sizeof listener);
    if (sendmsg(socket, &handoff.message, 0) < 0)
        _exit(127);
    close(listener);
}

static int receive_listener(int socket)
{
    struct handoff handoff;
    handoff_init(&handoff);
    ssize_t size;
    while ((size = recvmsg(socket, &handoff.message, MSG_CMSG_CLOEXEC)) < 0 && errno == EINTR)
        continue;
    struct cmsghdr *header = size > 0 ? CMSG_FIRSTHDR(&handoff.message) : NULL;
    int listener = -1;
    if (header)
        memcpy(&listener, CMSG_DATA(header), sizeof listener);
    else if (size >= 0)
        errno = handoff.error ? handoff.error : ECHILD;
    return listener;
}

static pid_t fork_filtered(int *listener)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return -1;
    pid_t pid = child_fork();
    if (pid == 0)
        enter_gate(ends[1]);
    close(ends[1]);
    *listener = pid > 0 ? receive_listener(ends[0]) : -1;
    int error = errno;
    close(ends[0]);
    if (pid > 0 && *listener < 0) {
        child_kill(pid);
        pid = -1;
    }
    errno = error;
    return pid;
}

static bool is_file(unsigned thread, int descriptor)
{
    char path[64];
    struct stat status;
    snprintf(path, sizeof path, "/proc/%u/fd/%d", thread, descriptor);
    return descriptor > STDERR_FILENO && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

static bool is_refused(int error, const struct seccomp_notif *request)
{
    const struct call *call = calls;
    while (call->number != (unsigned)request->data.nr)
        call++;
    if (!error || (error == ENOSPC && !call->needs_room))
        return false;
    if (call->subject == A_DESCRIPTOR)
        return is_file(request->pid, (int)request->data.args[0]);
    return call->subject == A_PATH ||
           request->data.args[call->subject == OPEN_FLAGS ? 1 : 2] & (O_ACCMODE | O_CREAT);
}

/* Answers one question, if it comes in time. Returns false if none can come any more. */
static bool answer(struct disk_gate *gate, int listener, int timeout_ms)
{
    /* Asking for a question blocks if there is none, and libuv shows a hang-up as readable. */
    struct pollfd waiting = {listener, POLLIN};
    struct seccomp_notif request = {0};
    if (poll(&waiting, 1, timeout_ms) <= 0 || !(waiting.revents & POLLIN))
        return !(waiting.revents & POLLHUP);
    /* ENOENT means that a signal has interrupted the call. It will be made again. */
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &request) != 0)
        return errno == ENOENT || errno == EINTR;
    struct seccomp_notif_resp response = {.id = request.id};
    if (is_refused(gate->error, &request))
        response.error = -gate->error;
    else
        response.flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
    int result;
    while ((result = ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response)) != 0 && errno == EINTR)
        continue;
    gate->refusals += result == 0 && response.error;
    return result == 0 || errno == ENOENT;
}

static int listener_of(const uv_poll_t *handle)
{
    int listener = -1;
    uv_fileno((const uv_handle_t *)handle, &listener);
    return listener;
}

static void on_question(uv_poll_t *handle, int status, int events)
{
    (void)events;
    /* A signal that comes while the kernel is polled shows as an error, and stops the handle. */
    if (!answer(handle->data, listener_of(handle), 0))
        uv_poll_stop(handle);
    else if (status < 0)
        uv_poll_start(handle, UV_READABLE, on_question);
}

pid_t disk_gate_fork(struct disk_gate *gate, uv_loop_t *loop)
{
    int listener = -1;
    pid_t pid = fork_filtered(&listener);
    if (pid <= 0)
        return pid;
    gate->poll = memory_zeroed(sizeof *gate->poll);
    ASSERT(uv_poll_init(loop, gate->poll, listener) == 0);
    gate->poll->data = gate;
    uv_poll_start(gate->poll, UV_READABLE, on_question);
    return pid;
}

static void on_closed(uv_handle_t *handle)
{
    memory_free(handle);
}

void disk_gate_close(struct disk_gate *gate)
{
    if (!gate->poll)
        return;
    int listener = listener_of(gate->poll);
    uv_close((uv_handle_t *)gate->poll, on_closed);
    close(listener);
    gate->poll = NULL;
}

/* A write to a file must fail for the gate, and any other must reach the kernel. */
static _Noreturn void try_writes(void)
{
    int file = fcntl(memfd_create("trial", 0), F_DUPFD, STDERR_FILENO + 1);
    bool is_full = write(file, "", 1) < 0 && errno == ENOSPC;
    close(file);
    _exit(is_full && write(file, "", 1) < 0 && errno == EBADF ? 0 : 1);
}

bool disk_gate_is_possible(struct buffer *reason)
{
    struct disk_gate gate = {.error = ENOSPC};
    int listener = -1, status = -1;
    pid_t pid = fork_filtered(&listener);
    if (pid == 0)
        try_writes();
    if (pid < 0) {
        buffer_printf(reason, "this system refuses a seccomp filter with a listener (%s)",
                      strerror(errno));
        return false;
    }
    for (int i = 0; i < 2 && answer(&gate, listener, TRIAL_TIMEOUT_MS); i++)
        continue;
    close(listener); /* a call that still waits fails now */
    while (waitpid(pid, &status, 0) < 0 && errno == EINTR)
        continue;
    if (status != 0)
        buffer_append(reason, BYTES("a trial failed; it needs Linux 5.5 or later, and /proc"));
    return status == 0;
}
