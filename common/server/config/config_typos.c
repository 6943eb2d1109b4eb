#include "server/config/config_typos.h"

#include "server/config/config.h"
#include "server/config/foreign_settings.h"

enum { NAME_LIMIT_BYTES = 64 };

static size_t edit_distance(struct bytes typed, struct bytes name)
{
    size_t row[NAME_LIMIT_BYTES + 1];
    for (size_t j = 0; j < COUNT_OF(row); j++)
        row[j] = j;
    for (size_t i = 0; i < typed.size; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 0; j < name.size; j++) {
            size_t replaced = diagonal + (ascii_lower(typed.data[i]) != name.data[j]);
            diagonal = row[j + 1];
            row[j + 1] = MIN(replaced, MIN(row[j], diagonal) + 1);
        }
    }
    return row[name.size];
}

struct search {
    struct bytes typed;
    size_t distance; /* the edit distance that a closer name must beat */
    const char *nearest;
};

static void consider(struct search *search, const char *name)
{
    if (!name || strchr(name, '*'))
        return;
    size_t distance =
        edit_distance(search->typed, bytes_prefix(bytes_from(name), NAME_LIMIT_BYTES));
    if (distance < search->distance)
        *search = (struct search){search->typed, distance, name};
}

const char *config_nearest_name(struct bytes typed)
{
    static const char *const directives[] = {"include", "user", "rename-command"};
    typed = bytes_prefix(typed, NAME_LIMIT_BYTES);
    struct search search = {typed, typed.size / 4 + 2, NULL};
    for (size_t i = 0; i < setting_count; i++) {
        consider(&search, settings[i].name);
        consider(&search, settings[i].alias);
    }
    for (size_t i = 0; i < COUNT_OF(directives); i++)
        consider(&search, directives[i]);
    for (const struct foreign_setting *foreign = foreign_settings; foreign->name; foreign++)
        consider(&search, foreign->name);
    return search.nearest;
}
