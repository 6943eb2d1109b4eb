/* Turns a row's syntax line into the tree of arguments from which redis-cli builds its hints.
 *
 *     sequence  item ...
 *     item      TOKEN | name | TOKEN name | [choice] | <choice>
 *     choice    sequence ("|" sequence) ...
 *
 * "x y [x y ...]" is x and y, repeated; "[x ...]" alone is optional and repeated. */
#include "commands/admin/command_docs.h"

#include "base/memory.h"

#include <ctype.h>

enum { CHILDREN_LIMIT = 16 };

struct argument {
    enum { VALUE, PURE_TOKEN, BLOCK, ONE_OF } kind;
    struct bytes name;
    struct bytes token;
    bool is_optional;
    bool is_repeated;
    size_t count;
    struct argument *children[CHILDREN_LIMIT];
};

static void free_argument(struct argument *argument)
{
    for (size_t i = 0; i < argument->count; i++)
        free_argument(argument->children[i]);
    memory_free(argument);
}

static struct argument *create(int kind, struct bytes name)
{
    struct argument *argument = memory_zeroed(sizeof *argument);
    argument->kind = (unsigned)kind;
    argument->name = name;
    return argument;
}

static void adopt(struct argument *group, struct argument *child)
{
    ASSERT(group->count < CHILDREN_LIMIT);
    if (group->count == 0)
        group->name = child->name;
    group->children[group->count++] = child;
}

/* A group with a single child is replaced by that child. */
static struct argument *simplify(struct argument *group)
{
    if (group->count != 1)
        return group;
    struct argument *only = group->children[0];
    only->is_repeated |= group->is_repeated;
    memory_free(group);
    return only;
}

static struct argument *read_sequence(const char **at);

static struct argument *read_choice(const char **at)
{
    struct argument *choice = create(ONE_OF, BYTES(""));
    do {
        ++*at;
        adopt(choice, simplify(read_sequence(at)));
    } while (**at == '|');
    ASSERT(**at == ']' || **at == '>');
    choice = simplify(choice);
    choice->is_optional = *(*at)++ == ']';
    return choice;
}

static struct argument *read_word(const char **at)
{
    struct bytes word = {*at, strcspn(*at, " []<>|")};
    *at += word.size;
    bool is_token = !islower((uint8_t)word.data[0]);
    struct argument *argument = create(is_token ? PURE_TOKEN : VALUE, word);
    argument->token = is_token ? word : BYTES("");
    return argument;
}

static void add_item(struct argument *sequence, struct argument *item)
{
    size_t width = item->kind == BLOCK ? item->count : 1;
    struct argument **end = sequence->children + sequence->count;
    if (item->is_optional && item->is_repeated && sequence->count >= width &&
        bytes_equal((*(end - width))->name, item->name)) {
        for (; width > 0; width--) {
            struct argument *first = sequence->children[--sequence->count];
            item->token = first->token.size ? first->token : item->token;
            free_argument(first);
        }
        item->is_optional = false;
    } else if (sequence->count > 0 && end[-1]->kind == PURE_TOKEN && !end[-1]->is_optional &&
               item->kind != PURE_TOKEN && !item->is_optional) {
        item->token = end[-1]->token;
        free_argument(sequence->children[--sequence->count]);
    }
    adopt(sequence, item);
}

static struct argument *read_sequence(const char **at)
{
    struct argument *sequence = create(BLOCK, BYTES(""));
    while (*(*at += strspn(*at, " ")) && !strchr("]>|", **at)) {
        if (strncmp(*at, "...", 3) == 0) {
            sequence->is_repeated = true;
            *at += 3;
        } else {
            add_item(sequence, strchr("[<", **at) ? read_choice(at) : read_word(at));
        }
    }
    return sequence;
}

static const char *type_name(const struct argument *argument)
{
    static const char *const names[] = {"string", "pure-token", "block", "oneof"};
    struct bytes name = argument->name;
    bool is_key = bytes_starts_with(name, BYTES("key")) || bytes_is(name, "newkey") ||
                  bytes_is(name, "source") || bytes_is(name, "destination");
    return argument->kind == VALUE && is_key ? "key" : names[argument->kind];
}

static void reply_children(struct reply *reply, const struct argument *group)
{
    reply_text(reply, "arguments");
    reply_array(reply, group->count);
    for (size_t i = 0; i < group->count; i++) {
        const struct argument *argument = group->children[i];
        size_t flags = (size_t)argument->is_optional + argument->is_repeated;
        reply_map(reply, 2U + (argument->token.size > 0) + (flags > 0) + (argument->count > 0));
        reply_text(reply, "name");
        reply_bulk(reply, argument->name);
        reply_text(reply, "type");
        reply_text(reply, type_name(argument));
        if (argument->token.size > 0) {
            reply_text(reply, "token");
            reply_bulk(reply, argument->token);
        }
        if (flags > 0) {
            reply_text(reply, "flags");
            reply_set(reply, flags);
        }
        if (argument->is_optional)
            reply_status(reply, "optional");
        if (argument->is_repeated)
            reply_status(reply, "multiple");
        if (argument->count > 0)
            reply_children(reply, argument);
    }
}

void command_docs_reply(struct reply *reply, const struct command *command)
{
    const char *at = command->row->syntax;
    struct argument *arguments = read_sequence(&at);
    ASSERT(*at == '\0');
    reply_map(reply, 3U + (arguments->count > 0) + (command->subcommand_count > 0));
    reply_text(reply, "summary");
    reply_text(reply, command->row->summary);
    reply_text(reply, "since");
    reply_text(reply, "0.1.0");
    reply_text(reply, "group");
    reply_text(reply, command->family->group);
    if (arguments->count > 0)
        reply_children(reply, arguments);
    free_argument(arguments);
    if (command->subcommand_count == 0)
        return;
    reply_text(reply, "subcommands");
    reply_map(reply, command->subcommand_count);
    for (size_t i = 0; i < command->subcommand_count; i++) {
        reply_text(reply, command->subcommands[i].full_name);
        command_docs_reply(reply, &command->subcommands[i]);
    }
}
