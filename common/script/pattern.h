/* Lua 5.1's string patterns. The stock matcher recurses without bound and cannot be interrupted;
 * this one is bounded in depth and spends from the script's budget. */
#pragma once

#include "script/state.h"

struct capture {
    size_t start;
    size_t size;
    enum { CAPTURE_OPEN, CAPTURE_CLOSED, CAPTURE_POSITION } state;
};

struct matcher {
    lua_State *lua;
    struct bytes subject;
    const char *pattern; /* ends at a NUL, as in Lua 5.1 */
    bool is_anchored;

    size_t start, end; /* of the latest match */
    int depth;
    int capture_count;
    struct capture captures[LUA_MAXCAPTURES];
};

/* A leading ^ is an anchor only if `may_anchor`. */
void pattern_init(struct matcher *matcher, lua_State *lua, struct bytes subject,
                  const char *pattern, bool may_anchor);

/* Finds the first match that starts at `from` or later. */
bool pattern_search(struct matcher *matcher, size_t from);

/* If the pattern has no captures, the whole match counts as the first. */
void pattern_push_capture(const struct matcher *matcher, int index);
int pattern_push_captures(const struct matcher *matcher);
