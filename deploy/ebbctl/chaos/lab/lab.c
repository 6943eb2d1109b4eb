#include "chaos/lab/lab.h"

#include "base/memory.h"
#include "chaos/workload/workload.h"

#include <unistd.h>

enum { TICK_MS = 10, LONGEST_TICK_MS = 100, LEAST_START_PATIENCE_S = 30 };

static void on_tick(uv_timer_t *timer)
{
    struct lab *lab = timer->data;
    int64_t now_ms = tool_monotonic_ms(),
            elapsed_ms = MIN(now_ms - lab->ticked_ms, LONGEST_TICK_MS);
    lab->ticked_ms = now_ms;
    lab->awake_ms += elapsed_ms;
    lab_notice_deaths(lab);
    EACH_NODE (node, lab) {
        proxy_tick(&node->link);
        proxy_tick(&node->door);
    }
    lab_observe(lab);
    lab_supervise(lab);
    if (lab->workload)
        workload_tick(lab->workload, elapsed_ms);
    lab_show_status(lab);
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    struct lab *lab = handle->data;
    lab->is_stopped = lab->is_interrupted = true;
}

struct lab *lab_create(const struct lab_options *options, const struct plan *plan)
{
    static const int stopping[] = {SIGINT, SIGTERM, SIGHUP};
    struct lab *lab = memory_zeroed(sizeof *lab);
    lab->options = *options;
    lab->plan = plan;
    lab->episodes = memory_zeroed((plan->count + 1) * sizeof *lab->episodes);
    ASSERT(uv_loop_init(&lab->loop) == 0);
    for (size_t i = 0; i < COUNT_OF(stopping); i++) {
        struct sigaction before;
        uv_signal_init(&lab->loop, &lab->signals[i]);
        lab->signals[i].data = lab;
        sigaction(stopping[i], NULL, &before);
        if (stopping[i] != SIGHUP || before.sa_handler != SIG_IGN) /* as under nohup */
            uv_signal_start(&lab->signals[i], on_signal, stopping[i]);
    }
    signal(SIGCHLD, SIG_DFL); /* if it was ignored, no death could be seen */
    uv_timer_init(&lab->loop, &lab->timer);
    lab->timer.data = lab;
    lab->ticked_ms = tool_monotonic_ms();
    uv_timer_start(&lab->timer, on_tick, TICK_MS, TICK_MS);
    return lab;
}

void lab_shut_down(struct lab *lab)
{
    lab->length_ms = lab_at_ms(lab);
    lab->is_stopped = true;
    lab_clear_status(lab);
    workload_destroy(lab->workload);
    lab->workload = NULL;
    EACH_NODE (node, lab) {
        lab_node_kill(node);
        proxy_close(&node->link);
        proxy_close(&node->door);
        if (node->port_holder >= 0)
            close(node->port_holder);
    }
    if (lab->options.keeps_folder && lab->master)
        lab_say(lab, "the nodes' logs and data are kept in %s", buffer_text(&lab->scratch.path));
    scratch_release(&lab->scratch);
}

void lab_destroy(struct lab *lab)
{
    uv_close((uv_handle_t *)&lab->timer, NULL);
    for (size_t i = 0; i < COUNT_OF(lab->signals); i++)
        uv_close((uv_handle_t *)&lab->signals[i], NULL);
    uv_run(&lab->loop, UV_RUN_DEFAULT);
    uv_loop_close(&lab->loop);
    EACH_NODE (node, lab) {
        buffer_free(&node->sample.info);
        buffer_free(&node->ping_reply);
        buffer_free(&node->trial_reply);
    }
    journal_free(&lab->supervisor.decisions);
    journal_free(&lab->skipped);
    buffer_free(&lab->disk_obstacle);
    memory_free(lab->terms);
    promises_free(lab->promises);
    buffer_free(&lab->master_program);
    buffer_free(&lab->replica_program);
    buffer_free(&lab->version);
    buffer_free(&lab->failure);
    memory_free(lab->episodes);
    memory_free(lab);
}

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
    lab_say(lab, "BROKEN %s: %s", promise_texts[id].name, buffer_text(&violation->detail));
    buffer_free(&detail);
    return false;
}
