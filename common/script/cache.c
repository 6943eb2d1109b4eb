#include "script/cache.h"

#include "base/memory.h"
#include "script/state.h"

/* Compiled code can be several times the size of its source, and counts against the limit. */
enum { EVICTABLE_SCRIPTS = 500, SOURCE_SHARE_OF_LIMIT = 32 };

static struct bytes name_of(const void *item)
{
    return (struct bytes){((const struct script *)item)->name, SHA1_HEX_BYTES};
}

void script_cache_init(struct script_cache *cache, const struct hash_secret *secret)
{
    table_init(&cache->table, secret, name_of);
    list_init(&cache->evictable);
}

static void free_script(void *context, void *script)
{
    (void)context;
    memory_free(script);
}

void script_cache_destroy(struct script_cache *cache)
{
    table_destroy(&cache->table, free_script, NULL);
}

struct script *script_cache_find(struct script_cache *cache, struct bytes name)
{
    char room[SHA1_HEX_BYTES];
    if (name.size != sizeof room)
        return NULL;
    for (size_t i = 0; i < sizeof room; i++)
        room[i] = ascii_lower(name.data[i]);
    name.data = room;
    struct script *script =
        table_find(&cache->table, table_hash(&cache->table, name), name, name_of);
    if (script && list_is_linked(&script->link)) {
        list_remove(&script->link);
        list_append(&cache->evictable, &script->link);
    }
    return script;
}

void script_cache_pin(struct script_cache *cache, struct script *script)
{
    if (!list_is_linked(&script->link))
        return;
    list_remove(&script->link);
    cache->evictable_count--;
    cache->evictable_bytes -= script->source_bytes;
}

static void evict_oldest(struct scripts *scripts)
{
    struct script_cache *cache = &scripts->cache;
    struct script *script = CONTAINER_OF(cache->evictable.next, struct script, link);
    cache->evictable_count--;
    cache->evictable_bytes -= script->source_bytes;
    list_pop(&cache->evictable);
    table_remove(&cache->table, table_hash(&cache->table, name_of(script)), (uintptr_t)script);
    luaL_unref(scripts->lua, LUA_REGISTRYINDEX, script->function);
    memory_free(script);
    scripts->usage.evicted_count++;
}

struct script *script_cache_add(struct scripts *scripts, const struct script *script)
{
    struct script_cache *cache = &scripts->cache;
    size_t limit_bytes = (size_t)scripts->node->config.script_memory_bytes / SOURCE_SHARE_OF_LIMIT;
    while (cache->evictable_count >= EVICTABLE_SCRIPTS || cache->evictable_bytes > limit_bytes)
        evict_oldest(scripts);
    struct script *added = memory_alloc(sizeof *added);
    *added = *script;
    table_insert(&cache->table, table_hash(&cache->table, name_of(added)), added);
    list_append(&cache->evictable, &added->link);
    cache->evictable_count++;
    cache->evictable_bytes += added->source_bytes;
    scripts->usage.cached_count = cache->table.count;
    return added;
}
