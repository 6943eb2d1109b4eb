/* The process's standing with the kernel's OOM killer. */
#include "io/uv_private.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { SCORE_LIMIT = 1000 };

static int replace_score(struct uv_io *uv, int file, enum io_oom_score kind, int score)
{
    char text[16] = {0};
    if (!uv->oom_score_is_changed) {
        if (pread(file, text, sizeof text - 1, 0) < 0)
            return -errno;
        uv->inherited_oom_score = (int)strtol(text, NULL, 10);
    }
    if (kind != IO_OOM_ABSOLUTE)
        score = uv->inherited_oom_score + (kind == IO_OOM_RELATIVE ? score : 0);
    int size = snprintf(text, sizeof text, "%d\n", MIN(MAX(score, -SCORE_LIMIT), SCORE_LIMIT));
    if (write(file, text, (size_t)size) < 0)
        return -errno;
    uv->oom_score_is_changed = kind != IO_OOM_INHERITED;
    return 0;
}

static int set_oom_score(struct io *io, enum io_oom_score kind, int score)
{
    struct uv_io *uv = uv_io_of(io);
    if (kind == IO_OOM_INHERITED && !uv->oom_score_is_changed)
        return 0;
    int file = open("/proc/self/oom_score_adj", O_RDWR | O_CLOEXEC);
    if (file < 0)
        return -errno;
    int error = replace_score(uv, file, kind, score);
    close(file);
    return error;
}

void uv_oom_score_install(struct io *io)
{
    io->set_oom_score = set_oom_score;
}
