#include "top/screen.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* The second screen with no cursor, and back. */
#define ENTER "\x1b[?1049h\x1b[?25l"
#define LEAVE "\x1b[?25h\x1b[?1049l"

#define GO_HOME "\x1b[H"
#define CLEAR_LINE_END "\x1b[K"

bool screen_is_there(void)
{
    const char *kind = getenv("TERM");
    return isatty(STDOUT_FILENO) && kind && *kind && strcmp(kind, "dumb") != 0;
}

static void put(const char *text)
{
    fputs(text, stdout);
    fflush(stdout);
}

void screen_enter(struct screen *screen)
{
    screen->reads_keys = tcgetattr(STDIN_FILENO, &screen->saved) == 0;
    if (screen->reads_keys) {
        struct termios keys = screen->saved;
        keys.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        keys.c_cc[VMIN] = 1;
        keys.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSANOW, &keys);
    }
    put(ENTER);
}

void screen_leave(const struct screen *screen)
{
    put(LEAVE);
    if (screen->reads_keys)
        tcsetattr(STDIN_FILENO, TCSANOW, &screen->saved);
}

size_t screen_count_lines(struct bytes lines)
{
    size_t count = 0;
    for (size_t i = 0; i < lines.size; i++)
        count += lines.data[i] == '\n';
    return count;
}

/* Takes the first of the lines. Clearing after a full one would erase its last character. */
static void append_line(struct buffer *out, struct bytes *lines, size_t columns)
{
    size_t used = 0, size = 0;
    for (; size < lines->size && lines->data[size] != '\n'; size++) {
        used += (lines->data[size] & 0xc0) != 0x80;
        if (used <= columns)
            buffer_append_byte(out, (uint8_t)lines->data[size]);
    }
    if (used < columns)
        buffer_append(out, BYTES(CLEAR_LINE_END));
    *lines = bytes_skip(*lines, MIN(size + 1, lines->size));
}

void screen_show(struct bytes lines, size_t columns, size_t rows)
{
    struct buffer out = {0};
    char notice[64];
    size_t count = screen_count_lines(lines);
    for (size_t row = 0; row < rows; row++) {
        if (row + 1 == rows && count > rows) {
            snprintf(notice, sizeof notice, "... %zu more lines need a taller window", count - row);
            lines = bytes_from(notice);
        }
        buffer_printf(&out, row ? "\r\n" : GO_HOME);
        append_line(&out, &lines, columns);
    }
    put(buffer_text(&out));
    buffer_free(&out);
}
