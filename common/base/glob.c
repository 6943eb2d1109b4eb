/* Every token but * matches exactly one byte, so only the latest * ever needs another try: what an
 * earlier one could swallow, the latest can too. That rules out exponential time. */
#include "base/glob.h"

static uint8_t byte_at(struct bytes value, size_t index, bool any_case)
{
    return (uint8_t)(any_case ? ascii_lower(value.data[index]) : value.data[index]);
}

/* `at` is just after the opening bracket. An unclosed class runs to the end of the pattern. */
static bool class_matches(struct bytes pattern, size_t *at, uint8_t byte, bool any_case)
{
    size_t i = *at;
    bool negated = i < pattern.size && pattern.data[i] == '^';
    bool found = false;
    for (i += negated; i < pattern.size && pattern.data[i] != ']'; i++) {
        bool escaped = pattern.data[i] == '\\' && i + 1 < pattern.size;
        i += escaped;
        uint8_t first = byte_at(pattern, i, any_case);
        uint8_t last = first;
        if (!escaped && i + 2 < pattern.size && pattern.data[i + 1] == '-') {
            i += 2;
            last = byte_at(pattern, i, any_case);
        }
        found |= byte >= MIN(first, last) && byte <= MAX(first, last);
    }
    *at = MIN(i + 1, pattern.size);
    return found != negated;
}

static bool token_matches(struct bytes pattern, size_t *at, uint8_t byte, bool any_case)
{
    char token = pattern.data[(*at)++];
    if (token == '?')
        return true;
    if (token == '[')
        return class_matches(pattern, at, byte, any_case);
    if (token == '\\' && *at < pattern.size)
        (*at)++;
    return byte_at(pattern, *at - 1, any_case) == byte;
}

static bool match(struct bytes pattern, struct bytes text, bool any_case)
{
    size_t at = 0;
    size_t read = 0;
    size_t after_star = 0; /* 0 until there is one */
    size_t read_at_star = 0;
    while (read < text.size) {
        if (at < pattern.size && pattern.data[at] == '*') {
            after_star = ++at;
            read_at_star = read;
            if (at == pattern.size)
                return true;
        } else if (at < pattern.size &&
                   token_matches(pattern, &at, byte_at(text, read, any_case), any_case)) {
            read++;
        } else if (after_star) {
            at = after_star;
            read = ++read_at_star;
        } else {
            return false;
        }
    }
    while (at < pattern.size && pattern.data[at] == '*')
        at++;
    return at == pattern.size;
}

bool glob_match(struct bytes pattern, struct bytes text)
{
    return match(pattern, text, false);
}

bool glob_match_any_case(struct bytes pattern, struct bytes text)
{
    return match(pattern, text, true);
}
