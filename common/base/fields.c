#include "base/fields.h"

#include "base/number.h"

static struct bytes find(struct bytes list, char separator, const char *name, char sign)
{
    struct bytes wanted = bytes_from(name);
    while (list.size > 0) {
        const char *end = memchr(list.data, separator, list.size);
        struct bytes item = bytes_prefix(list, end ? (size_t)(end - list.data) : list.size);
        list = bytes_skip(list, MIN(item.size + 1, list.size));
        if (item.size > wanted.size && item.data[wanted.size] == sign &&
            bytes_starts_with(item, wanted)) {
            item.size -= item.data[item.size - 1] == '\r';
            return bytes_skip(item, wanted.size + 1);
        }
    }
    return BYTES("");
}

static int64_t number_or(struct bytes text, int64_t fallback)
{
    int64_t number;
    return number_parse(text, &number) ? number : fallback;
}

struct bytes field_text(struct bytes info, const char *name)
{
    return find(info, '\n', name, ':');
}

int64_t field_number(struct bytes info, const char *name, int64_t fallback)
{
    return number_or(field_text(info, name), fallback);
}

struct bytes field_part(struct bytes field, const char *name)
{
    return find(field, ',', name, '=');
}

int64_t field_part_number(struct bytes field, const char *name, int64_t fallback)
{
    return number_or(field_part(field, name), fallback);
}
