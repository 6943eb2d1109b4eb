/* Tells the user how the run is going: on standard output, or on standard error with --json. */
#pragma once

#include "chaos/lab/lab.h"

/* Prints a line, with the time of the run before it. */
PRINTF_LIKE(2) void progress_say(struct lab *lab, const char *format, ...);

/* Redraws a terminal's status line. Other output gets that line every ten seconds. */
void progress_show_status(struct lab *lab);
void progress_clear_status(struct lab *lab);
