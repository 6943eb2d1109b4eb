#include "script/budget.h"

#include "base/memory.h"
#include "server/exec/busy_script.h"

enum {
    HOOK_INSTRUCTIONS = 1000,
    DENSE_HOOK_INSTRUCTIONS = 50,
    LARGE_HEAP_BYTES = 16 * MIB,
    LARGE_BLOCK_BYTES = 32 * KIB,
    COMPILE_PIECE_BYTES = 4 * KIB,
};

/* Lua and its modules keep some lengths in an int. */
#define BLOCK_LIMIT_BYTES GIB

static bool has_room(const struct scripts *scripts, size_t size_bytes)
{
    size_t limit = scripts->limit_bytes;
    return size_bytes <= limit - MIN(limit, scripts->usage.lua_bytes);
}

/* Lua 5.1 does not collect when an allocation fails, so garbage must go before it comes to that:
 * whenever half of the room that the last collection left is used up. */
static bool should_collect(const struct scripts *scripts)
{
    size_t live = MIN(scripts->live_bytes, scripts->limit_bytes);
    return scripts->usage.lua_bytes > live + (scripts->limit_bytes - live) / 2;
}

static void on_count(lua_State *lua, lua_Debug *event)
{
    (void)event;
    if (lua_gethookcount(lua) == 1)
        budget_watch(lua);
    if (should_collect(scripts_of(lua)))
        budget_collect(lua);
    budget_check(lua);
}

/* The hook comes more often in a coroutine, which the allocator cannot interrupt, and in a large
 * heap, where one instruction may compare megabytes. */
void budget_watch(lua_State *thread)
{
    const struct scripts *scripts = scripts_of(thread);
    bool is_dense = thread != scripts->lua || scripts->usage.lua_bytes > LARGE_HEAP_BYTES;
    lua_sethook(thread, on_count, LUA_MASKCOUNT,
                is_dense ? DENSE_HOOK_INSTRUCTIONS : HOOK_INSTRUCTIONS);
}

void *budget_allocate(void *context, void *block, size_t old_size, size_t size)
{
    struct scripts *scripts = context;
    if (size > old_size && (size > BLOCK_LIMIT_BYTES || !has_room(scripts, size - old_size)))
        return NULL;
    scripts->usage.lua_bytes += size - old_size;
    if (size == 0) {
        if (block)
            memory_free(block);
        return NULL;
    }
    /* An instruction that handles this much is slow: look at the clock before the next. */
    if (UNLIKELY(size >= LARGE_BLOCK_BYTES) && scripts->run.call)
        lua_sethook(scripts->lua, on_count, LUA_MASKCOUNT, 1);
    return block ? memory_resize(block, size) : memory_alloc(size);
}

bool budget_poll(struct scripts *scripts)
{
    struct script_run *run = &scripts->run;
    struct node *node = scripts->node;
    run->steps = 0;
    if (!run->call || run->is_killed || node->config.busy_after_ms == 0)
        return !run->is_killed;
    int64_t now_us = node_read_stopwatch(node);
    if ((now_us - run->started_at_us) / US_PER_MS >= node->config.busy_after_ms &&
        now_us - run->served_at_us >= TURN_US) {
        if (!node->clients->busy)
            log_event(&node->log, LOG_WARNING,
                      "Script %.*s has run for longer than busy-reply-threshold; other clients get "
                      "-BUSY until it ends",
                      SHA1_HEX_BYTES, run->script->name);
        busy_script_serve(node, run->call->client);
        run->served_at_us = node_read_stopwatch(node);
        run->is_killed |= node->is_stopped;
    }
    return !run->is_killed;
}

void budget_check_alive(lua_State *lua)
{
    if (UNLIKELY(scripts_of(lua)->run.is_killed)) {
        /* The engine words the reply; nothing reads this value. */
        lua_pushnil(lua);
        lua_error(lua);
    }
}

void budget_check(lua_State *lua)
{
    budget_poll(scripts_of(lua));
    budget_check_alive(lua);
}

/* The collector allocates when it shrinks its own tables, and must not fail. */
void budget_collect(lua_State *lua)
{
    struct scripts *scripts = scripts_of(lua);
    size_t limit_bytes = scripts->limit_bytes;
    budget_lift(scripts);
    /* Each pass only halves the buffer in which Lua joins strings. */
    for (size_t before = SIZE_MAX; before - scripts->usage.lua_bytes > before / 8;) {
        before = scripts->usage.lua_bytes;
        lua_gc(lua, LUA_GCCOLLECT, 0);
        before = MAX(before, scripts->usage.lua_bytes);
    }
    scripts->limit_bytes = limit_bytes;
    scripts->live_bytes = scripts->usage.lua_bytes;
}

/* In pieces, since some sources take quadratic time. */
static const char *read_source(lua_State *lua, void *context, size_t *size)
{
    struct bytes *rest = context;
    struct bytes piece = bytes_prefix(*rest, COMPILE_PIECE_BYTES);
    *rest = bytes_skip(*rest, piece.size);
    *size = budget_poll(scripts_of(lua)) ? piece.size : 0;
    return piece.data;
}

int budget_compile(lua_State *lua, struct bytes source, const char *chunk_name)
{
    /* A space before bytecode makes it source text with a syntax error. */
    if (bytes_starts_with(source, bytes_prefix(BYTES(LUA_SIGNATURE), 1)))
        source = BYTES(" " LUA_SIGNATURE);
    /* The parser leaves the chunk's name where the collector does not see it. */
    lua_gc(lua, LUA_GCSTOP, 0);
    int status = lua_load(lua, read_source, &source, chunk_name);
    lua_gc(lua, LUA_GCRESTART, 0);
    return status;
}

void budget_need(lua_State *lua, size_t size_bytes)
{
    struct scripts *scripts = scripts_of(lua);
    if (LIKELY(has_room(scripts, size_bytes)))
        return;
    budget_collect(lua);
    budget_check(lua);
    if (!has_room(scripts, size_bytes))
        SCRIPT_RAISE(lua, BUDGET_MEMORY_ERROR);
}

void budget_start_string(lua_State *lua)
{
    scripts_of(lua)->scratch.size = 0;
}

char *budget_extend_string(lua_State *lua, size_t size)
{
    struct buffer *scratch = &scripts_of(lua)->scratch;
    if (size > BLOCK_LIMIT_BYTES - scratch->size)
        SCRIPT_RAISE(lua, BUDGET_MEMORY_ERROR);
    budget_spend(lua, 1 + size / 16);
    /* It will exist twice: here, and in Lua. */
    budget_need(lua, 2 * (scratch->size + size));
    char *room = buffer_reserve(scratch, size + 1);
    scratch->size += size;
    return room;
}

void budget_push_string(lua_State *lua)
{
    struct buffer *scratch = &scripts_of(lua)->scratch;
    script_push_bytes(lua, buffer_bytes(scratch));
    if (scratch->capacity > LARGE_BLOCK_BYTES)
        buffer_free(scratch);
}
