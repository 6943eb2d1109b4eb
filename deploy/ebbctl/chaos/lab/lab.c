/* What every part of a run needs: its clock, waiting, asking a node, and counting a check. */
#include "chaos/lab/lab.h"

#include "chaos/lab/progress.h"

enum { LEAST_START_PATIENCE_S = 30 };

int64_t lab_at_ms(const struct lab *lab)
{
    return lab->origin_ms ? tool_monotonic_ms() - lab->origin_ms : 0;
}

bool lab_fail(struct lab *lab, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!lab->is_stopped)
        buffer_vprintf(&lab->failure, format, arguments);
    va_end(arguments);
    lab->is_stopped = true;
    return false;
}

bool lab_wait(struct lab *lab, int64_t deadline)
{
    if (lab->is_stopped || lab->awake_ms >= deadline)
        return false;
    uv_run(&lab->loop, UV_RUN_ONCE);
    return true;
}

int64_t lab_patience(const struct lab *lab)
{
    int64_t least_s = lab->origin_ms ? 0 : LEAST_START_PATIENCE_S;
    return lab->awake_ms + MAX(lab->options.patience_s, least_s) * MS_PER_S;
}

struct question {
    struct buffer *answer;
    bool is_answered, is_refused;
};

static void on_answer(void *data, const redisReply *reply)
{
    struct question *question = data;
    question->is_answered = reply != NULL;
    question->is_refused = reply && reply->type == REDIS_REPLY_ERROR;
    if (reply)
        channel_describe_reply(reply, question->answer);
}

bool lab_ask(struct lab_node *node, struct buffer *answer, const char *format, ...)
{
    struct question question = {answer};
    struct buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&line, format, arguments);
    va_end(arguments);
    answer->size = 0;
    int64_t deadline = lab_patience(node->lab);
    while (!channel_open(&node->control) && lab_wait(node->lab, deadline))
        continue;
    channel_send_line(&node->control, on_answer, &question, buffer_bytes(&line));
    while (node->control.waiting > 0 && lab_wait(node->lab, deadline))
        continue;
    if (!question.is_answered) {
        channel_close(&node->control);
        buffer_append(answer, BYTES("no answer"));
    }
    node->was_refused = question.is_refused;
    buffer_free(&line);
    return question.is_answered;
}

bool lab_check(struct lab *lab, enum promise_id id, bool held, const char *format, ...)
{
    struct promise *promise = &lab->promises[id];
    /* A wait that was cut short proves nothing. */
    if (lab->is_stopped)
        return held;
    promise->checks++;
    if (held || promise->violations++ >= VIOLATIONS_KEPT)
        return held;
    struct violation *violation = &promise->first[promise->violations - 1];
    struct buffer detail = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&detail, format, arguments);
    va_end(arguments);
    violation->at_ms = lab_at_ms(lab);
    tool_append_shown(&violation->detail, buffer_bytes(&detail));
    progress_say(lab, "BROKEN %s: %s", promise_texts[id].name, buffer_text(&violation->detail));
    buffer_free(&detail);
    return false;
}
