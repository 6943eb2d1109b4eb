/* Lua hashes some keys by address, so when it collects garbage differs from run to run. Its heap is
 * therefore charged to no node, where it would move evictions. The linker puts this in front of
 * lua_newstate. */
#include "heap.h"
#include "script/budget.h"

lua_State *__real_lua_newstate(lua_Alloc allocate, void *context);
lua_State *__wrap_lua_newstate(lua_Alloc allocate, void *context);

static void *allocate_uncharged(void *context, void *block, size_t old_size, size_t size)
{
    struct heap_account *before = heap_charge(NULL);
    block = budget_allocate(context, block, old_size, size);
    heap_charge(before);
    return block;
}

lua_State *__wrap_lua_newstate(lua_Alloc allocate, void *context)
{
    ASSERT(allocate == budget_allocate);
    return __real_lua_newstate(allocate_uncharged, context);
}
