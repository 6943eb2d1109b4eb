#include "base/log.h"

#include "base/buffer.h"

#include <time.h>

/* The layout is Redis's, which log shippers already parse. Times are in UTC. */
static void append_prefix(struct buffer *line, const struct log *log, enum log_level level)
{
    int64_t now_us = log->wall_us(log->context);
    time_t now_s = (time_t)(now_us / US_PER_S);
    struct tm parts;
    char date[64] = "";
    if (gmtime_r(&now_s, &parts))
        strftime(date, sizeof date, "%d %b %Y %H:%M:%S", &parts);
    buffer_printf(line, "%d:%c %s.%03d %c ", log->pid, log->role_letter, date,
                  (int)(now_us / US_PER_MS % MS_PER_S), ".-*#"[level]);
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
    append_prefix(&line, log, level);
    size_t prefix_size = line.size;
    for (size_t i = 0; i < message.size; i++) {
        uint8_t byte = (uint8_t)message.data[i];
        if (byte < ' ' || byte == 0x7f)
            buffer_printf(&line, "\\x%02x", byte);
        else
            buffer_append_byte(&line, byte);
    }
    if (log->mirror)
        log->mirror(level, bytes_skip(buffer_bytes(&line), prefix_size));
    buffer_append_byte(&line, '\n');
    log->write(log->context, buffer_bytes(&line));
    buffer_free(&line);
    buffer_free(&message);
}
