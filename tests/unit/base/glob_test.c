#include "base/glob.h"
#include "support.h"

/* A token, and the letters of ALPHABET that it matches. NULL is the star. */
#define ALPHABET "abc*]"
static const struct token {
    const char *text;
    const char *letters;
} tokens[] = {{"*", NULL},     {"*", NULL},      {"*", NULL},      {"?", ALPHABET},
              {"a", "a"},      {"b", "b"},       {"]", "]"},       {"\\*", "*"},
              {"\\a", "a"},    {"[ac]", "ac"},   {"[^a]", "bc*]"}, {"[a-b]", "ab"},
              {"[c-b]", "bc"}, {"[\\]*]", "]*"}, {"[]", ""},       {"[^a-c]", "*]"}};

static bool model_match(const struct token *pattern, size_t count, struct bytes text)
{
    if (count == 0)
        return text.size == 0;
    if (!pattern->letters)
        return model_match(pattern + 1, count - 1, text) ||
               (text.size > 0 && model_match(pattern, count, bytes_skip(text, 1)));
    return text.size > 0 && strchr(pattern->letters, text.data[0]) &&
           model_match(pattern + 1, count - 1, bytes_skip(text, 1));
}

START_TEST(matching_agrees_with_a_recursive_model)
{
    struct random random = {1};
    struct buffer written = {0};
    int matches = 0;
    for (int round = 0; round < 100000; round++) {
        struct token pattern[6];
        size_t count = random_below(&random, COUNT_OF(pattern) + 1);
        written.size = 0;
        for (size_t i = 0; i < count; i++) {
            pattern[i] = tokens[random_below(&random, COUNT_OF(tokens))];
            buffer_append(&written, bytes_from(pattern[i].text));
        }
        char room[8];
        struct bytes text = test_text(&random, ALPHABET, room, sizeof room);
        bool expected = model_match(pattern, count, text);
        EXPECT(glob_match(buffer_bytes(&written), text) == expected);
        matches += expected;
    }
    ck_assert_int_gt(matches, 1000);
    buffer_free(&written);
}
END_TEST

START_TEST(unfinished_tokens_and_binary_bytes_match)
{
    ck_assert(glob_match(BYTES("a\\"), BYTES("a\\")));
    ck_assert(glob_match(BYTES("[ab"), BYTES("b")));
    ck_assert(!glob_match(BYTES("["), BYTES("[")));
    ck_assert(glob_match(BYTES("\0[\x01-\xff]"), BYTES("\0\x90")));
}
END_TEST

START_TEST(case_is_ignored_only_when_asked)
{
    ck_assert(!glob_match(BYTES("Max[A-Z]*"), BYTES("maxmemory")));
    ck_assert(glob_match_any_case(BYTES("Max[A-Z]*"), BYTES("maxmemory")));
}
END_TEST

START_TEST(many_stars_do_not_take_exponential_time)
{
    char text[1000];
    memset(text, 'a', sizeof text);
    ck_assert(!glob_match(BYTES("*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*b"),
                          (struct bytes){text, sizeof text}));
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        matching_agrees_with_a_recursive_model,
        unfinished_tokens_and_binary_bytes_match,
        case_is_ignored_only_when_asked,
        many_stars_do_not_take_exponential_time,
        NULL,
    };
    return run_tests("glob", tests);
}
