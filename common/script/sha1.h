/* The SHA-1 digests that name scripts. */
#pragma once

#include "base/bytes.h"

enum { SHA1_HEX_BYTES = 40 };

struct sha1 {
    struct evp_md_st *method;
    struct evp_md_ctx_st *context;
};

void sha1_init(struct sha1 *sha1);
void sha1_destroy(struct sha1 *sha1);

/* Returns lower-case digits that live in `room`. */
struct bytes sha1_hex(struct sha1 *sha1, struct bytes text, char room[SHA1_HEX_BYTES]);
