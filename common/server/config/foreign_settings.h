/* Redis's settings that ebb does not have. */
#pragma once

#include "base/bytes.h"

struct foreign_setting {
    const char *name;   /* a pattern, for a whole group */
    const char *value;  /* how ebb always behaves; NULL if every value is the same to it */
    const char *reason; /* why another value is refused; with no `value`, why every one is */
};

/* Ends with an empty one. */
extern const struct foreign_setting foreign_settings[];

const struct foreign_setting *foreign_setting_find(struct bytes name);

/* Whether accepting `value`, and doing nothing, would change what the operator asked for. */
bool foreign_setting_refuses(const struct foreign_setting *setting, struct bytes value);
