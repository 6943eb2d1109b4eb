/* Compiles and runs Lua scripts, for the commands EVAL, EVALSHA and SCRIPT.
 *
 * All scripts share one interpreter, so a run costs little to start; sandbox.h keeps them from
 * changing it for each other, and budget.h limits their memory. A script's writes are replicated
 * as effects inside MULTI and EXEC, never as its text, so it need not be deterministic. As in
 * Redis there is no rollback, so SCRIPT KILL refuses a script that has written. */
#pragma once

#include "script/cache.h"
#include "server/exec/call.h"

/* The script with that SHA-1, or NULL. */
struct script *engine_find(struct node *node, struct bytes name);

/* Finds or compiles `source`. Returns NULL after replying with an error. A pinned script is never
 * evicted; any other lasts until the next call at least. */
struct script *engine_load(struct call *call, struct bytes source, bool pins);

/* Runs the script and replies. Its keys start at call->args[3], and its arguments follow them. */
void engine_run(struct call *call, const struct script *script, size_t key_count);

/* Makes the running script end. Returns the error if it cannot, or NULL. */
const char *engine_kill(struct node *node);

/* Forgets every script, and frees the interpreter. */
void engine_flush(struct node *node);
