/* The temporary folder of a run. Unless it is kept, it goes when ebbctl does, however that ends. */
#pragma once

#include "base/buffer.h"

#include <sys/types.h>

struct scratch {
    struct buffer path;
    pid_t janitor; /* removes the folder when `lifeline` closes; 0 if the folder is kept */
    int lifeline;
};

/* Makes a temporary folder. Returns false with errno set. */
bool scratch_create(struct scratch *scratch, bool is_kept);
void scratch_release(struct scratch *scratch);
