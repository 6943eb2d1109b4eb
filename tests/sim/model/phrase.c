#include "model/step.h"

#include <stdlib.h>

enum { SHOWN_WORDS = 12, SHOWN_WORD_BYTES = 24 };

static bool read_into(struct arena *arena, struct bytes *input, struct phrase *phrase)
{
    const char *end = memchr(input->data, '\n', input->size);
    if (!end)
        return false;
    char kind = input->data[0];
    struct bytes word = {input->data + 1, (size_t)(end - input->data) - 2};
    *input = bytes_skip(*input, word.size + 3);
    long size = kind == '$' || kind == '*' ? strtol(word.data, NULL, 10) : 0;
    if (size < 0) {
        word = NIL;
    } else if (kind == '*') {
        while (size > 0 && read_into(arena, input, phrase))
            size--;
        return size == 0;
    } else if (kind == '$') {
        if (input->size < (size_t)size + 2)
            return false;
        word = bytes_prefix(*input, (size_t)size);
        *input = bytes_skip(*input, word.size + 2);
    } else if (kind == '-') {
        word = (struct bytes){word.data - 1, strcspn(word.data - 1, " \r")};
    }
    ARENA_APPEND(arena, phrase->words, phrase->count, word);
    return true;
}

bool phrase_read(struct arena *arena, struct bytes *input, struct phrase *phrase)
{
    *phrase = (struct phrase){0};
    return read_into(arena, input, phrase);
}

const char *phrase_text(struct arena *arena, struct phrase phrase)
{
    char *text = arena_take(arena, SHOWN_WORDS * (SHOWN_WORD_BYTES + 1) + sizeof "...");
    char *at = text;
    for (size_t i = 0; i < MIN(phrase.count, SHOWN_WORDS); i++) {
        at = bytes_put(at, bytes_from(i ? " " : ""));
        at = bytes_put(at, bytes_prefix(phrase.words[i], SHOWN_WORD_BYTES));
    }
    *bytes_put(at, bytes_from(phrase.count > SHOWN_WORDS ? "..." : "")) = '\0';
    return text;
}
