/* The fields of an answer to INFO. What is absent is empty, or the fallback. */
#pragma once

#include "core/address.h"

struct bytes field_text(struct bytes info, const char *name);
int64_t field_number(struct bytes info, const char *name, int64_t fallback);

/* One of the parts of a field such as "ip=::1,port=6380". */
struct bytes field_part(struct bytes field, const char *name);
int64_t field_part_number(struct bytes field, const char *name, int64_t fallback);

/* The line about a node's replica of that number, and the address that the replica announced. That
 * has port 0 for one that announced none, as redis-cli --replica does. */
struct bytes field_replica(struct bytes info, size_t number, struct address *address);
