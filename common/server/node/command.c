#include "server/node/command.h"

#include "base/memory.h"
#include "base/number.h"
#include "server/config/config.h"
#include "server/node/unsupported.h"

static void help_command(struct call *call)
{
    const struct command *parent = call->command->parent;
    struct buffer line = {0};
    reply_array(call->reply, 1 + 2 * parent->subcommand_count);
    buffer_append_upper(&line, parent->name);
    reply_status(call->reply, "%s takes one of these subcommands:", buffer_text(&line));
    for (size_t i = 0; i < parent->subcommand_count; i++) {
        const struct command_row *row = parent->subcommands[i].row;
        line.size = 0;
        buffer_append_upper(&line, bytes_from(row->name));
        reply_status(call->reply, "%s%s%s", buffer_text(&line), *row->syntax ? " " : "",
                     row->syntax);
        reply_status(call->reply, "    %s", row->summary);
    }
    buffer_free(&line);
}

static const struct command_row help_row = {
    "help", help_command, 2, CMD_ANYTIME, NO_KEYS, "", "Lists the subcommands."};

static size_t count_rows(const struct command_row *rows)
{
    size_t count = 0;
    while (rows[count].name)
        count++;
    return count;
}

static unsigned quick_argc_of(const struct command_row *row)
{
    enum { FEW_ARGS = 32 };
    if (!(row->flags & (CMD_FAST | CMD_QUICK)))
        return 0;
    return row->flags & CMD_COUNTED ? (unsigned)-row->arity : FEW_ARGS;
}

static struct command command_from(const struct command_row *row,
                                   const struct command_family *family,
                                   const struct command *parent)
{
    struct buffer full_name = {0};
    buffer_printf(&full_name, "%s%s%s", parent ? parent->full_name : "", parent ? "|" : "",
                  row->name);
    return (struct command){
        .run = row->run,
        .arity = row->arity,
        .flags = row->flags | CMD_EVERY | (parent ? parent->flags & (CMD_DEBUG | CMD_KEYSPACE) : 0),
        .quick_argc = quick_argc_of(row),
        .starts_with_key = row->keys.first == 1,
        .removes_keys = row->keys.are_removed,
        .name = bytes_from(row->name),
        .called = bytes_from(row->name),
        .full_name = (char *)buffer_text(&full_name),
        .row = row,
        .family = family,
        .parent = parent,
    };
}

static void add_subcommands(struct command *command)
{
    const struct command_row *rows = command->row->subcommands;
    size_t count = count_rows(rows);
    command->subcommand_count = count + 1;
    command->subcommands = memory_alloc((count + 1) * sizeof *command);
    for (size_t i = 0; i <= count; i++)
        command->subcommands[i] =
            command_from(i < count ? &rows[i] : &help_row, command->family, command);
}

/* Blind to letter case. Names are short, and few share their length and these three letters. */
static size_t slot_of(struct bytes name)
{
    uint32_t letters = (uint32_t)(uint8_t)name.data[0] << 16 |
                       (uint32_t)(uint8_t)name.data[name.size / 2] << 8 |
                       (uint8_t)name.data[name.size - 1];
    return (((letters | 0x202020) + ((uint32_t)name.size << 24)) * 0x9e3779b1U >> 22) %
           COMMAND_SLOTS;
}

static void add_to_slots(struct command **slots, struct command *command)
{
    if (command->called.size == 0)
        return;
    size_t slot = slot_of(command->called);
    while (slots[slot])
        slot = (slot + 1) % COMMAND_SLOTS;
    slots[slot] = command;
}

static void add_command(struct command_table *table, const struct command_row *row,
                        const struct command_family *family)
{
    ASSERT(!command_find(table, bytes_from(row->name)) && table->count < COMMAND_SLOTS / 2);
    struct command *command = &table->commands[table->count++];
    *command = command_from(row, family, NULL);
    if (row->subcommands)
        add_subcommands(command);
    add_to_slots(table->slots, command);
    add_to_slots(table->own_slots, command);
}

static void number_command(void *context, struct command *command)
{
    struct command_table *table = context;
    ASSERT(table->id_count < COMMAND_SLOTS);
    command->id = table->id_count++;
}

const char *command_table_rename(struct command_table *table, struct bytes name,
                                 struct bytes new_name)
{
    struct command *command = command_find(table, name);
    if (!command)
        return unsupported_feature(&name, 1) ? NULL : "there is no such command";
    if (command_find(table, new_name))
        return "the new name is taken";
    if (command->is_renamed)
        memory_free((char *)command->called.data);
    char *lower = memory_copy_text(new_name);
    for (size_t i = 0; i < new_name.size; i++)
        lower[i] = ascii_lower(lower[i]);
    command->called = (struct bytes){lower, new_name.size};
    command->is_renamed = true;
    memset(table->slots, 0, sizeof table->slots);
    for (size_t i = 0; i < table->count; i++)
        add_to_slots(table->slots, &table->commands[i]);
    return NULL;
}

void command_table_init(struct command_table *table, const struct command_family *const *families)
{
    size_t count = 0;
    for (size_t i = 0; families[i]; i++)
        count += count_rows(families[i]->rows);
    *table = (struct command_table){.commands = memory_alloc(count * sizeof(struct command))};
    for (size_t i = 0; families[i]; i++) {
        for (const struct command_row *row = families[i]->rows; row->name; row++)
            add_command(table, row, families[i]);
    }
    command_table_each(table, number_command, table);
}

