#include "base/words.h"

#include "base/memory.h"

#include <ctype.h>

struct splitter {
    const char *at;
    const char *end;
    char *out;
};

void words_grow(struct words *words)
{
    words->capacity = words->capacity ? 2 * words->capacity : 8;
    words->items = memory_resize(words->items, words->capacity * sizeof *words->items);
}

void words_free(struct words *words)
{
    memory_free(words->items);
    memory_free(words->storage);
    *words = (struct words){0};
}

static int hex_value(char digit)
{
    return digit <= '9' ? digit - '0' : ascii_lower(digit) - 'a' + 10;
}

/* Reads what follows a backslash in double quotes. */
static char read_escape(struct splitter *splitter)
{
    static const char letters[] = "nrtab";
    static const char meanings[] = "\n\r\t\a\b";
    const char *at = splitter->at++;
    if (*at == 'x' && splitter->end - at >= 3 && isxdigit((uint8_t)at[1]) &&
        isxdigit((uint8_t)at[2])) {
        splitter->at += 2;
        return (char)(hex_value(at[1]) * 16 + hex_value(at[2]));
    }
    const char *letter = *at ? strchr(letters, *at) : NULL;
    return *(letter ? meanings + (letter - letters) : at);
}

static bool read_quoted(struct splitter *splitter, char quote)
{
    while (splitter->at < splitter->end) {
        char c = *splitter->at++;
        if (c == quote)
            return splitter->at == splitter->end || isspace((uint8_t)*splitter->at);
        if (c == '\\' && splitter->at < splitter->end && (quote == '"' || *splitter->at == quote))
            c = read_escape(splitter);
        *splitter->out++ = c;
    }
    return false;
}

static bool read_word(struct splitter *splitter)
{
    while (splitter->at < splitter->end && !isspace((uint8_t)*splitter->at)) {
        char c = *splitter->at++;
        if (c == '"' || c == '\'')
            return read_quoted(splitter, c);
        *splitter->out++ = c;
    }
    return true;
}

bool words_split(struct words *words, struct bytes line)
{
    words->count = 0;
    words->storage = memory_resize(words->storage, line.size);
    struct splitter splitter = {line.data, line.data + line.size, words->storage};
    while (splitter.at < splitter.end) {
        if (isspace((uint8_t)*splitter.at)) {
            splitter.at++;
            continue;
        }
        const char *start = splitter.out;
        if (!read_word(&splitter))
            return false;
        words_add(words, (struct bytes){start, (size_t)(splitter.out - start)});
    }
    return true;
}

struct bytes *words_copy(const struct bytes *items, size_t count)
{
    size_t size = count * sizeof *items;
    for (size_t i = 0; i < count; i++)
        size += items[i].size;
    struct bytes *copy = memory_alloc(size);
    char *at = (char *)(copy + count);
    for (size_t i = 0; i < count; i++) {
        copy[i] = (struct bytes){at, items[i].size};
        at = bytes_put(at, items[i]);
    }
    return copy;
}
