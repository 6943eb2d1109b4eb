#include "store/types/digest.h"

#include "store/types/value_types.h"

#include <inttypes.h>
#include <stdio.h>

bool digest_contents_step(struct digest_contents *contents, enum value_type type,
                          struct frozen *value)
{
    const struct value_ops *ops = value_ops_of(type);
    return ops->digest_part(ops, contents, value);
}

static fingerprint with_type_and_deadline(const struct digest_contents *contents,
                                          const struct entry *entry)
{
    int64_t facts[] = {entry->type, entry_deadline_ms(entry)};
    return fingerprint_extend(contents->sum, facts, sizeof facts);
}

struct digest_contents digest_contents_of(const struct entry *entry)
{
    struct digest_contents contents = {0};
    const struct value_ops *ops = value_ops_of(entry->type);
    ops->digest(ops, &contents, entry);
    return contents;
}

struct digest digest_of_value(const struct entry *entry)
{
    struct digest_contents contents = digest_contents_of(entry);
    return (struct digest){with_type_and_deadline(&contents, entry), 1};
}

void digest_add_contents(struct digest *digest, int db, const struct entry *entry,
                         const struct digest_contents *contents)
{
    struct bytes name = entry_name(entry);
    digest->sum += fingerprint_extend(
        fingerprint_extend(with_type_and_deadline(contents, entry), name.data, name.size), &db,
        sizeof db);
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
