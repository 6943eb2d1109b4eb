/* The terminal on standard output, taken over and given back. */
#pragma once

#include "base/buffer.h"

#include <termios.h>

struct screen {
    bool reads_keys; /* standard input is a terminal too */
    struct termios saved;
};

/* Whether standard output is a terminal that can be drawn on. */
bool screen_is_there(void);

void screen_enter(struct screen *screen);
void screen_leave(const struct screen *screen);

/* Replaces what it shows by these lines, cut to its size. */
void screen_show(struct bytes lines, size_t columns, size_t rows);

size_t screen_count_lines(struct bytes lines);
