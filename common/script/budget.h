/* Keeps a script within script-memory-limit, and the node responsive while the script runs.
 *
 * Lua's allocator enforces the memory limit. A count hook interrupts Lua code to check the clock
 * and to answer other clients (server/exec/busy_script.h). The hook cannot interrupt C, so a
 * library function whose work is not bounded by the size of its arguments must call budget_spend
 * as it goes. Checking only every so many steps is cheap, but notices a timeout slightly late. */
#pragma once

#include "script/state.h"

/* About how many steps, each a few nanoseconds of work, pass between two looks at the clock. */
enum { BUDGET_STEPS = 20000, BUDGET_NESTING = 1000 };

#define BUDGET_MEMORY_ERROR "not enough memory"

/* The functions from here to budget_compile raise no Lua error. */

/* Lua's allocator. Its context is the struct scripts. */
void *budget_allocate(void *context, void *block, size_t old_size, size_t size);

void budget_watch(lua_State *thread);

/* Answers other clients if that is due. Returns false if the script must end. */
bool budget_poll(struct scripts *scripts);

void budget_collect(lua_State *lua);

/* Around a call that catches errors: script-memory-limit holds in between. */
static inline void budget_impose(struct scripts *scripts)
{
    scripts->limit_bytes = (size_t)scripts->node->config.script_memory_bytes;
}

static inline void budget_lift(struct scripts *scripts)
{
    scripts->limit_bytes = SIZE_MAX;
}

/* As luaL_loadbuffer, for source text only. */
int budget_compile(lua_State *lua, struct bytes source, const char *chunk_name);

/* The functions below may raise a Lua error. */

/* Raises an error if the script was killed. Whatever catches errors calls it afterwards. */
void budget_check_alive(lua_State *lua);

/* budget_poll, and then budget_check_alive. */
void budget_check(lua_State *lua);

static inline void budget_spend(lua_State *lua, size_t steps)
{
    struct script_run *run = &scripts_of(lua)->run;
    run->steps += steps;
    if (UNLIKELY(run->steps >= BUDGET_STEPS))
        budget_check(lua);
}

/* Raises an error unless that much more fits under the limit. */
void budget_need(lua_State *lua, size_t size_bytes);

/* To build a string: start, extend by `size` bytes that the caller fills, and push. No Lua code may
 * run in between. */
void budget_start_string(lua_State *lua);
char *budget_extend_string(lua_State *lua, size_t size);
void budget_push_string(lua_State *lua);
