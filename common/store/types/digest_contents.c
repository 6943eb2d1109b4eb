#include "store/types/digest_contents.h"

#include "store/types/collection.h"

#include <xxhash.h>

enum { STEP_ELEMENTS = 256, STEP_READS = 64 };
#define STEP_BYTES (128 * KIB)

static fingerprint extend_by_hash(fingerprint before, XXH128_hash_t hash)
{
    uint64_t both[] = {(uint64_t)before, (uint64_t)(before >> 64), hash.low64, hash.high64};
    hash = XXH3_128bits(both, sizeof both);
    return (fingerprint)hash.high64 << 64 | hash.low64;
}

fingerprint fingerprint_extend(fingerprint before, const void *data, size_t size)
{
    return extend_by_hash(before, XXH3_128bits(data, size));
}

struct elements {
    fingerprint total;
    bool ordered;
    size_t count, bytes;
};

/* Where order counts, each element extends the fingerprint of those before it. Elsewhere the
 * fingerprints of the elements are added up, which gives the same sum in any order. */
static void add_element(void *context, const struct element *element)
{
    struct elements *elements = context;
    double score = element->score + 0.0; /* -0 and 0 are one score */
    fingerprint print = elements->ordered ? elements->total : 0;
    print = fingerprint_extend(print, element->member.data, element->member.size);
    print = fingerprint_extend(print, element->value.data, element->value.size);
    print = fingerprint_extend(print, &score, sizeof score);
    elements->total = elements->ordered ? print : elements->total + print;
    elements->count++;
    elements->bytes += element->member.size + element->value.size;
}

void digest_contents_free(struct digest_contents *contents)
{
    XXH3_freeState(contents->string);
    contents->string = NULL;
}

void digest_contents_of_bytes(const struct value_ops *ops, struct digest_contents *contents,
                              const struct entry *entry)
{
    (void)ops;
    contents->sum = fingerprint_extend(0, entry_bytes(entry).data, entry_bytes(entry).size);
}

static void add_bytes(void *state, const struct element *part)
{
    XXH3_128bits_update(state, part->member.data, part->member.size);
}

bool digest_contents_step_bytes(const struct value_ops *ops, struct digest_contents *contents,
                                struct frozen *value)
{
    (void)ops;
    if (!contents->string) {
        contents->string = XXH3_createState();
        ASSERT(XXH3_128bits_reset(contents->string) == XXH_OK);
    }
    for (int reads = 0; reads < STEP_READS; reads++) {
        if (value->read(value, add_bytes, contents->string))
            continue;
        contents->sum = extend_by_hash(0, XXH3_128bits_digest(contents->string));
        digest_contents_free(contents);
        return true;
    }
    return false;
}

void digest_contents_of_elements(const struct value_ops *ops, struct digest_contents *contents,
                                 const struct entry *entry)
{
    struct elements elements = {0, ops->order_counts};
    collection_visit_all(ops, entry, add_element, &elements);
    contents->sum = elements.total;
}

bool digest_contents_step_elements(const struct value_ops *ops, struct digest_contents *contents,
                                   struct frozen *value)
{
    struct elements elements = {contents->sum, ops->order_counts};
    bool has_more;
    int reads = 0;
    do
        has_more = value->read(value, add_element, &elements);
    while (has_more && ++reads < STEP_READS && elements.count < STEP_ELEMENTS &&
           elements.bytes < STEP_BYTES);
    contents->sum = elements.total;
    return !has_more;
}
