#include "server/config/config_source.h"

#include "base/words.h"
#include "server/config/config_typos.h"
#include "server/config/foreign_settings.h"
#include "server/config/setting_types.h"

#include <ctype.h>
#include <errno.h>
#include <glob.h>
#include <iconv.h>
#include <stdio.h>

#define FILE_LIMIT_BYTES (16 * MIB)
enum { INCLUDE_DEPTH_LIMIT = 8 };

struct source {
    struct config *config;
    struct buffer *error;
    const char *path; /* NULL for flags */
    size_t line;
    bool has_accumulated;
    int depth; /* of includes */
};

static bool read_file(struct source *source, const char *path);

static struct buffer *complain(const struct source *source)
{
    if (source->path)
        buffer_printf(source->error, "%s:%zu: ", source->path, source->line);
    return source->error;
}

/* Shows no more than the name, since "name=value" may hold a password. */
static bool unknown_setting(const struct source *source, struct bytes name)
{
    size_t size = 0;
    while (size < name.size &&
           (isalnum((uint8_t)name.data[size]) || memchr("-_", name.data[size], 2)))
        size++;
    if (size == 0 || size < name.size) {
        buffer_append(complain(source), BYTES("write a setting's name, a space and its value"));
        return false;
    }
    const char *nearest = config_nearest_name(name);
    buffer_append_excerpt(complain(source), name);
    buffer_append(source->error, BYTES(" is not a setting; "));
    if (nearest)
        buffer_printf(source->error, "did you mean %s?", nearest);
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
    } else if (setting->flags & SETTING_SECRET) {
        buffer_append(source->error, BYTES("the value is not "));
    } else {
        buffer_append_excerpt(source->error, value);
        buffer_append(source->error, BYTES(" is not "));
    }
    config_describe_values(setting, source->error);
    return false;
}

