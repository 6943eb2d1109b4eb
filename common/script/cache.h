/* Compiled scripts by name. Those that only EVAL brought are dropped, least recently used first,
 * when there are too many; those of SCRIPT LOAD stay. Nothing here raises a Lua error. */
#pragma once

#include "base/list.h"
#include "script/sha1.h"
#include "store/table.h"

struct scripts;

struct script {
    char name[SHA1_HEX_BYTES];
    unsigned flags; /* of enum shebang_flag */
    int function;   /* its place in Lua's registry */
    size_t source_bytes;
    struct list link; /* in `evictable`, unless it is pinned */
};

struct script_cache {
    struct table table;
    struct list evictable;
    size_t evictable_count;
    size_t evictable_bytes;
};

void script_cache_init(struct script_cache *cache, const struct hash_secret *secret);
void script_cache_destroy(struct script_cache *cache);

/* `name` may be in any letter case. Finding a script counts as a use. */
struct script *script_cache_find(struct script_cache *cache, struct bytes name);

/* Adds a copy of `script`, which is new, and evicts others if that is due. */
struct script *script_cache_add(struct scripts *scripts, const struct script *script);

void script_cache_pin(struct script_cache *cache, struct script *script);
