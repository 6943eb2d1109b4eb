/* Translates the path on the command line into the daemon's settings that would load those
 * files. */
#pragma once

#include "core/tool.h"

/* Each text is for memory_free. */
struct source {
    char *dir;
    char *snapshot;   /* dbfilename, or NULL if there is none to check */
    char *aof_folder; /* appenddirname; NULL for an AOF that is one file in `dir` */
    char *aof_name;   /* appendfilename, or NULL if there is no AOF to check */
};

/* Prints why it returns false. */
bool source_find(struct source *source, const char *path);
void source_free(struct source *source);
