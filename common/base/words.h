/* A list of slices, and the splitting of a line into one. All zeroes is an empty list. */
#pragma once

#include "base/bytes.h"

struct words {
    struct bytes *items;
    size_t count;
    size_t capacity;
    char *storage; /* what words_split unescaped */
};

void words_grow(struct words *words);
void words_free(struct words *words);

/* Borrows `word`. */
static inline void words_add(struct words *words, struct bytes word)
{
    if (UNLIKELY(words->count == words->capacity))
        words_grow(words);
    words->items[words->count++] = word;
}

/* Replaces the list by the words of `line`, as inline commands and config files write them:
 * separated by white space, in "double quotes" with \n and \xff escapes, or in 'single quotes'.
 * Returns false for a quote that is not closed, or not followed by white space. */
bool words_split(struct words *words, struct bytes line);

/* Copies `count` slices and their bytes into one allocation, for memory_free. */
struct bytes *words_copy(const struct bytes *items, size_t count);
