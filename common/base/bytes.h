/* A borrowed, binary-safe slice of memory. */
#pragma once

#include "base/compiler.h"

#include <string.h>

struct bytes {
    const char *data;
    size_t size;
};

#define BYTES(literal) ((struct bytes){"" literal, sizeof(literal) - 1})

/* The two arguments of "%.*s", cut so that a huge input cannot make a huge message. */
#define BYTES_SHOWN(value) (int)MIN((value).size, 128), (value).data

static inline struct bytes bytes_from(const char *text)
{
    return (struct bytes){text, strlen(text)};
}

static inline struct bytes bytes_skip(struct bytes value, size_t count)
{
    return (struct bytes){value.data + count, value.size - count};
}

/* At most the first `count` bytes. */
static inline struct bytes bytes_prefix(struct bytes value, size_t count)
{
    return (struct bytes){value.data, MIN(value.size, count)};
}

static inline uint64_t bytes_load_word(const char *at)
{
    uint64_t word;
    memcpy(&word, at, sizeof word);
    return word;
}

static inline bool bytes_equal(struct bytes a, struct bytes b)
{
    if (a.size != b.size)
        return false;
    /* Two overlapping words cover a typical key without a call. */
    if (a.size >= 8 && a.size <= 16)
        return bytes_load_word(a.data) == bytes_load_word(b.data) &&
               bytes_load_word(a.data + a.size - 8) == bytes_load_word(b.data + a.size - 8);
    return a.size == 0 || memcmp(a.data, b.data, a.size) == 0;
}

/* Orders as memcmp does; a prefix sorts first. */
static inline int bytes_compare(struct bytes a, struct bytes b)
{
    size_t common = MIN(a.size, b.size);
    int order = common ? memcmp(a.data, b.data, common) : 0;
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

static inline bool bytes_starts_with(struct bytes value, struct bytes prefix)
{
    return bytes_equal(bytes_prefix(value, prefix.size), prefix);
}

/* Copies `value` to `to` and returns the position after it. The two must not overlap. */
static inline char *bytes_put(char *to, struct bytes value)
{
    if (value.size >= 16 && value.size <= 32) {
        memcpy(to, value.data, 16);
        memcpy(to + value.size - 16, value.data + value.size - 16, 16);
    } else if (value.size) {
        memcpy(to, value.data, value.size);
    }
    return to + value.size;
}

static inline char ascii_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

/* Whether `value` spells `lowercase_word` in any letter case. */
static inline bool bytes_is(struct bytes value, const char *lowercase_word)
{
    if (value.size != strlen(lowercase_word))
        return false;
    for (size_t i = 0; i < value.size; i++) {
        if (ascii_lower(value.data[i]) != lowercase_word[i])
            return false;
    }
    return true;
}
