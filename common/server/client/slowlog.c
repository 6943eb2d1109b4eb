#include "server/client/slowlog.h"

#include "base/memory.h"
#include "server/client/session.h"
#include "server/node/node.h"

enum { KEPT_ARGS = 32, KEPT_ARG_BYTES = 128 };

void slowlog_init(struct slowlog *slowlog)
{
    list_init(&slowlog->entries);
}

void slowlog_trim(struct slowlog *slowlog, size_t count)
{
    for (; slowlog->count > count; slowlog->count--) {
        struct slowlog_entry *entry =
            CONTAINER_OF(list_pop(&slowlog->entries), struct slowlog_entry, link);
        memory_free(entry->words);
        memory_free(entry);
    }
}

static void append_argument(struct buffer *out, struct bytes argument)
{
    buffer_append(out, bytes_prefix(argument, KEPT_ARG_BYTES));
    if (argument.size > KEPT_ARG_BYTES)
        buffer_printf(out, "... (%zu more bytes)", argument.size - KEPT_ARG_BYTES);
}

static struct bytes *copy_words(struct client *client, const struct command *command,
                                const struct bytes *args, size_t argc)
{
    size_t kept = MIN(argc, KEPT_ARGS);
    struct buffer texts[KEPT_ARGS + 2] = {{0}};
    for (size_t i = 0; i < kept; i++) {
        if (i == KEPT_ARGS - 1 && argc > KEPT_ARGS)
            buffer_printf(&texts[i], "... (%zu more arguments)", argc - i);
        else
            append_argument(&texts[i], command_shown_argument(command, args, i));
    }
    session_address(client, true, &texts[kept]);
    buffer_append(&texts[kept + 1], bytes_from(client->name ? client->name : ""));
    struct bytes words[COUNT_OF(texts)];
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        words[i] = buffer_bytes(&texts[i]);
    struct bytes *copy = words_copy(words, kept + 2);
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        buffer_free(&texts[i]);
    return copy;
}

void slowlog_consider(struct client *client, const struct command *command,
                      const struct bytes *args, size_t argc, int64_t duration_us)
{
    struct node *node = client->node;
    struct slowlog *slowlog = node->slowlog;
    latency_record(node, command->flags & CMD_FAST ? "fast-command" : "command", duration_us);
    /* SLOWLOG records a transaction's commands one by one, and not its EXEC. */
    if (node->config.slowlog_slower_than_us < 0 ||
        duration_us < node->config.slowlog_slower_than_us || command->flags & CMD_RUNS_QUEUE)
        return;
    struct slowlog_entry *entry = memory_alloc(sizeof *entry);
    *entry = (struct slowlog_entry){.id = slowlog->next_id++,
                                    .at_s = node->wall_us / US_PER_S,
                                    .duration_us = duration_us,
                                    .argc = MIN(argc, KEPT_ARGS),
                                    .words = copy_words(client, command, args, argc)};
    list_append(&slowlog->entries, &entry->link);
    slowlog->count++;
    slowlog_trim(slowlog, (size_t)node->config.slowlog_max_len);
}
