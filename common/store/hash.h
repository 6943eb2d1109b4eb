/* The keyed hash of every table. Without the secret, nobody can choose keys that collide. */
#pragma once

#include "base/bytes.h"

struct hash_secret {
    unsigned char bytes[192]; /* random */
};

uint64_t hash_bytes(const struct hash_secret *secret, struct bytes value);
