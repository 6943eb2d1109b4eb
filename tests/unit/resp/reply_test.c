#include "resp/holds.h"
#include "support.h"

#include <math.h>

static void write_each_type(struct reply *reply)
{
    reply_map(reply, 6);
    reply_set(reply, 100);
    reply_push(reply, 9);
    reply_null(reply);
    reply_null_array(reply);
    reply_double(reply, -INFINITY);
    reply_verbatim(reply, BYTES("hi"));
}

START_TEST(resp3_types_fall_back_to_their_resp2_forms)
{
    struct reply reply = {.resp3 = true};
    write_each_type(&reply);
    ck_assert_drained(&reply.out.buffer, "%6\r\n~100\r\n>9\r\n_\r\n_\r\n,-inf\r\n=6\r\ntxt:hi\r\n");
    reply.resp3 = false;
    write_each_type(&reply);
    ck_assert_drained(&reply.out.buffer,
                      "*12\r\n*100\r\n*9\r\n$-1\r\n*-1\r\n$4\r\n-inf\r\n$2\r\nhi\r\n");
}
END_TEST

START_TEST(text_from_a_client_cannot_break_a_line)
{
    struct reply reply = {0};
    reply_status(&reply, "%s", "a\nb");
    reply_error(&reply, "ERR %s", "x\r\n+OK");
    ck_assert_drained(&reply.out.buffer, "+a b\r\n-ERR x  +OK\r\n");
}
END_TEST

START_TEST(the_last_error_follows_insertions_and_goes_with_a_rewind)
{
    struct reply reply = {0};
    reply_integer(&reply, INT64_MIN);
    size_t position = reply_position(&reply);
    reply_error(&reply, "ERR inner");
    reply_insert_array(&reply, position, 1);
    ck_assert_bytes_eq(reply_last_error(&reply), BYTES("ERR inner"));
    ck_assert_bytes_eq(bytes_skip(fifo_bytes(&reply.out), position), BYTES("*1\r\n-ERR inner\r\n"));
    reply_rewind(&reply, position);
    ck_assert(!reply.has_error);
    ck_assert_drained(&reply.out.buffer, ":-9223372036854775808\r\n");
}
END_TEST

enum { REPLIES = 2000 };

/* The replies from `sent` to `count` are in the output, the first of them less `sent_bytes`. */
struct model {
    struct bytes texts[REPLIES];
    bool is_held[REPLIES]; /* its ticket is its index */
    size_t count;
    size_t sent;
    size_t sent_bytes;
};

static size_t first_held(const struct model *model)
{
    size_t i = model->sent;
    while (i < model->count && !model->is_held[i])
        i++;
    return i;
}

static size_t replace(struct model *model, size_t first, size_t last, struct bytes text)
{
    size_t count = 0;
    for (size_t i = first; i <= last && i < model->count; i++) {
        if (model->is_held[i])
            model->texts[i] = text;
        count += model->is_held[i];
        model->is_held[i] = false;
    }
    return count;
}

static void send_some(struct model *model, struct reply *reply, struct bytes sendable, size_t size)
{
    struct buffer expected = {0};
    for (size_t i = model->sent, end = first_held(model); i < end; i++)
        buffer_append(&expected, model->texts[i]);
    ck_assert_bytes_eq(sendable, bytes_skip(buffer_bytes(&expected), model->sent_bytes));
    buffer_free(&expected);
    reply_consume(reply, size);
    model->sent_bytes += size;
    while (model->sent < model->count && model->sent_bytes >= model->texts[model->sent].size)
        model->sent_bytes -= model->texts[model->sent++].size;
}

START_TEST(holds_match_a_list_of_replies_under_release_replacement_and_sending)
{
    static struct model model;
    struct reply reply = {0};
    struct holds holds = {0};
    struct random random = {1};
    while (model.count < REPLIES) {
        struct bytes text = test_noise(random_next(&random), 1 + random_below(&random, 20));
        size_t held = first_held(&model);
        EXPECT(holds_any(&holds) == (held < model.count));
        uint64_t choice = random_below(&random, 10);
        if (choice < 5) {
            size_t position = reply_position(&reply);
            reply_raw(&reply, model.texts[model.count] = text);
            model.is_held[model.count] = choice < 3;
            if (choice < 3)
                holds_add(&holds, &reply, position, model.count);
            model.count++;
        } else if (choice == 5 && held + 2 < model.count) {
            holds_release(&holds, held + 2);
            memset(model.is_held, 0, held + 3);
        } else if (choice < 8 && held < model.count) {
            size_t first = held + random_below(&random, 3);
            size_t last = first + random_below(&random, 4);
            EXPECT(holds_replace(&holds, &reply, first, last, text) ==
                   replace(&model, first, last, text));
        } else {
            struct bytes sendable = holds_sendable(&holds, &reply);
            send_some(&model, &reply, sendable, random_below(&random, sendable.size + 1));
        }
    }
    holds_free(&holds);
    fifo_free(&reply.out);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        resp3_types_fall_back_to_their_resp2_forms,
        text_from_a_client_cannot_break_a_line,
        the_last_error_follows_insertions_and_goes_with_a_rewind,
        holds_match_a_list_of_replies_under_release_replacement_and_sending,
        NULL,
    };
    return run_tests("reply", tests);
}
