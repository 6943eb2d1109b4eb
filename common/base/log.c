#include "base/log.h"

#include "base/buffer.h"

#include <time.h>

/* In UTC. */
static void append_time(struct buffer *line, const struct log *log, bool is_iso)
{
    int64_t now_us = log->wall_us(log->context);
    time_t now_s = (time_t)(now_us / US_PER_S);
    struct tm parts;
    char date[64] = "";
    if (gmtime_r(&now_s, &parts))
        strftime(date, sizeof date, is_iso ? "%Y-%m-%dT%H:%M:%S" : "%d %b %Y %H:%M:%S", &parts);
    buffer_printf(line, "%s.%03d", date, (int)(now_us / US_PER_MS % MS_PER_S));
}

static bool is_control(uint32_t code)
{
    return code < ' ' || code == 0x7f;
}

static void append_as_text(struct buffer *line, struct bytes message)
{
    for (size_t i = 0; i < message.size; i++) {
        uint8_t byte = (uint8_t)message.data[i];
        if (is_control(byte))
            buffer_printf(line, "\\x%02x", byte);
        else
            buffer_append_byte(line, byte);
    }
}

/* The size of the UTF-8 character that `text` starts with, or 0 if it starts with none. */
static size_t read_character(struct bytes text, uint32_t *code)
{
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    *code = (uint8_t)text.data[0];
    if (*code < 0x80)
        return 1;
    size_t size = *code >= 0xf0 ? 4 : *code >= 0xe0 ? 3 : 2;
    if (*code < 0xc0 || *code >= 0xf8 || size > text.size)
        return 0;
    *code &= 0x7fU >> size;
    for (size_t i = 1; i < size; i++) {
        if ((text.data[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | ((uint8_t)text.data[i] & 0x3fU);
    }
    bool is_surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < least[size] || *code > 0x10ffff || is_surrogate ? 0 : size;
}

/* JSON has no way to write a byte that is not UTF-8, so that becomes the text \xNN. */
static void append_as_json(struct buffer *line, struct bytes message)
{
    while (message.size > 0) {
        uint32_t code;
        size_t size = read_character(message, &code);
        /* Some log readers end a line at a C1 control character, or at U+2028 or U+2029. */
        bool may_end_line = (code >= 0x80 && code < 0xa0) || code == 0x2028 || code == 0x2029;
        if (size == 0)
            buffer_printf(line, "\\\\x%02x", (uint8_t)message.data[0]);
        else if (is_control(code) || may_end_line)
            buffer_printf(line, "\\u%04x", code);
        else if (code == '"' || code == '\\')
            buffer_printf(line, "\\%c", (char)code);
        else
            buffer_append(line, bytes_prefix(message, size));
        message = bytes_skip(message, MAX(size, 1));
    }
}

/* The layout is Redis's, which log shippers already parse. */
static void write_text(struct buffer *line, const struct log *log, enum log_level level,
                       struct bytes message)
{
    buffer_printf(line, "%d:%c ", log->pid, log->role_letter);
    append_time(line, log, false);
    buffer_printf(line, " %c ", ".-*#"[level]);
    append_as_text(line, message);
}

static void write_json(struct buffer *line, const struct log *log, enum log_level level,
                       struct bytes message)
{
    static const char *const levels[] = {"debug", "verbose", "notice", "warning"};
    buffer_append(line, BYTES("{\"time\":\""));
    append_time(line, log, true);
    buffer_printf(line, "Z\",\"level\":\"%s\",\"pid\":%d,\"role\":\"%s\",\"message\":\"",
                  levels[level], log->pid, log->role_letter == 'M' ? "master" : "replica");
    append_as_json(line, message);
    buffer_append(line, BYTES("\"}"));
}

void log_event(const struct log *log, enum log_level level, const char *format, ...)
{
    if (level < log->level)
        return;
    struct buffer message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);

    struct buffer line = {0};
    if (log->mirror) {
        append_as_text(&line, buffer_bytes(&message));
        log->mirror(level, buffer_bytes(&line));
        line.size = 0;
    }
    (log->format == LOG_AS_JSON ? write_json : write_text)(&line, log, level,
                                                           buffer_bytes(&message));
    buffer_append_byte(&line, '\n');
    log->write(log->context, buffer_bytes(&line));
    buffer_free(&line);
    buffer_free(&message);
}
