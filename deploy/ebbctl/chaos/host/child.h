/* The processes and ports that a run borrows from the system. None outlives ebbctl, however it
 * ends. */
#pragma once

#include "base/buffer.h"

#include <sys/types.h>

/* Looks beside this executable, and then on PATH; a name with a slash is taken as it is. */
bool child_find_program(const char *name, struct buffer *path);

/* As fork. The new process has left the terminal's group, and with it Ctrl-C, and has no handler of
 * ours. */
pid_t child_fork(void);

/* In a process that `parent` has just forked: becomes `program argument`, writing to `output`. */
_Noreturn void child_execute(pid_t parent, const char *program, const char *argument, int output);

/* Gives the first line for --version that `is_version` accepts, or else the last, and returns
 * which. Warnings of the loader or the allocator may come before it. */
bool child_ask_version(const char *program, bool (*is_version)(struct bytes), struct buffer *line);

void child_signal(pid_t pid, int signal_number);

/* These return once it is gone. */
void child_reap(pid_t pid);
void child_kill(pid_t pid);

/* If the process has ended, reaps it and appends how, as in "exited with status 1". */
bool child_has_ended(pid_t pid, struct buffer *how);

/* These return -1 if the process is gone. */
int64_t child_resident_bytes(pid_t pid);
int64_t child_descriptor_count(pid_t pid);

/* Keeps a port of loopback for a server, also while that is down. If `*port` is 0, picks a free
 * one. Returns a descriptor to close afterwards, or -1 with errno set. */
int child_reserve_port(int *port);