static bool apply_setting(struct source *source, const struct setting *setting,
                          const struct bytes *values, size_t count)
{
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

static bool apply_foreign(const struct source *source, const struct foreign_setting *setting,
                          struct bytes name, struct bytes value)
{
    if (foreign_setting_refuses(setting, value)) {
        buffer_printf(complain(source), "%.*s: %s; remove this setting", BYTES_SHOWN(name),
                      setting->reason);
        return false;
    }
    if (!setting->value)
        buffer_printf(&source->config->ignored, "%s%.*s", source->config->ignored.size ? ", " : "",
                      BYTES_SHOWN(name));
    return true;
}

static bool keep_line(const struct source *source, struct config_lines *lines,
                      const struct bytes *values, size_t count)
{
    struct buffer origin = {0};
    if (source->path)
        buffer_printf(&origin, "%s:%zu: ", source->path, source->line);
    config_lines_add(lines, values, count, buffer_text(&origin));
    buffer_free(&origin);
    return true;
}

/* A relative name is looked for beside the file that gives it, and then in the current folder. */
static bool include(struct source *source, struct bytes name)
{
    const char *slash =
        source->path && !bytes_starts_with(name, BYTES("/")) ? strrchr(source->path, '/') : NULL;
    int folder_size = slash ? (int)(slash + 1 - source->path) : 0;
    struct buffer pattern = {0};
    glob_t found = {0};
    buffer_printf(&pattern, "%.*s%.*s", folder_size, slash ? source->path : "", (int)name.size,
                  name.data);
    const char *as_given = buffer_text(&pattern) + folder_size;
    if (glob(pattern.data, 0, NULL, &found) != 0) {
        globfree(&found);
        glob(as_given, strpbrk(as_given, "*?[") ? 0 : GLOB_NOCHECK, NULL, &found);
    }
    bool valid = source->depth < INCLUDE_DEPTH_LIMIT;
    if (!valid)
        buffer_append(complain(source), BYTES("include: files include each other"));
    for (size_t i = 0; valid && i < found.gl_pathc; i++)
        valid = read_file(source, found.gl_pathv[i]);
    globfree(&found);
    buffer_free(&pattern);
    return valid;
}

static bool apply(struct source *source, struct bytes name, const struct bytes *values,
                  size_t count)
{
    const struct setting *setting = config_find(name);
    if (setting)
        return apply_setting(source, setting, values, count);
    const struct foreign_setting *foreign = foreign_setting_find(name);
    if (foreign)
        return apply_foreign(source, foreign, name, count ? values[0] : BYTES(""));
    bool is_include = bytes_is(name, "include");
    if (!is_include && !bytes_is(name, "user") && !bytes_is(name, "rename-command"))
        return unknown_setting(source, name);
    if (count == 0 || (is_include && count > 1)) {
        buffer_printf(complain(source), "%.*s: give one name%s", BYTES_SHOWN(name),
                      is_include ? "" : " and what follows it");
        return false;
    }
    if (is_include)
        return include(source, values[0]);
    return keep_line(source,
                     bytes_is(name, "user") ? &source->config->users : &source->config->renames,
                     values, count);
}

static bool read_line(struct source *source, struct bytes line)
{
    while (line.size > 0 && isspace((uint8_t)line.data[0]))
        line = bytes_skip(line, 1);
    if (line.size == 0 || line.data[0] == '#')
        return true;
    struct words words = {0};
    bool valid = false;
    if (!config_is_utf8(line))
        buffer_append(
            complain(source),
            BYTES("this is not UTF-8; save the file as UTF-8, or write such a byte as \"\\xe9\""));
    else if (!words_split(&words, line))
        buffer_append(complain(source), BYTES("a quote is not closed, or no space follows it"));
    else
        valid = apply(source, words.items[0], words.items + 1, words.count - 1);
    if (!valid)
        config_point_out_unseen(line, source->error);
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

bool config_is_utf8(struct bytes text)
{
    bool is_ascii = true;
    for (size_t i = 0; i < text.size; i++)
        is_ascii &= (uint8_t)text.data[i] < 0x80;
    struct buffer copy = {0};
    bool valid = is_ascii || to_utf8("UTF-8", text, &copy);
    buffer_free(&copy);
    return valid;
}

void config_point_out_unseen(struct bytes line, struct buffer *error)
{
    bool has_control = false;
    for (size_t i = 0; i < line.size; i++)
        has_control |= iscntrl((uint8_t)line.data[i]) && line.data[i] != '\t';
    if (has_control || memmem(line.data, line.size, "\xc2\xa0", 2))
        buffer_printf(error, " (the line holds a %s)",
                      has_control ? "control character" : "no-break space");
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

static bool read_text(struct source *source, struct bytes contents)
{
    struct buffer decoded = {0};
    bool valid = config_decode(contents, &decoded);
    if (!valid)
        buffer_printf(source->error, "%s: it looks like UTF-16 but is not; save it as UTF-8",
                      source->path);
    for (struct bytes text = buffer_bytes(&decoded); valid && text.size > 0; source->line++)
        valid = read_line(source, config_take_line(&text));
    buffer_free(&decoded);
    return valid;
}

bool config_read_text(struct config *config, const char *path, struct bytes contents,
                      struct buffer *error)
{
    return read_text(&(struct source){config, error, path, 1, false, 0}, contents);
}

/* Returns 0 or an errno. */
static int read_whole(const char *path, struct buffer *contents)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file)
        return errno;
    for (size_t count = 1; count > 0 && contents->size <= FILE_LIMIT_BYTES; contents->size += count)
        count = fread(buffer_reserve(contents, KIB), 1, KIB, file);
    int error = ferror(file) ? errno : contents->size > FILE_LIMIT_BYTES ? EFBIG : 0;
    if (file != stdin)
        fclose(file);
    return error;
}

/* `source` is what names the file. */
static bool read_file(struct source *source, const char *path)
{
    struct source inner = {source->config,          source->error,    path, 1,
                           source->has_accumulated, source->depth + 1};
    struct buffer contents = {0};
    int error = read_whole(path, &contents);
    if (error)
        buffer_printf(complain(source), "cannot read the config file %s: %s", path,
                      strerror(error));
    bool valid = !error && read_text(&inner, buffer_bytes(&contents));
    source->has_accumulated = inner.has_accumulated;
    buffer_free(&contents);
    return valid;
}

bool config_read_file(struct config *config, const char *path, struct buffer *error)
{
    return read_file(&(struct source){config, error, NULL, 0, false, 0}, path);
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
