#include "server/config_source.h"

#include "base/words.h"
#include "server/setting_types.h"

#include <ctype.h>
#include <iconv.h>

struct source {
    struct config *config;
    struct buffer *error;
    const char *path; /* NULL for flags */
    size_t line;
    bool has_accumulated;
};

static struct buffer *complain(const struct source *source)
{
    if (source->path)
        buffer_printf(source->error, "%s:%zu: ", source->path, source->line);
    return source->error;
}

static bool unknown_setting(const struct source *source, struct bytes name)
{
    const struct setting *nearest = config_nearest(name);
    buffer_append_excerpt(complain(source), name);
    buffer_append(source->error, BYTES(" is not a setting; "));
    if (nearest)
        buffer_printf(source->error, "did you mean %s?", nearest->name);
    else
        buffer_append(source->error, BYTES("--help lists them"));
    return false;
}

static bool bad_value(const struct source *source, const struct setting *setting,
                      struct bytes value, size_t count)
{
    buffer_printf(complain(source), "%s%s: ", source->path ? "" : "--", setting->name);
    if (count == 0) {
        buffer_append(source->error, BYTES("the value is missing; it is "));
    } else {
        buffer_append_excerpt(source->error, value);
        buffer_append(source->error, BYTES(" is not "));
    }
    config_describe_values(setting, source->error);
    return false;
}

static bool apply(struct source *source, struct bytes name, const struct bytes *values,
                  size_t count)
{
    const struct setting *setting = config_find(name);
    if (!setting)
        return unknown_setting(source, name);
    const struct setting_type *type = setting->type;
    struct buffer value = {0};
    struct buffer reason = {0};
    if (type->accumulates && source->has_accumulated && count > 0 && values[0].size > 0)
        config_format(source->config, setting, &value);
    source->has_accumulated |= type->accumulates;
    size_t start = value.size + (value.size > 0);
    for (size_t i = 0; i < count; i++) {
        if (value.size > 0)
            buffer_append_byte(&value, ' ');
        buffer_append(&value, values[i]);
    }
    bool valid = (count == 1 || (count > 1 && type->parse_words) || type->accumulates) &&
                 config_set(source->config, setting, buffer_bytes(&value), &reason);
    if (!valid)
        bad_value(source, setting, bytes_skip(buffer_bytes(&value), start), count);
    buffer_free(&value);
    buffer_free(&reason);
    return valid;
}

static bool read_line(struct source *source, struct bytes line)
{
    while (line.size > 0 && isspace((uint8_t)line.data[0]))
        line = bytes_skip(line, 1);
    if (line.size == 0 || line.data[0] == '#')
        return true;
    struct words words = {0};
    bool valid = words_split(&words, line);
    if (valid)
        valid = apply(source, words.items[0], words.items + 1, words.count - 1);
    else
        buffer_append(complain(source), BYTES("a quote is not closed, or no space follows it"));
    words_free(&words);
    return valid;
}

/* A config file starts with ASCII, so a NUL among its first two bytes tells UTF-16 too. */
static const char *utf16_kind(struct bytes contents)
{
    if (contents.size < 2)
        return NULL;
    if (bytes_starts_with(contents, BYTES("\xff\xfe")) || contents.data[1] == '\0')
        return "UTF-16LE";
    return bytes_starts_with(contents, BYTES("\xfe\xff")) || contents.data[0] == '\0' ? "UTF-16BE"
                                                                                      : NULL;
}

static bool to_utf8(const char *kind, struct bytes contents, struct buffer *out)
{
    iconv_t converter = iconv_open("UTF-8", kind);
    if ((intptr_t)converter == -1)
        return false;
    size_t room = 2 * contents.size;
    char *to = buffer_reserve(out, room);
    char *from = (char *)contents.data;
    bool converted = iconv(converter, &from, &contents.size, &to, &room) != (size_t)-1;
    iconv_close(converter);
    buffer_commit(out, to);
    return converted;
}

bool config_decode(struct bytes contents, struct buffer *text)
{
    const struct bytes mark = BYTES("\xef\xbb\xbf");
    const char *kind = utf16_kind(contents);
    if (!kind)
        buffer_append(text, contents);
    else if (!to_utf8(kind, contents, text))
        return false;
    if (bytes_starts_with(buffer_bytes(text), mark))
        buffer_splice(text, 0, mark.size, BYTES(""));
    return true;
}

struct bytes config_take_line(struct bytes *text)
{
    size_t size = 0;
    while (size < text->size && text->data[size] != '\n' && text->data[size] != '\r')
        size++;
    struct bytes line = bytes_prefix(*text, size);
    *text = bytes_skip(*text, size);
    *text = bytes_skip(*text, bytes_starts_with(*text, BYTES("\r\n")) ? 2 : text->size > 0);
    return line;
}

bool config_read_text(struct config *config, const char *path, struct bytes contents,
                      struct buffer *error)
{
    struct source source = {config, error, path, 1, false};
    struct buffer decoded = {0};
    bool valid = config_decode(contents, &decoded);
    if (!valid)
        buffer_printf(error, "%s: it looks like UTF-16 but is not; save it as UTF-8", path);
    for (struct bytes text = buffer_bytes(&decoded); valid && text.size > 0; source.line++)
        valid = read_line(&source, config_take_line(&text));
    buffer_free(&decoded);
    return valid;
}

static bool is_flag(const char *argument)
{
    return strncmp(argument, "--", 2) == 0;
}

bool config_read_flags(struct config *config, int count, const char *const *flags,
                       struct buffer *error)
{
    struct source source = {config, error, NULL, 0, false};
    struct words values = {0};
    bool valid = true;
    for (int i = 0; valid && i < count;) {
        const char *flag = flags[i++];
        if (!is_flag(flag)) {
            buffer_append_excerpt(error, bytes_from(flag));
            buffer_append(error, BYTES(" is not a flag; settings are given as --name value"));
            valid = false;
            break;
        }
        struct bytes name = {flag + 2, strcspn(flag + 2, "= ")};
        values.count = 0;
        if (name.data[name.size])
            words_add(&values, bytes_from(name.data + name.size + 1));
        while (i < count && !is_flag(flags[i]))
            words_add(&values, bytes_from(flags[i++]));
        valid = apply(&source, name, values.items, values.count);
    }
    words_free(&values);
    return valid;
}
