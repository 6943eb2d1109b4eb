/* The daemon's I/O with all that could change a file or open a port taken out. */
#pragma once

#include "io/io.h"

/* For uv_io_destroy. */
struct io *sealed_io_create(void);
