/* What a path stands for, in the terms of the daemon's settings. */
#pragma once

#include "core/tool.h"

/* Each text is for memory_free. */
struct source {
    char *dir;
    char *snapshot;   /* dbfilename, or NULL if there is none to check */
    char *log_folder; /* appenddirname; NULL for a log that is one file in `dir` */
    char *log_name;   /* appendfilename, or NULL if there is no log to check */
};

/* Prints why it returns false. */
bool source_find(struct source *source, const char *path);
void source_free(struct source *source);
