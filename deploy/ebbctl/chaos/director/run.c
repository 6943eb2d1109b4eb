#include "chaos/director/run.h"

#include "base/memory.h"
#include "chaos/director/nodes.h"
#include "chaos/lab/progress.h"
#include "chaos/watch/observer.h"
#include "chaos/watch/supervisor.h"
#include "chaos/workload/workload.h"

#include <unistd.h>

enum { TICK_MS = 10, LONGEST_TICK_MS = 100 };

static void on_tick(uv_timer_t *timer)
{
    struct lab *lab = timer->data;
    int64_t now_ms = tool_monotonic_ms(),
            elapsed_ms = MIN(now_ms - lab->ticked_ms, LONGEST_TICK_MS);
    lab->ticked_ms = now_ms;
    lab->awake_ms += elapsed_ms;
    nodes_notice_deaths(lab);
    EACH_NODE (node, lab) {
        proxy_tick(&node->link);
        proxy_tick(&node->announced);
    }
    observer_tick(lab);
    supervisor_tick(lab);
    if (lab->workload)
        workload_tick(lab->workload, elapsed_ms);
    progress_show_status(lab);
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    struct lab *lab = handle->data;
    lab->is_stopped = lab->is_interrupted = true;
}

struct lab *run_create(const struct lab_options *options, const struct plan *plan)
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

void run_shut_down(struct lab *lab)
{
    lab->length_ms = lab_at_ms(lab);
    lab->is_stopped = true;
    progress_clear_status(lab);
    workload_destroy(lab->workload);
    lab->workload = NULL;
    EACH_NODE (node, lab) {
        nodes_kill(node);
        proxy_close(&node->link);
        proxy_close(&node->announced);
        if (node->port_holder >= 0)
            close(node->port_holder);
    }
    if (lab->options.keeps_folder && lab->master)
        progress_say(lab, "the nodes' logs and data are kept in %s",
                     buffer_text(&lab->scratch.path));
    scratch_release(&lab->scratch);
}

void run_destroy(struct lab *lab)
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
