/* Deadlines as commands give them: in seconds or milliseconds, relative or absolute. They are
 * replicated as absolute times, so a replica's lag does not extend a key's life. */
#pragma once

#include "server/exec/call.h"

enum deadline_unit { IN_SECONDS, IN_MILLISECONDS, AT_SECOND, AT_MILLISECOND };

/* These return false after replying with an error. The result is absolute, and may be long past. */
bool deadline_from(struct call *call, int64_t amount, enum deadline_unit unit,
                   int64_t *deadline_ms);
bool deadline_parse_positive(struct call *call, struct bytes text, enum deadline_unit unit,
                             int64_t *deadline_ms);

/* Whether a command that sets this deadline deletes the key instead. That never applies to a
 * command from the master or the AOF, where only a DEL ends a key. */
static inline bool deadline_has_come(const struct call *call, int64_t deadline_ms)
{
    return deadline_ms <= call_now_ms(call) && !call_is_from_master(call);
}

/* Gives an existing key the deadline, or deletes the key if the deadline has come. Reports the
 * change and propagates it. */
void deadline_apply(struct call *call, struct open_key *key, int64_t deadline_ms);

/* Deletes an existing key; reports it and propagates DEL or UNLINK. */
void deadline_delete(struct call *call, struct open_key *key, bool lazily);
