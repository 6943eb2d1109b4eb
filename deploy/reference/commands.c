/* Prints docs/commands.md from the command table. */
#include "markdown.h"

#include "base/buffer.h"
#include "commands/shared/families.h"
#include "server/node/unsupported.h"

#include <stdio.h>
#include <stdlib.h>

static void append_name(struct buffer *out, const char *container, struct bytes name)
{
    if (container) {
        buffer_append_upper(out, bytes_from(container));
        buffer_append_byte(out, ' ');
    }
    buffer_append_upper(out, name);
}

static void print_command(const struct command *command)
{
    const struct command_row *row = command->row;
    struct buffer text = {0};
    append_name(&text, command->parent ? command->parent->row->name : NULL, command->name);
    buffer_printf(&text, "%s%s", *row->syntax ? " " : "", row->syntax);
    markdown_code_cell(buffer_text(&text));
    markdown_text_cell(row->summary);
    text.size = 0;
    for (const char *const *category = command_categories; *category; category++) {
        if (command_is_in_category(command, *category))
            buffer_printf(&text, "%s%s", text.size ? ", " : "", *category);
    }
    markdown_text_cell(buffer_text(&text));
    markdown_end_row();
    buffer_free(&text);
}

struct listing {
    const struct command *commands[COMMAND_SLOTS];
    size_t count;
};

static void list_command(void *context, struct command *command)
{
    struct listing *listing = context;
    if (command->run && !(command->parent && bytes_is(command->name, "help")))
        listing->commands[listing->count++] = command;
}

static const char *container_of(const struct command *command)
{
    return (command->parent ? command->parent : command)->row->name;
}

static int compare_commands(const void *left, const void *right)
{
    const struct command *a = *(const struct command *const *)left;
    const struct command *b = *(const struct command *const *)right;
    int order = strcmp(a->family->group, b->family->group);
    order = order ? order : strcmp(container_of(a), container_of(b));
    return order ? order : strcmp(a->full_name, b->full_name);
}

static void print_groups(void)
{
    struct command_table table;
    struct listing listing = {0};
    command_table_init(&table, command_families);
    command_table_each(&table, list_command, &listing);
    qsort(listing.commands, listing.count, sizeof(void *), compare_commands);
    const char *group = "";
    for (size_t i = 0; i < listing.count; i++) {
        if (strcmp(group, listing.commands[i]->family->group) != 0) {
            group = listing.commands[i]->family->group;
            markdown_table(group, "Command | What it does | ACL categories");
        }
        print_command(listing.commands[i]);
    }
    command_table_destroy(&table);
}

static void print_missing(const struct missing_feature *missing)
{
    struct buffer text = {0};
    for (const char *name = missing->names; *name; name += strcspn(name, " ") + 1) {
        buffer_printf(&text, "%s", text.size ? "`, `" : "");
        append_name(&text, missing->container, (struct bytes){name, strcspn(name, " ")});
    }
    markdown_code_cell(buffer_text(&text));
    markdown_text_cell(missing->feature);
    markdown_end_row();
    buffer_free(&text);
}

int main(void)
{
    markdown_title("Commands");
    printf("The groups are those of `COMMAND DOCS`. A command with subcommands also takes `HELP`. "
           "A replica\nrefuses the category `write`, and [users](security.md) are given categories "
           "as `+@read`.\n[Differences from Redis](differences.md) has the replies that differ, "
           "and which of the\n[refused commands](#refused) are planned.\n");
    print_groups();
    markdown_table("Refused", "Commands | The error says that ebb lacks");
    for (const struct missing_feature *missing = missing_features; missing->feature; missing++)
        print_missing(missing);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