void command_table_each(struct command_table *table,
                        void (*visit)(void *context, struct command *command), void *context)
{
    for (size_t i = 0; i < table->count; i++) {
        struct command *command = &table->commands[i];
        for (size_t j = 0; j < command->subcommand_count; j++)
            visit(context, &command->subcommands[j]);
        visit(context, command);
    }
}

static void free_command(void *context, struct command *command)
{
    (void)context;
    if (command->is_renamed)
        memory_free((char *)command->called.data);
    memory_free(command->full_name);
    memory_free(command->subcommands);
}

void command_table_destroy(struct command_table *table)
{
    command_table_each(table, free_command, NULL);
    memory_free(table->commands);
}

static bool is_spelt(struct bytes lowercase, struct bytes name)
{
    if (name.size != lowercase.size)
        return false;
    for (size_t i = 0; i < name.size; i++) {
        if (ascii_lower(name.data[i]) != lowercase.data[i])
            return false;
    }
    return true;
}

static ALWAYS_INLINE struct command *find_in(struct command *const *slots, struct bytes name,
                                             bool by_own_name)
{
    if (name.size == 0)
        return NULL;
    size_t slot = slot_of(name);
    while (slots[slot] && !is_spelt(by_own_name ? slots[slot]->name : slots[slot]->called, name))
        slot = (slot + 1) % COMMAND_SLOTS;
    return slots[slot];
}

struct command *command_find(const struct command_table *table, struct bytes name)
{
    return find_in(table->slots, name, false);
}

struct command *command_find_own(const struct command_table *table, struct bytes name)
{
    return find_in(table->own_slots, name, true);
}

struct command *command_find_subcommand(const struct command *command, struct bytes name)
{
    for (size_t i = 0; i < command->subcommand_count; i++) {
        if (is_spelt(command->subcommands[i].name, name))
            return &command->subcommands[i];
    }
    return NULL;
}

struct command *command_find_by_full_name(const struct command_table *table, struct bytes name)
{
    const char *bar = memchr(name.data, '|', name.size);
    size_t size = bar ? (size_t)(bar - name.data) : name.size;
    struct command *command = command_find_own(table, bytes_prefix(name, size));
    return command && bar ? command_find_subcommand(command, bytes_skip(name, size + 1)) : command;
}

const char *const command_categories[] = {
    "keyspace", "read",        "write",      "set",         "sortedset", "list",  "hash", "string",
    "bitmap",   "hyperloglog", "geo",        "stream",      "pubsub",    "admin", "fast", "slow",
    "blocking", "dangerous",   "connection", "transaction", "scripting", NULL,
};

const char *command_category_named(struct bytes name)
{
    size_t i = 0;
    while (command_categories[i] && !bytes_is(name, command_categories[i]))
        i++;
    return command_categories[i];
}

bool command_is_in_category(const struct command *command, const char *category)
{
    static const struct {
        const char *name;
        command_flags flags;
    } implied[] = {
        {"keyspace", CMD_KEYSPACE},
        {"read", CMD_READ},
        {"write", CMD_WRITE},
        {"set", CMD_SORTS},
        {"sortedset", CMD_SORTS},
        {"pubsub", CMD_PUBSUB},
        {"admin", CMD_ADMIN | CMD_ADMIN_CATEGORY},
        {"fast", CMD_FAST},
        {"blocking", CMD_BLOCKING},
        {"dangerous", CMD_ADMIN | CMD_DANGEROUS},
    };
    if (!command->run && !(command->flags & CMD_ADMIN))
        return strcmp(category, "slow") == 0;
    for (size_t i = 0; i < COUNT_OF(implied); i++) {
        if (command->flags & implied[i].flags && strcmp(category, implied[i].name) == 0)
            return true;
    }
    if (strcmp(category, "slow") == 0)
        return !(command->flags & CMD_FAST);
    return command->family->category && strcmp(category, command->family->category) == 0;
}

bool command_keys(const struct command *command, const struct bytes *args, size_t argc,
                  struct words *keys)
{
    const struct key_spec *spec = &command->row->keys;
    int64_t last = spec->last < 0 ? (int64_t)argc + spec->last : spec->last;
    for (int64_t i = spec->first; spec->first && i <= last; i += spec->step)
        words_add(keys, args[i]);
    if (spec->find_more)
        spec->find_more(args, argc, keys);
    if (!spec->count_at)
        return true;
    size_t first = (size_t)spec->count_at + 1;
    int64_t count;
    if (!number_parse(args[spec->count_at], &count) || (uint64_t)count > argc - first)
        return false;
    for (size_t i = 0; i < (size_t)count; i++)
        words_add(keys, args[first + i]);
    return true;
}

struct bytes command_shown_argument(const struct command *command, const struct bytes *args,
                                    size_t index)
{
    size_t name_count = command->parent ? 2 : 1;
    bool is_secret = command->flags & CMD_SECRET && index >= name_count;
    if (command->flags & CMD_SETTINGS && index > name_count) {
        const struct setting *setting = config_find(args[index - 1]);
        is_secret = setting ? setting->flags & SETTING_SECRET : index % 2 == 1;
    }
    return is_secret                           ? BYTES("(redacted)")
           : index == 0 && command->is_renamed ? command->name
                                               : args[index];
}
