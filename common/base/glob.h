/* Patterns with *, ?, [a-z], [^a-z] and backslash escapes. */
#pragma once

#include "base/bytes.h"

/* Takes at most pattern.size * text.size steps. */
bool glob_match(struct bytes pattern, struct bytes text);
bool glob_match_any_case(struct bytes pattern, struct bytes text);
