#include "base/memory.h"
#include "resp/encode.h"
#include "resp/parser.h"
#include "support.h"

enum { BULK_LIMIT_BYTES = 1000 };

/* Requests are compared as text: quoted words, and a semicolon after each request. */
static void describe(struct buffer *out, const struct bytes *args, size_t count)
{
    for (size_t i = 0; i < count; i++)
        buffer_append_quoted(out, args[i]);
    buffer_append_byte(out, ';');
}

/* Gives the parser its input as a connection does: in pieces, at changing addresses, and now and
 * then stopping in the middle of a batch. An error comes last in the result. */
static struct buffer parse(struct bytes input, size_t piece_limit_bytes, struct random *random)
{
    struct parser parser = {0};
    struct batch batch = {0};
    struct buffer out = {0};
    size_t arrived = 0;
    size_t done = 0;
    while (batch.count > 0 || (arrived < input.size && !batch.error[0])) {
        size_t piece_bytes = 1 + random_below(random, piece_limit_bytes);
        arrived += MIN(piece_bytes, input.size - arrived);
        char *copy = memcpy(memory_alloc(arrived - done), input.data + done, arrived - done);
        parser_read(&parser, (struct bytes){copy, arrived - done}, BULK_LIMIT_BYTES, &batch);
        size_t taken = random_below(random, 2) ? batch.count : random_below(random, batch.count);
        for (const struct request *at = batch.requests; at < batch.requests + taken; at++) {
            EXPECT(bytes_starts_with(bytes_skip(input, done), at->raw));
            EXPECT(at->is_inline == (at->raw.data[0] != '*'));
            describe(&out, at->args, at->argc);
            done += at->raw.size;
        }
        memory_free(copy);
    }
    buffer_append(&out, bytes_from(batch.error));
    batch_free(&batch);
    return out;
}

static void assert_parses_as(struct bytes input, const char *expected)
{
    struct random random = {1};
    for (size_t limit = 1 + input.size / 64; limit < 16 * input.size; limit *= 2) {
        struct buffer out = parse(input, limit, &random);
        ck_assert_drained(&out, expected);
    }
}

static void add_request(struct buffer *input, struct buffer *expected, struct random *random)
{
    static const size_t sizes[] = {0, 1, 3, 9, 10, 99, 100};
    struct bytes args[12];
    size_t count = random_below(random, random_below(random, 4) ? 3 : COUNT_OF(args));
    for (size_t i = 0; i < count; i++) {
        size_t choice = random_below(random, COUNT_OF(sizes) + 1);
        args[i] = choice < COUNT_OF(sizes) ? test_noise(random_next(random), sizes[choice])
                                           : BYTES("\r\n*1\r\n$1\r\n");
    }
    describe(expected, args, count);
    if (random_below(random, 20) > 0) {
        resp_append_command(input, args, count);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        buffer_append_quoted(input, args[i]);
        buffer_append_byte(input, ' ');
    }
    buffer_append(input, random_below(random, 2) ? BYTES("\r\n") : BYTES("\n"));
}

START_TEST(any_split_of_a_pipeline_gives_the_requests_that_were_written)
{
    struct random random = {2};
    for (int round = 0; round < 10; round++) {
        struct buffer input = {0};
        struct buffer expected = {0};
        for (int i = 0; i < 80; i++)
            add_request(&input, &expected, &random);
        for (size_t limit = 1; limit < 100000; limit *= 6) {
            struct buffer out = parse(buffer_bytes(&input), limit, &random);
            ck_assert_drained(&out, buffer_text(&expected));
        }
        buffer_free(&input);
        buffer_free(&expected);
    }
}
END_TEST

START_TEST(damaged_input_gives_one_result_however_it_is_split)
{
    static const char letters[] = "*$\r\n0129-\" x";
    struct random random = {3};
    for (int round = 0; round < 3000; round++) {
        char text[] = "*2\r\n$1\r\na\r\n$10\r\n0123456789\r\nget \"k\"\r\n*1\r\n$0\r\n\r\n";
        for (int i = 0; i <= round % 3; i++)
            text[random_below(&random, sizeof text - 1)] =
                letters[random_below(&random, sizeof letters - 1)];
        struct buffer whole = parse(bytes_from(text), 100000, &random);
        struct buffer split = parse(bytes_from(text), 3, &random);
        ck_assert_drained(&split, buffer_text(&whole));
        buffer_free(&whole);
    }
}
END_TEST

START_TEST(malformed_input_is_named_after_the_requests_before_it)
{
    assert_parses_as(BYTES("*1\r\n$1\r\na\r\n*x\r\n"), "\"a\";invalid multibulk length");
    assert_parses_as(BYTES("*2147483648\r\n"), "invalid multibulk length");
    assert_parses_as(BYTES("*01\r\n"), "invalid multibulk length");
    assert_parses_as(BYTES("*1\r\n:1\r\n"), "expected '$', got ':'");
    assert_parses_as(BYTES("*1\r\n$-1\r\n"), "invalid bulk length");
    assert_parses_as(BYTES("*1\r\n$1001\r\n"), "invalid bulk length");
    assert_parses_as(BYTES("*1\r\n$99999999999999999999\r\n"), "invalid bulk length");
    assert_parses_as(BYTES("*1\r\n$1\r\nab\r\n"), "expected CRLF after bulk data");
    assert_parses_as(BYTES("ping\nget \"k\r\n"), "\"ping\";unbalanced quotes in request");
}
END_TEST

START_TEST(empty_lines_and_arrays_are_requests_without_arguments)
{
    assert_parses_as(BYTES("\r\n*0\r\n*-1\r\n \t\n a  'b c'\n"), ";;;;\"a\"\"b c\";");
}
END_TEST

START_TEST(a_line_without_an_end_is_refused_at_its_limit)
{
    static char line[PARSER_LINE_LIMIT_BYTES + 10];
    struct bytes input = {memset(line, '1', sizeof line), sizeof line};
    assert_parses_as(bytes_prefix(input, PARSER_LINE_LIMIT_BYTES - 1), "");
    assert_parses_as(input, "too big inline request");
    line[0] = '*';
    assert_parses_as(input, "too big mbulk count string");
    bytes_put(line, BYTES("*1\r\n$"));
    assert_parses_as(input, "too big bulk count string");
}
END_TEST

START_TEST(announced_sizes_reserve_no_memory)
{
    size_t used_bytes = memory_used();
    struct parser parser = {0};
    struct batch batch = {0};
    parser_read(&parser, BYTES("*2000000000\r\n$500000000\r\nabc"), GIB, &batch);
    ck_assert(batch.count == 0 && !batch.error[0]);
    ck_assert_uint_lt(memory_used() - used_bytes, KIB);
    batch_free(&batch);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        any_split_of_a_pipeline_gives_the_requests_that_were_written,
        damaged_input_gives_one_result_however_it_is_split,
        malformed_input_is_named_after_the_requests_before_it,
        empty_lines_and_arrays_are_requests_without_arguments,
        a_line_without_an_end_is_refused_at_its_limit,
        announced_sizes_reserve_no_memory,
        NULL,
    };
    return run_tests("parser", tests);
}
