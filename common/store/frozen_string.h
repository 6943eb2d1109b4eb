/* Freezes a long string (store/frozen.h) by copying its pages before they are overwritten. A frozen
 * string may grow, but must not shrink. */
#pragma once

#include "store/frozen.h"

struct frozen *frozen_string_create(const struct blob *blob);

/* To be called before these bytes of the live string change. They may lie past its frozen end. */
void frozen_string_keep(struct frozen *frozen, size_t offset, size_t size);
