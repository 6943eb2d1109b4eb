/* The history of ids, the backlog and the stream. */
#include "base/memory.h"
#include "history/repl_stream.h"
#include "support.h"

static struct history_id id_of(uint64_t number)
{
    return history_id_from_random((const uint8_t *)test_noise(number, HISTORY_ID_BYTES / 2).data);
}

/* Id n was in use up to offset 100 * (n + 1). */
static struct history branched(int times)
{
    struct history history = {.id = id_of(0)};
    for (int i = 1; i <= times; i++)
        history_branch(&history, id_of((uint64_t)i), 100 * i);
    return history;
}

static void assert_contains_its_past(const struct history *history, int times)
{
    int64_t our_offset = 100 * (times + 1);
    for (int i = 0; i <= times + 1; i++) {
        struct history_id id = id_of((uint64_t)i);
        bool is_known = i <= times && i >= times - HISTORY_ANCESTORS;
        EXPECT(history_contains(history, our_offset, &id, 100 * (i + 1)) == is_known);
        EXPECT(history_contains(history, our_offset, &id, 0) == is_known);
        EXPECT(!history_contains(history, our_offset, &id, 100 * (i + 1) + 1));
        EXPECT(!history_contains(history, our_offset, &id, -1));
    }
}

START_TEST(a_history_and_its_text_contain_each_recent_ancestor_up_to_its_branch)
{
    for (int times = 0; times < HISTORY_ANCESTORS + 3; times++) {
        struct history history = branched(times);
        assert_contains_its_past(&history, times);
        struct buffer text = {0};
        history_format_ancestors(&history, &text);
        struct history parsed = {.id = history.id};
        ck_assert(history_parse_ancestors(&parsed, buffer_bytes(&text)));
        assert_contains_its_past(&parsed, times);
        buffer_free(&text);
    }
}
END_TEST

START_TEST(damaged_ancestors_are_refused)
{
    struct history history = branched(1);
    struct buffer text = {0};
    history_format_ancestors(&history, &text);
    for (size_t i = 0; i < text.size; i++) {
        char original = text.data[i];
        text.data[i] = 'x';
        EXPECT(!history_parse_ancestors(&history, buffer_bytes(&text)));
        text.data[i] = original;
    }
    buffer_free(&text);
}
END_TEST

static void assert_holds_from(const struct backlog *backlog, int64_t offset, struct bytes expected)
{
    for (struct bytes part; (part = backlog_read(backlog, offset)).size > 0;) {
        ck_assert_bytes_eq(part, bytes_prefix(expected, part.size));
        expected = bytes_skip(expected, part.size);
        offset += (int64_t)part.size;
    }
    EXPECT(expected.size == 0);
}

START_TEST(a_backlog_holds_the_bytes_since_its_last_trim)
{
    const int64_t first_offset = 5000000001;
    size_t used_bytes = memory_used();
    struct bytes all = test_noise(0, TEST_NOISE_BYTES);
    struct backlog backlog = {0};
    struct random random = {1};
    /* Large units make appends and trims end on the edges of blocks. */
    for (size_t unit = 1001; unit <= 2 * BACKLOG_BLOCK_BYTES;
         unit = unit == 1001 ? 4096 : 2 * unit) {
        backlog_restart(&backlog, first_offset);
        for (size_t start = 0, end = 0; end < all.size;) {
            struct bytes piece =
                bytes_prefix(bytes_skip(all, end), unit * random_below(&random, 4));
            backlog_append(&backlog, piece);
            end += piece.size;
            start += unit * random_below(&random, (end - start) / unit + 1);
            int64_t offset = first_offset + (int64_t)start;
            backlog_trim(&backlog, offset);
            backlog_trim(&backlog, 0);
            EXPECT(!backlog_holds(&backlog, offset - 1));
            EXPECT(!backlog_holds(&backlog, first_offset + (int64_t)end + 1));
            assert_holds_from(&backlog, offset, bytes_skip(bytes_prefix(all, end), start));
        }
    }
    backlog_free(&backlog);
    ck_assert_uint_eq(memory_used(), used_bytes);
}
END_TEST

