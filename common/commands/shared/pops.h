/* What the pops of lists and sorted sets share: several keys, counts and blocking. */
#pragma once

#include "server/exec/call.h"

/* Opens the first of `keys` that has a value, or the key that woke a blocked command. `key->entry`
 * is NULL if there is none. Returns false after replying -WRONGTYPE. */
bool pops_open_first(struct call *call, const struct bytes *keys, size_t count,
                     enum value_type type, struct open_key *key);

/* With nothing to pop: blocks, or where that is not allowed replies with a null array. */
void pops_wait(struct call *call, const struct bytes *keys, size_t count, enum value_type type,
               int64_t timeout_ms);

/* For a command whose first `count` arguments are keys and whose last is a timeout in seconds.
 * Returns true with the key to pop from, or false after replying or blocking. */
bool pops_open_or_wait(struct call *call, size_t count, enum value_type type, struct open_key *key);

/* The arguments of LMPOP and ZMPOP: numkeys key [key ...] <first end|second end> [COUNT count]. */
struct multi_pop {
    const struct bytes *keys;
    size_t key_count;
    bool from_second_end;
    int64_t count;
};

/* args[at] is numkeys. The ends are lower case. Returns false after replying with an error. */
bool pops_parse_multi(struct call *call, size_t at, const char *first_end, const char *second_end,
                      struct multi_pop *pop);
