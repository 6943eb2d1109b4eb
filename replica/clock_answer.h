/* What a master says of its clock and position. ebb says it in one line, in reply to REPLCONF
 * ebb-clock. Redis is asked INFO replication and TIME. */
#pragma once

#include "history/history.h"
#include "server/node/role.h"

struct clock_answer {
    bool is_usable;
    struct bytes error; /* the first error reply in it, or empty; it points into the input */
    struct clock_report clock;
    struct history_id id;
    int64_t offset;
};

/* These return the size of the answer in bytes, or 0 if it is incomplete. */
size_t clock_answer_from_ebb(struct bytes input, struct clock_answer *answer);
size_t clock_answer_from_redis(struct bytes input, struct clock_answer *answer);
