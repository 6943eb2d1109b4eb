#include "core/tool.h"

#include <stdio.h>
#include <time.h>
#include <uv.h>

/* Removes the user and password from any URL in the message. A URL that is typed in the wrong place
 * would otherwise be quoted in full, as a bad command, path or number. */
static void hide_login(struct buffer *message)
{
    char *text = (char *)buffer_text(message), *url = strstr(text, "://");
    char *end = url ? strrchr(url, '@') : NULL;
    if (!end)
        return;
    char *start = url + strlen("://");
    memmove(start, end + 1, strlen(end + 1));
    message->size -= (size_t)(end + 1 - start);
}

static void print_line(FILE *out, const char *prefix, const char *format, va_list arguments)
{
    struct buffer message = {0}, shown = {0};
    buffer_vprintf(&message, format, arguments);
    if (out == stderr)
        hide_login(&message);
    tool_append_shown(&shown, buffer_bytes(&message));
    fflush(stdout);
    fprintf(out, "%s%s\n", prefix, buffer_text(&shown));
    fflush(out);
    buffer_free(&message);
    buffer_free(&shown);
}

enum exit_status tool_fail(enum exit_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(stderr, "ebbctl: ", format, arguments);
    va_end(arguments);
    return status;
}

void tool_say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(stdout, "", format, arguments);
    va_end(arguments);
}

static void append_escaped(struct buffer *out, struct bytes text, bool keeps_non_ascii)
{
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = (uint8_t)text.data[i];
        if (byte < ' ' || byte == 0x7f || (byte > 0x7f && !keeps_non_ascii))
            buffer_printf(out, "\\x%02x", byte);
        else
            buffer_append_byte(out, byte);
    }
}

void tool_append_ascii(struct buffer *out, struct bytes text)
{
    append_escaped(out, text, false);
}

/* U+0080 to U+009F are control characters too. */
static bool has_wide_control(struct bytes text)
{
    for (size_t i = 0; i + 1 < text.size; i++) {
        if ((uint8_t)text.data[i] == 0xc2 && (uint8_t)text.data[i + 1] < 0xa0)
            return true;
    }
    return false;
}

void tool_append_shown(struct buffer *out, struct bytes text)
{
    json_t *if_utf8 = json_stringn(text.data, text.size);
    append_escaped(out, text, if_utf8 && !has_wide_control(text));
    json_decref(if_utf8);
}

json_t *tool_json_text(struct bytes text)
{
    json_t *value = json_stringn(text.size ? text.data : "", text.size);
    if (value)
        return value;
    struct buffer escaped = {0};
    tool_append_ascii(&escaped, text);
    value = json_string(buffer_text(&escaped));
    buffer_free(&escaped);
    return value;
}

json_t *tool_json_vprintf(const char *format, va_list arguments)
{
    struct buffer text = {0};
    buffer_vprintf(&text, format, arguments);
    json_t *value = tool_json_text(buffer_bytes(&text));
    buffer_free(&text);
    return value;
}

json_t *tool_json_printf(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *value = tool_json_vprintf(format, arguments);
    va_end(arguments);
    return value;
}

struct bytes tool_json_field(const json_t *object, const char *name)
{
    const json_t *value = json_object_get(object, name);
    return json_is_string(value)
               ? (struct bytes){json_string_value(value), json_string_length(value)}
               : BYTES("");
}

void tool_print_json(json_t *value)
{
    ASSERT(value);
    json_dumpf(value, stdout, JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
    putchar('\n');
    fflush(stdout);
    json_decref(value);
}

int64_t tool_monotonic_ms(void)
{
    return (int64_t)(uv_hrtime() / 1000000);
}

int64_t tool_wall_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * MS_PER_S + now.tv_nsec / 1000000;
}

void tool_sleep_ms(int64_t duration_ms)
{
    uv_sleep((unsigned)MAX(duration_ms, 0));
}
