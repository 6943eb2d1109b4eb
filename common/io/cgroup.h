/* The memory limit of a container or a systemd service. libuv's own function knows cgroup v2 only
 * from version 1.45, and does not look at the parent groups. */
#pragma once

#include "base/compiler.h"

/* The lowest limit of the process's group and its parents, in cgroup v1 or v2, or 0 if there is
 * none. `membership` is /proc/self/cgroup, and `root` is /sys/fs/cgroup. */
uint64_t cgroup_memory_limit_bytes(const char *membership, const char *root);
