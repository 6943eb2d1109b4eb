#include "commands/keys/sort_pattern.h"

/* Cuts "->field" off `suffix` and returns the field, or nothing if there is none. */
static struct bytes take_field(struct bytes *suffix)
{
    const char *arrow = memmem(suffix->data, suffix->size, "->", 2);
    if (!arrow)
        return BYTES("");
    size_t key_part_size = (size_t)(arrow - suffix->data);
    struct bytes field = bytes_skip(*suffix, key_part_size + 2);
    if (field.size > 0)
        suffix->size = key_part_size;
    return field;
}

bool sort_lookup_find(struct sort_lookup *lookup, struct call *call, struct bytes pattern,
                      struct bytes element)
{
    const char *star = memchr(pattern.data, '*', pattern.size);
    if (!star) {
        lookup->text = element;
        return bytes_equal(pattern, BYTES("#"));
    }
    size_t prefix_size = (size_t)(star - pattern.data);
    struct bytes suffix = bytes_skip(pattern, prefix_size + 1);
    struct bytes field = take_field(&suffix);
    lookup->name.size = 0;
    buffer_append(&lookup->name, bytes_prefix(pattern, prefix_size));
    buffer_append(&lookup->name, element);
    buffer_append(&lookup->name, suffix);

    const struct entry *entry = call_find_key(call, buffer_bytes(&lookup->name), TOUCH_YES);
    if (!entry || entry->type != (field.size > 0 ? TYPE_HASH : TYPE_STRING) ||
        (field.size > 0 && !hash_find(entry, field, &lookup->field)))
        return false;
    lookup->text = field.size > 0 ? lookup->field.value.text : entry_bytes(entry);
    return true;
}
