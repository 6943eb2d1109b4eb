/* What every subcommand of ebbctl is, and how it reports. */
#pragma once

#include "base/buffer.h"

#include <jansson.h>

enum exit_status {
    EXIT_FINE = 0,
    EXIT_FOUND_FAULT = 1, /* it ran, and what it looked at is not in order */
    EXIT_BAD_USAGE = 2,
    EXIT_COULD_NOT_RUN = 3, /* no answer: a node is unreachable or refuses, a file unreadable */
    EXIT_INTERRUPTED = 130,
};

struct subcommand {
    const char *name;
    const char *operands; /* as the usage line shows them; "" for none */
    const char *summary;  /* one line */
    const char *details;  /* for its --help, with what each exit status means */
    enum exit_status (*run)(int count, char **arguments); /* arguments[0] is its name */
};

extern const struct subcommand status_subcommand, top_subcommand, handover_subcommand,
    verify_subcommand, check_subcommand, chaos_subcommand;

/* Prints "ebbctl: ..." on standard error, with control characters escaped and without the login of
 * any URL. Returns `status`. */
PRINTF_LIKE(2) enum exit_status tool_fail(enum exit_status status, const char *format, ...);

/* Appends text that a node or a file supplied, so that a terminal shows it and does not obey it. */
void tool_append_shown(struct buffer *out, struct bytes text);

/* The same, with all but printable ASCII escaped. */
void tool_append_ascii(struct buffer *out, struct bytes text);

/* A JSON string of any bytes. Those that are not UTF-8 come as \xff escapes in its text. */
json_t *tool_json_text(struct bytes text);

/* The same, of a formatted text. */
PRINTF_LIKE(1) json_t *tool_json_printf(const char *format, ...);
json_t *tool_json_vprintf(const char *format, va_list arguments);

/* The string under that name in an object, or an empty one. */
struct bytes tool_json_field(const json_t *object, const char *name);

/* Prints a line of standard output, with control characters escaped. */
PRINTF_LIKE(1) void tool_say(const char *format, ...);

/* Prints the value on one line of standard output, and releases it. */
void tool_print_json(json_t *value);

int64_t tool_monotonic_ms(void);
int64_t tool_wall_ms(void);
void tool_sleep_ms(int64_t duration_ms);
