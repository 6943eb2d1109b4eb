/* Strings. A string is its entry's bytes, so commands read it with entry_bytes and change it
 * through store/key.h. */
#pragma once

#include "store/value.h"

extern const struct value_ops string_ops;
