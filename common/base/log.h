/* The server log: one line per event. */
#pragma once

#include "base/bytes.h"

enum log_level { LOG_DEBUG, LOG_VERBOSE, LOG_NOTICE, LOG_WARNING };
enum log_format { LOG_AS_TEXT, LOG_AS_JSON };

struct log {
    enum log_level level;
    int pid;
    char role_letter;
    void *context;
    int64_t (*wall_us)(void *context);
    void (*write)(void *context, struct bytes line);
    void (*mirror)(enum log_level level, struct bytes message); /* may be NULL */
    enum log_format format;
};

/* Control characters in the message are escaped, so that users' text cannot forge a line. */
__attribute__((format(printf, 3, 4))) void log_event(const struct log *log, enum log_level level,
                                                     const char *format, ...);
