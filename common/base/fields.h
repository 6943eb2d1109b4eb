/* The fields of an answer to INFO. What is absent is empty, or the fallback. */
#pragma once

#include "base/bytes.h"

struct bytes field_text(struct bytes info, const char *name);
int64_t field_number(struct bytes info, const char *name, int64_t fallback);

/* One of the parts of a field such as "ip=::1,port=6380". */
struct bytes field_part(struct bytes field, const char *name);
int64_t field_part_number(struct bytes field, const char *name, int64_t fallback);
