#include "check/key_counts.h"

#include "store/types/value_types.h"

#include <stdio.h>

#define HOUR_MS (3600 * MS_PER_S)

enum { COLUMN = 11 };

static const struct span {
    const char *name, *title;
    int64_t below_ms; /* of the time that is left */
} spans[] = {
    {"overdue", "overdue", 0},
    {"within_minute", "within a minute", 60 * MS_PER_S},
    {"within_hour", "within an hour", HOUR_MS},
    {"within_day", "within a day", 24 * HOUR_MS},
    {"within_week", "within a week", 7 * 24 * HOUR_MS},
    {"later", "later", INT64_MAX},
    {"none", "no deadline"},
};

struct tally {
    int64_t now_ms;
    json_int_t types[TYPE_ANY]; /* of one database */
    json_int_t deadlines[COUNT_OF(spans)];
};

static void count(void *context, void *item)
{
    struct tally *tally = context;
    const struct entry *entry = item;
    int64_t deadline_ms = entry_deadline_ms(entry);
    size_t span = deadline_ms == NO_DEADLINE ? COUNT_OF(spans) - 1 : 0;
    while (deadline_ms != NO_DEADLINE && deadline_ms - tally->now_ms >= spans[span].below_ms)
        span++;
    tally->deadlines[span]++;
    tally->types[entry->type]++;
}

json_t *key_counts_of(const struct dataset *dataset, int64_t now_ms)
{
    struct tally tally = {MAX(now_ms, 1)};
    json_t *databases = json_array(), *deadlines = json_object();
    for (int db = 0; db < dataset->count; db++) {
        const struct table *table = &dataset->spaces[db]->table;
        if (table->count == 0)
            continue;
        memset(tally.types, 0, sizeof tally.types);
        for (uint64_t cursor = 0; (cursor = table_scan(table, cursor, count, &tally));)
            continue;
        json_t *row = json_pack("{si sI}", "db", db, "keys", (json_int_t)table->count);
        for (enum value_type type = 0; type < TYPE_ANY; type++)
            json_object_set_new(row, value_type_name(type), json_integer(tally.types[type]));
        json_array_append_new(databases, row);
    }
    for (size_t i = 0; i < COUNT_OF(spans); i++)
        json_object_set_new(deadlines, spans[i].name, json_integer(tally.deadlines[i]));
    return json_pack("{sI so so}", "keys", (json_int_t)dataset_key_count(dataset), "databases",
                     databases, "deadlines", deadlines);
}

static void print_row(json_t *row, bool is_title)
{
    const char *name;
    json_t *value;
    json_object_foreach(row, name, value)
    {
        int width = strcmp(name, "db") == 0 ? 4 : COLUMN;
        if (is_title)
            printf("%*s", width, name);
        else
            printf("%*lld", width, json_integer_value(value));
    }
    putchar('\n');
}

void key_counts_print(const json_t *key_counts)
{
    const json_t *databases = json_object_get(key_counts, "databases");
    if (json_array_size(databases) == 0)
        return;
    putchar('\n');
    print_row(json_array_get(databases, 0), true);
    for (size_t i = 0; i < json_array_size(databases); i++)
        print_row(json_array_get(databases, i), false);
    putchar('\n');
    for (size_t i = 0; i < COUNT_OF(spans); i++) {
        const json_t *keys =
            json_object_get(json_object_get(key_counts, "deadlines"), spans[i].name);
        printf("  %-15s%9lld\n", spans[i].title, json_integer_value(keys));
    }
}
