#include "store/types/digest.h"

#include "store/value.h"

#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

typedef unsigned __int128 fingerprint;

enum { STEP_ELEMENTS = 256 };
#define STEP_BYTES (128 * KIB)

/* Order matters within a chain of these; it does not among fingerprints that are added up. */
static fingerprint chain_hash(fingerprint before, XXH128_hash_t hash)
{
    uint64_t both[] = {(uint64_t)before, (uint64_t)(before >> 64), hash.low64, hash.high64};
    hash = XXH3_128bits(both, sizeof both);
    return (fingerprint)hash.high64 << 64 | hash.low64;
}

static fingerprint chain(fingerprint before, const void *data, size_t size)
{
    return chain_hash(before, XXH3_128bits(data, size));
}

struct elements {
    fingerprint total;
    bool ordered;
    size_t count, bytes;
};

static void add_element(void *context, const struct element *element)
{
    struct elements *elements = context;
    double score = element->score + 0.0; /* -0 and 0 are one score */
    fingerprint print = elements->ordered ? elements->total : 0;
    print = chain(print, element->member.data, element->member.size);
    print = chain(print, element->value.data, element->value.size);
    print = chain(print, &score, sizeof score);
    elements->total = elements->ordered ? print : elements->total + print;
    elements->count++;
    elements->bytes += element->member.size + element->value.size;
}

void digest_contents_free(struct digest_contents *contents)
{
    XXH3_freeState(contents->string);
    contents->string = NULL;
}

static bool step_string(struct digest_contents *contents, struct bytes whole)
{
    if (whole.size <= STEP_BYTES) {
        contents->sum = chain(0, whole.data, whole.size);
        return true;
    }
    if (!contents->string) {
        contents->string = XXH3_createState();
        ASSERT(XXH3_128bits_reset(contents->string) == XXH_OK);
    }
    struct bytes part = bytes_prefix(bytes_skip(whole, contents->cursor), STEP_BYTES);
    XXH3_128bits_update(contents->string, part.data, part.size);
    contents->cursor += part.size;
    if (contents->cursor < whole.size)
        return false;
    contents->sum = chain_hash(0, XXH3_128bits_digest(contents->string));
    digest_contents_free(contents);
    return true;
}

bool digest_contents_step(struct digest_contents *contents, const struct entry *entry)
{
    if (entry->type == TYPE_STRING)
        return step_string(contents, entry_bytes(entry));
    const struct collection *collection = value_collection(entry->type);
    struct elements elements = {contents->sum, entry->type == TYPE_LIST};
    do
        contents->cursor = collection->visit(entry, contents->cursor, add_element, &elements);
    while (contents->cursor && elements.count < STEP_ELEMENTS && elements.bytes < STEP_BYTES);
    contents->sum = elements.total;
    return contents->cursor == 0;
}

static fingerprint with_facts(const struct digest_contents *contents, const struct entry *entry)
{
    int64_t facts[] = {entry->type, entry_deadline_ms(entry)};
    return chain(contents->sum, facts, sizeof facts);
}

struct digest_contents digest_contents_of(const struct entry *entry)
{
    struct digest_contents contents = {0};
    while (!digest_contents_step(&contents, entry))
        continue;
    return contents;
}

struct digest digest_of_value(const struct entry *entry)
{
    struct digest_contents contents = digest_contents_of(entry);
    return (struct digest){with_facts(&contents, entry), 1};
}

void digest_add_contents(struct digest *digest, int db, const struct entry *entry,
                         const struct digest_contents *contents)
{
    struct bytes name = entry_name(entry);
    digest->sum += chain(chain(with_facts(contents, entry), name.data, name.size), &db, sizeof db);
    digest->count++;
}

void digest_add_key(struct digest *digest, int db, const struct entry *entry)
{
    struct digest_contents contents = digest_contents_of(entry);
    digest_add_contents(digest, db, entry, &contents);
}

struct pass {
    struct digest digest;
    int db;
};

static void add_entry(void *context, void *entry)
{
    struct pass *pass = context;
    digest_add_key(&pass->digest, pass->db, entry);
}

struct digest digest_of_dataset(const struct dataset *dataset)
{
    struct pass pass = {0};
    for (; pass.db < dataset->count; pass.db++) {
        uint64_t cursor = 0;
        do
            cursor = table_scan(&dataset->spaces[pass.db]->table, cursor, add_entry, &pass);
        while (cursor);
    }
    return pass.digest;
}

void digest_format(const struct digest *digest, char text[DIGEST_TEXT_BYTES + 1])
{
    snprintf(text, DIGEST_TEXT_BYTES + 1, "%016" PRIx64 "%016" PRIx64 "%08" PRIx32,
             (uint64_t)(digest->sum >> 64), (uint64_t)digest->sum, digest->count);
}
