#include "history/token.h"
#include "support.h"

static struct repl_stream stream;

static struct history_id id_of(int number)
{
    return history_id_from_random((unsigned char[HISTORY_ID_BYTES / 2]){(unsigned char)number});
}

static struct token write_one(void)
{
    repl_stream_write(&stream, 0, (struct bytes[]){BYTES("DEL"), BYTES("key")}, 2);
    return token_of(&stream);
}

/* Whether a node at `offset` of the stream `id`, with no ancestors, accepts the token. */
static bool is_accepted_at(const struct token *token, int id, int64_t offset)
{
    struct repl_stream other = {0};
    repl_stream_restart(&other, &(struct history){id_of(id)}, offset, 0);
    return token_is_applied(token, &other);
}

START_TEST(token_is_accepted_from_its_offset_on_and_in_its_history_only)
{
    repl_stream_restart(&stream, &(struct history){id_of(1)}, 100, 0);
    struct token token = token_of(&stream);
    ck_assert(is_accepted_at(&token, 1, 100) && is_accepted_at(&token, 1, 101));
    ck_assert(!is_accepted_at(&token, 1, 99) && !is_accepted_at(&token, 2, 100));
    stream.is_known = false;
    ck_assert(!token_is_applied(&token, &stream));
}
END_TEST

START_TEST(token_beyond_a_branch_is_never_accepted)
{
    repl_stream_restart(&stream, &(struct history){id_of(1)}, 100, 0);
    struct token kept = write_one();
    struct token lost = write_one();
    repl_stream_restart(&stream, &(struct history){id_of(1)}, kept.offset, 0);
    for (int id = 2; id < 2 + HISTORY_ANCESTORS; id++) {
        history_branch(&stream.history, id_of(id), repl_stream_offset(&stream));
        struct token newest = write_one();
        ck_assert(token_is_applied(&kept, &stream) && token_is_applied(&newest, &stream));
        ck_assert(!token_is_applied(&lost, &stream));
    }
}
END_TEST

START_TEST(heartbeats_and_restarts_do_not_change_the_token)
{
    repl_stream_restart(&stream, &(struct history){id_of(1)}, 100, 0);
    int64_t written = write_one().offset;
    repl_stream_write_heartbeat(&stream, &BYTES("PING"), 1);
    history_branch(&stream.history, id_of(2), repl_stream_offset(&stream));
    repl_stream_write_heartbeat(&stream, &BYTES("PING"), 1);
    struct token token = token_of(&stream);
    ck_assert(is_accepted_at(&token, 1, written) && !is_accepted_at(&token, 1, written - 1));
    token = write_one();
    ck_assert(!is_accepted_at(&token, 1, INT32_MAX));
}
END_TEST

START_TEST(text_reads_back_and_nothing_else_does)
{
    struct token token;
    struct buffer text = {0};
    ck_assert(token_parse(BYTES("0123456789abcdef-9223372036854775807"), &token));
    token_format(&token, &text);
    ck_assert_drained(&text, "0123456789abcdef-9223372036854775807");
    static const char *const bad[] = {"",
                                      "0123456789abcdef",
                                      "0123456789abcdef-",
                                      "0123456789abcdef--1",
                                      "0123456789abcdeg-1",
                                      "0123456789abcde-1",
                                      "0123456789abcdef-1 ",
                                      "0123456789abcdef-9223372036854775808"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!token_parse(bytes_from(bad[i]), &token), "%s", bad[i]);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        token_is_accepted_from_its_offset_on_and_in_its_history_only,
        token_beyond_a_branch_is_never_accepted,
        heartbeats_and_restarts_do_not_change_the_token,
        text_reads_back_and_nothing_else_does,
        NULL,
    };
    return run_tests("token", tests);
}
