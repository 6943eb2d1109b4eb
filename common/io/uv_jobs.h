/* Runs jobs on other threads. Jobs that use the disk share libuv's thread pool. A disk that hangs
 * can occupy the whole pool, so jobs that only free memory have a thread of their own. */
#pragma once

#include "base/list.h"
#include "io/io.h"

#include <uv.h>

struct jobs {
    struct list done;
    uv_async_t wake;
    bool has_thread;
    uv_thread_t thread;

    /* Shared with the freeing thread, and guarded by `mutex`: */
    uv_mutex_t mutex;
    uv_cond_t has_news;
    struct list waiting, finished;
    bool is_closing;
};

void jobs_init(struct jobs *jobs, uv_loop_t *loop);

/* No job is in flight. The loop must run once more afterwards. */
void jobs_close(struct jobs *jobs);

void jobs_submit(struct jobs *jobs, struct io_job *job);

/* The next job that has ended, or NULL. */
struct io_job *jobs_take_done(struct jobs *jobs);
