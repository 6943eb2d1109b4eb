/* The I/O interface on libuv and POSIX. It takes over SIGTERM and SIGINT, and ignores SIGPIPE and
 * SIGXFSZ so that those show as errors. */
#pragma once

#include "io/io.h"

struct io *uv_io_create(void);

/* Every socket is closed and no job is in flight. */
void uv_io_destroy(struct io *io);
