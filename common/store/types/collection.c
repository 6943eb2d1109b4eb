#include "store/types/collection.h"

#include "store/key.h"

void collection_visit_all(const struct value_ops *ops, const struct entry *entry,
                          element_visit_fn *visit, void *context)
{
    uint64_t cursor = 0;
    do
        cursor = ops->visit(entry, cursor, visit, context);
    while (cursor);
}

struct copying {
    const struct value_ops *ops;
    struct open_key *to;
};

static void copy_element(void *context, const struct element *element)
{
    struct copying *copying = context;
    copying->ops->add(copying->to, element);
}

void collection_copy(struct open_key *to, const struct entry *from)
{
    if (from->form == FORM_OBJECT) {
        const struct value_ops *ops = value_object_ops(from);
        collection_visit_all(ops, from, copy_element, &(struct copying){ops, to});
        return;
    }
    struct bytes packed = entry_bytes(from);
    bytes_put(key_resize(to, from->type, packed.size), packed);
}
