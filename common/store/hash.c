#include "store/hash.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint64_t hash_bytes(const struct hash_secret *secret, struct bytes value)
{
    return XXH3_64bits_withSecret(value.data, value.size, secret->bytes, sizeof secret->bytes);
}
