#include "store/digest.h"

#include "store/value.h"

#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

typedef unsigned __int128 fingerprint;

/* Order matters within a chain of these; it does not among fingerprints that are added up. */
static fingerprint chain(fingerprint before, const void *data, size_t size)
{
    XXH128_hash_t hash = XXH3_128bits(data, size);
    uint64_t both[] = {(uint64_t)before, (uint64_t)(before >> 64), hash.low64, hash.high64};
    hash = XXH3_128bits(both, sizeof both);
    return (fingerprint)hash.high64 << 64 | hash.low64;
}

struct elements {
    fingerprint total;
    bool ordered;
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
}

struct digest digest_of_value(const struct entry *entry)
{
    struct elements elements = {0, entry->type == TYPE_LIST};
    if (entry->type == TYPE_STRING)
        elements.total = chain(0, entry_bytes(entry).data, entry_bytes(entry).size);
    else
        value_visit_all(entry, add_element, &elements);
    int64_t facts[] = {entry->type, entry_deadline_ms(entry)};
    return (struct digest){chain(elements.total, facts, sizeof facts), 1};
}

void digest_add_key(struct digest *digest, int db, const struct entry *entry)
{
    struct bytes name = entry_name(entry);
    digest->sum += chain(chain(digest_of_value(entry).sum, name.data, name.size), &db, sizeof db);
    digest->count++;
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
