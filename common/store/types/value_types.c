#include "store/types/value_types.h"

#include "store/types/collection.h"
#include "store/types/hash_value.h"
#include "store/types/list_value.h"
#include "store/types/set_value.h"
#include "store/types/string_value.h"
#include "store/types/zset_value.h"

const struct value_ops *const value_types[TYPE_ANY] = {
    [TYPE_STRING] = &string_ops, [TYPE_LIST] = &list_ops, [TYPE_SET] = &set_ops,
    [TYPE_ZSET] = &zset_ops,     [TYPE_HASH] = &hash_ops,
};

const char *value_type_name(enum value_type type)
{
    return type < TYPE_ANY ? value_ops_of(type)->name : "none";
}

void value_visit_all(const struct entry *entry, element_visit_fn *visit, void *context)
{
    collection_visit_all(value_ops_of(entry->type), entry, visit, context);
}

void value_copy(struct open_key *to, const struct entry *from)
{
    ASSERT(!to->entry);
    value_ops_of(from->type)->copy(to, from);
}
