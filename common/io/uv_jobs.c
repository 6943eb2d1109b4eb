#include "io/uv_jobs.h"

#include "base/memory.h"

struct work {
    uv_work_t request;
    struct list link;
    struct io_job *job;
};

static void run(struct io_job *job)
{
    job->work(job);
    memory_publish();
}

static void run_in_pool(uv_work_t *request)
{
    run(CONTAINER_OF(request, struct work, request)->job);
}

static void on_pool_done(uv_work_t *request, int status)
{
    (void)status;
    struct jobs *jobs = request->data;
    list_append(&jobs->done, &CONTAINER_OF(request, struct work, request)->link);
}

static void run_thread(void *context)
{
    struct jobs *jobs = context;
    uv_mutex_lock(&jobs->mutex);
    while (!jobs->is_closing) {
        struct list *link = list_pop(&jobs->waiting);
        if (!link) {
            uv_cond_wait(&jobs->has_news, &jobs->mutex);
            continue;
        }
        uv_mutex_unlock(&jobs->mutex);
        run(CONTAINER_OF(link, struct work, link)->job);
        uv_mutex_lock(&jobs->mutex);
        list_append(&jobs->finished, link);
        uv_async_send(&jobs->wake);
    }
    uv_mutex_unlock(&jobs->mutex);
}

static void on_wake(uv_async_t *wake)
{
    struct jobs *jobs = CONTAINER_OF(wake, struct jobs, wake);
    uv_mutex_lock(&jobs->mutex);
    list_move_all(&jobs->done, &jobs->finished);
    uv_mutex_unlock(&jobs->mutex);
}

void jobs_submit(struct jobs *jobs, struct io_job *job)
{
    struct work *work = memory_zeroed(sizeof *work);
    work->job = job;
    if (job->needs_no_disk && !jobs->has_thread)
        jobs->has_thread = uv_thread_create(&jobs->thread, run_thread, jobs) == 0;
    if (job->needs_no_disk && jobs->has_thread) {
        uv_mutex_lock(&jobs->mutex);
        list_append(&jobs->waiting, &work->link);
        uv_cond_signal(&jobs->has_news);
        uv_mutex_unlock(&jobs->mutex);
        return;
    }
    work->request.data = jobs;
    int error = uv_queue_work(jobs->wake.loop, &work->request, run_in_pool, on_pool_done);
    ASSERT(error == 0);
}

struct io_job *jobs_take_done(struct jobs *jobs)
{
    struct list *link = list_pop(&jobs->done);
    if (!link)
        return NULL;
    struct work *work = CONTAINER_OF(link, struct work, link);
    struct io_job *job = work->job;
    memory_free(work);
    return job;
}

void jobs_init(struct jobs *jobs, uv_loop_t *loop)
{
    list_init(&jobs->done);
    list_init(&jobs->waiting);
    list_init(&jobs->finished);
    bool fine = uv_mutex_init(&jobs->mutex) == 0 && uv_cond_init(&jobs->has_news) == 0 &&
                uv_async_init(loop, &jobs->wake, on_wake) == 0;
    ASSERT(fine);
}

void jobs_close(struct jobs *jobs)
{
    uv_mutex_lock(&jobs->mutex);
    jobs->is_closing = true;
    uv_cond_signal(&jobs->has_news);
    uv_mutex_unlock(&jobs->mutex);
    if (jobs->has_thread)
        uv_thread_join(&jobs->thread);
    uv_cond_destroy(&jobs->has_news);
    uv_mutex_destroy(&jobs->mutex);
    uv_close((uv_handle_t *)&jobs->wake, NULL);
}