START_TEST(commands_are_encoded_alike_within_and_across_blocks)
{
    struct repl_stream stream = {0};
    struct buffer expected = {0};
    struct random random = {2};
    for (uint64_t i = 0; i < 3000; i++) {
        struct bytes args[] = {BYTES("SET"),
                               test_noise(i, random_below(&random, i % 500 ? 200 : 200000))};
        repl_stream_write(&stream, 0, args, 2);
        buffer_printf(&expected, "*2\r\n$3\r\nSET\r\n$%zu\r\n", args[1].size);
        buffer_append(&expected, args[1]);
        buffer_append(&expected, BYTES("\r\n"));
    }
    assert_holds_from(&stream.backlog, 0, buffer_bytes(&expected));
    backlog_free(&stream.backlog);
    buffer_free(&expected);
}
END_TEST

#define SELECT(db) "*2\r\n$6\r\nSELECT\r\n$1\r\n" #db "\r\n"

START_TEST(select_is_written_after_a_restart_and_when_the_database_changes)
{
    struct repl_stream stream = {0};
    struct history history = branched(0);
    repl_stream_restart(&stream, &history, 10, 2);
    repl_stream_write_encoded(&stream, REPL_STREAM_ANY_DB, BYTES("a"));
    repl_stream_write_encoded(&stream, 2, BYTES("b"));
    repl_stream_write_encoded(&stream, 2, BYTES("c"));
    repl_stream_write_encoded(&stream, 0, BYTES("d"));
    assert_holds_from(&stream.backlog, 10, BYTES("a" SELECT(2) "bc" SELECT(0) "d"));
    backlog_free(&stream.backlog);
}
END_TEST

START_TEST(nested_units_share_one_transaction_and_an_empty_one_writes_nothing)
{
    struct repl_stream stream = {0};
    repl_stream_begin_multi(&stream);
    repl_stream_end_multi(&stream);
    repl_stream_begin_multi(&stream);
    repl_stream_begin_multi(&stream);
    repl_stream_write_encoded(&stream, 0, BYTES("a"));
    repl_stream_end_multi(&stream);
    repl_stream_write_encoded(&stream, 1, BYTES("b"));
    repl_stream_end_multi(&stream);
    assert_holds_from(&stream.backlog, 0,
                      BYTES("*1\r\n$5\r\nMULTI\r\na" SELECT(1) "b*1\r\n$4\r\nEXEC\r\n"));
    backlog_free(&stream.backlog);
}
END_TEST

START_TEST(a_restarted_backlog_is_freed_a_little_at_each_trim)
{
    static const char block[BACKLOG_BLOCK_BYTES];
    struct backlog backlog = {0};
    for (int i = 0; i < 300; i++)
        backlog_append(&backlog, (struct bytes){block, sizeof block});
    backlog_restart(&backlog, 7);
    backlog_append(&backlog, BYTES("new"));
    ck_assert_uint_eq(backlog_memory_bytes(&backlog), 300 * sizeof block);
    int trims = 1;
    while (backlog_trim(&backlog, 7))
        trims++;
    ck_assert_int_ge(trims, 4);
    ck_assert_uint_lt(backlog_memory_bytes(&backlog), MIB);
    ck_assert_bytes_eq(backlog_read(&backlog, 7), BYTES("new"));
    backlog_free(&backlog);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        a_history_and_its_text_contain_each_recent_ancestor_up_to_its_branch,
        damaged_ancestors_are_refused,
        a_backlog_holds_the_bytes_since_its_last_trim,
        commands_are_encoded_alike_within_and_across_blocks,
        select_is_written_after_a_restart_and_when_the_database_changes,
        nested_units_share_one_transaction_and_an_empty_one_writes_nothing,
        a_restarted_backlog_is_freed_a_little_at_each_trim,
        NULL,
    };
    return run_tests("history", tests);
}
