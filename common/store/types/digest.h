/* A fingerprint of data that depends on keys, values and deadlines, and not on how they are held.
 * Keys past their deadline count for as long as they are held. All zeroes stands for no keys. */
#pragma once

#include "store/keyspace.h"

enum { DIGEST_TEXT_BYTES = 40 };

struct digest {
    unsigned __int128 sum;
    uint32_t count;
};

/* Keys may be added in any order. */
void digest_add_key(struct digest *digest, int db, const struct entry *entry);

/* Of the value and deadline alone, whatever the key is called. */
struct digest digest_of_value(const struct entry *entry);

/* What a value holds, without its deadline, taken a part at a time. All zeroes is a fresh one. */
struct digest_contents {
    unsigned __int128 sum;
    uint64_t cursor;
    struct XXH3_state_s *string; /* while a long string is under way */
};

/* Does some tens of microseconds of work on a value that does not change meanwhile. Returns true
 * after the last part. */
bool digest_contents_step(struct digest_contents *contents, const struct entry *entry);

struct digest_contents digest_contents_of(const struct entry *entry); /* all its steps */

/* Needed only for one that is left unfinished. */
void digest_contents_free(struct digest_contents *contents);

/* digest_add_key, with the contents known. */
void digest_add_contents(struct digest *digest, int db, const struct entry *entry,
                         const struct digest_contents *contents);

struct digest digest_of_dataset(const struct dataset *dataset);

void digest_format(const struct digest *digest, char text[DIGEST_TEXT_BYTES + 1]);
