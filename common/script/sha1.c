#include "script/sha1.h"

#include <openssl/evp.h>

/* Looking the method up costs more than hashing a short script, so it is done once. */
void sha1_init(struct sha1 *sha1)
{
    *sha1 = (struct sha1){EVP_MD_fetch(NULL, "SHA1", NULL), EVP_MD_CTX_new()};
    ASSERT(sha1->method && sha1->context);
}

void sha1_destroy(struct sha1 *sha1)
{
    EVP_MD_CTX_free(sha1->context);
    EVP_MD_free(sha1->method);
}

struct bytes sha1_hex(struct sha1 *sha1, struct bytes text, char room[SHA1_HEX_BYTES])
{
    unsigned char digest[EVP_MAX_MD_SIZE];
    bool is_done = EVP_DigestInit_ex(sha1->context, sha1->method, NULL) &&
                   EVP_DigestUpdate(sha1->context, text.data, text.size) &&
                   EVP_DigestFinal_ex(sha1->context, digest, NULL);
    ASSERT(is_done);
    for (size_t i = 0; i < SHA1_HEX_BYTES; i++)
        room[i] = "0123456789abcdef"[digest[i / 2] >> (i % 2 ? 0 : 4) & 15];
    return (struct bytes){room, SHA1_HEX_BYTES};
}
