/* What the commands that reply with elements of a list share. */
#pragma once

#include "server/exec/call.h"
#include "store/types/list_value.h"

/* Writes `count` bulk strings and no header. The arguments are those of list_reader_start. */
void lists_reply_elements(struct call *call, const struct entry *entry, enum list_end from,
                          size_t skipped, size_t count);

/* The keyspace event of a push at that end. */
static inline const char *lists_push_event(enum list_end end)
{
    return end == END_HEAD ? "lpush" : "rpush";
}
