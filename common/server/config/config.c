#include "server/config/config.h"

#include "base/memory.h"
#include "base/words.h"
#include "server/config/setting_types.h"

#include <ctype.h>

static void *field_of(const struct config *config, const struct setting *setting)
{
    return (char *)config + setting->offset;
}

void config_init(struct config *config)
{
    *config = (struct config){.path = memory_copy_text(BYTES(""))};
    struct buffer reason = {0};
    for (size_t i = 0; i < setting_count; i++) {
        bool valid = config_set(config, &settings[i], bytes_from(settings[i].initial), &reason);
        ASSERT(valid);
    }
    buffer_free(&reason);
}

void config_free(struct config *config)
{
    for (size_t i = 0; i < setting_count; i++) {
        if (settings[i].type->owns_text)
            memory_free(*(char **)field_of(config, &settings[i]));
    }
    memory_free(config->path);
    buffer_free(&config->ignored);
    config_lines_free(&config->users);
    config_lines_free(&config->renames);
    *config = (struct config){0};
}

void config_copy_settings(struct config *config, const struct config *from)
{
    struct buffer value = {0}, reason = {0};
    for (size_t i = 0; i < setting_count; i++) {
        value.size = 0;
        config_format(from, &settings[i], &value);
        config_set(config, &settings[i], buffer_bytes(&value), &reason);
    }
    buffer_free(&value);
    buffer_free(&reason);
}

void config_lines_add(struct config_lines *lines, const struct bytes *words, size_t count,
                      const char *origin)
{
    lines->items = memory_resize(lines->items, (lines->count + 1) * sizeof *lines->items);
    lines->items[lines->count++] =
        (struct config_line){words_copy(words, count), count, memory_copy_text(bytes_from(origin))};
}

void config_lines_free(struct config_lines *lines)
{
    for (size_t i = 0; i < lines->count; i++) {
        memory_free(lines->items[i].words);
        memory_free(lines->items[i].origin);
    }
    memory_free(lines->items);
    *lines = (struct config_lines){0};
}

const struct setting *config_find(struct bytes name)
{
    for (size_t i = 0; i < setting_count; i++) {
        if (bytes_is(name, settings[i].name) ||
            (settings[i].alias && bytes_is(name, settings[i].alias)))
            return &settings[i];
    }
    return NULL;
}

bool config_set(struct config *config, const struct setting *setting, struct bytes value,
                struct buffer *reason)
{
    void *field = field_of(config, setting);
    if (memchr(value.data, '\0', value.size))
        return setting_refuse(reason, "argument must not contain a NUL byte");
    if (setting->type->parse)
        return setting->type->parse(setting, value, field, reason);
    struct words words = {0};
    const char *why = words_split(&words, value)
                          ? setting->type->parse_words(words.items, words.count, field)
                          : "unbalanced quotes in argument";
    words_free(&words);
    return !why || setting_refuse(reason, why);
}

void config_format(const struct config *config, const struct setting *setting, struct buffer *out)
{
    setting->type->format(setting, field_of(config, setting), out);
}

void config_describe_values(const struct setting *setting, struct buffer *out)
{
    if (setting->type->describe)
        setting->type->describe(setting, out);
    else
        buffer_append(out, bytes_from(setting->type->description));
}

bool config_is_host(struct bytes text)
{
    enum { HOST_LIMIT_BYTES = 255 };
    for (size_t i = 0; i < text.size; i++) {
        if (!isalnum((uint8_t)text.data[i]) && !memchr(".-_:%", text.data[i], 5))
            return false;
    }
    return text.size > 0 && text.size <= HOST_LIMIT_BYTES;
}

void config_set_master(struct config *config, const struct bytes *host, int port)
{
    memory_free(config->replicaof.host);
    config->replicaof =
        (struct master_address){host ? memory_copy_text(*host) : NULL, port, true, true};
}
