/* A script's optional first line: "#!lua flags=no-writes,allow-stale". */
#pragma once

#include "resp/reply.h"

enum shebang_flag {
    SHEBANG_PRESENT = 1 << 0, /* the script is judged by its flags, before it starts */
    SHEBANG_NO_WRITES = 1 << 1,
    SHEBANG_ALLOW_OOM = 1 << 2,
    SHEBANG_ALLOW_STALE = 1 << 3,
};

/* Takes the line off `source`, but for its end, so that line numbers hold. Returns false after
 * replying with an error. */
bool shebang_take(struct bytes *source, unsigned *flags, struct reply *reply);
