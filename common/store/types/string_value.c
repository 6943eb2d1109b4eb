#include "store/types/string_value.h"

#include "base/number.h"
#include "store/key.h"
#include "store/types/digest_contents.h"

enum { EMBSTR_LIMIT_BYTES = 44 };

/* Strings have one encoding here. Clients know Redis's names, which follow from the contents. */
static const char *encoding(const struct entry *entry)
{
    int64_t number;
    if (entry_bytes(entry).size > EMBSTR_LIMIT_BYTES)
        return "raw";
    return number_parse(entry_bytes(entry), &number) ? "int" : "embstr";
}

static size_t length(const struct entry *entry)
{
    (void)entry;
    return 1;
}

static void copy(struct open_key *to, const struct entry *from)
{
    struct bytes value = entry_bytes(from);
    bytes_put(key_resize(to, TYPE_STRING, value.size), value);
}

const struct value_ops string_ops = {
    .type = TYPE_STRING,
    .name = "string",
    .encoding = encoding,
    .length = length,
    .copy = copy,
    .digest = digest_contents_of_bytes,
    .digest_part = digest_contents_step_bytes,
};
