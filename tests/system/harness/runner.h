/* The life of one test: its process, its folder, its memory, how it waits and how it fails. */
#pragma once

#include "base/buffer.h"

#include <check.h>

/* How long anything may take. Only a failing test waits this long. */
enum { PATIENCE_S = 30 };

struct system_test {
    const TTest *test;
    int variants; /* if not 0, it runs this many times, with _i counting from 0 */
};

/* Runs each test in a process of its own, whose working directory is a new, empty folder. Returns
 * the exit status. */
int run_system_tests(const char *name, const struct system_test *tests, size_t count);

/* Calls `release` when the test has passed, in the reverse order of these calls. Returns `thing`.
 */
void *defer(void (*release)(void *), void *thing);

/* Zeroed memory, and texts, that last until the test ends. */
void *test_alloc(size_t size);
PRINTF_LIKE(1) const char *text(const char *format, ...);
const char *repeated(const char *piece, size_t count);

/* Takes over the buffer's contents. A NUL follows them. */
struct bytes keep(struct buffer *buffer);

/* In a pattern, "..." stands for any text. */
bool matches(const char *actual, const char *pattern);

/* The harness's macros note their line, so that a failure names the test's line and not its own. */
#define HERE note_line(__FILE__, __LINE__)
void note_line(const char *file, int line);
PRINTF_LIKE(1) _Noreturn void fail_test(const char *format, ...);

#define EXPECT_TEXT(actual, pattern) (HERE, expect_text(#actual, actual, pattern))
void expect_text(const char *what, const char *actual, const char *pattern);

#define WAIT_UNTIL(condition)                                                                      \
    for (int64_t since_ms = (HERE, monotonic_ms()); !(condition);)                                 \
    keep_waiting(since_ms, #condition)

/* Pauses briefly, or fails if the wait has gone on for PATIENCE_S. */
void keep_waiting(int64_t since_ms, const char *what);

int64_t monotonic_ms(void);
int64_t wall_ms(void);

/* Returns once the wall clock is past a deadline that was set `ttl_ms` ahead before this call. */
void outlive(int64_t ttl_ms);

struct bytes read_file(const char *path);
void write_file(const char *path, struct bytes contents);
bool file_exists(const char *path);
