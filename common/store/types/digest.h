/* A fingerprint of data that depends on keys, values and deadlines, and not on how they are held.
 * Keys past their deadline count for as long as they are held. All zeroes stands for no keys.
 *
 * The fingerprints of the keys are added up, so nodes may visit their keys in any order, and in
 * slices. It detects accidents and is not proof against a forger. */
#pragma once

#include "store/keyspace.h"
#include "store/types/digest_contents.h"

enum { DIGEST_TEXT_BYTES = 40 };

struct digest {
    unsigned __int128 sum;
    uint32_t count;
};

/* Keys may be added in any order. */
void digest_add_key(struct digest *digest, int db, const struct entry *entry);

/* Of the value and deadline alone, whatever the key is called. */
struct digest digest_of_value(const struct entry *entry);

struct digest_contents digest_contents_of(const struct entry *entry);

/* The same for a large value, some tens of microseconds at a time. Returns true after the last
 * part. */
bool digest_contents_step(struct digest_contents *contents, enum value_type type,
                          struct frozen *value);

/* As digest_add_key, when the digest of the contents is already known. */
void digest_add_contents(struct digest *digest, int db, const struct entry *entry,
                         const struct digest_contents *contents);

struct digest digest_of_dataset(const struct dataset *dataset);

void digest_format(const struct digest *digest, char text[DIGEST_TEXT_BYTES + 1]);
