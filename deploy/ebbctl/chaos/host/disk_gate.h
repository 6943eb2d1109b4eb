/* Makes a node's disk seem full or read-only, with no privilege and no effect on other processes.
 *
 * The node starts under a seccomp filter, by which the kernel asks ebbctl about each system call
 * that could change a file. ebbctl lets the call go ahead, or fails it with the error that such a
 * disk gives. Nothing else would do for both faults: a file system cannot be remounted read-only
 * while the AOF is open, permissions stop neither root nor an open file, and a limit on file sizes
 * gives EFBIG, which no node takes for a full disk. */
#pragma once

#include "base/buffer.h"

#include <uv.h>

struct disk_gate {
    int error;        /* ENOSPC or EROFS during a fault, and otherwise 0 */
    int64_t refusals; /* system calls that have failed for it */
    uv_poll_t *poll;  /* NULL while no process is behind the gate */
};

/* Tries a gate on a process of its own. If that fails, appends why. */
bool disk_gate_is_possible(struct buffer *reason);

/* As child_fork, with the new process and all that it starts behind the gate. Those wait at each
 * write until the loop turns. Their standard output and error are never refused. */
pid_t disk_gate_fork(struct disk_gate *gate, uv_loop_t *loop);

/* For when the process has ended. */
void disk_gate_close(struct disk_gate *gate);
