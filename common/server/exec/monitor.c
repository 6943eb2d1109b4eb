#include "server/exec/monitor.h"

#include "server/client/output.h"
#include "server/client/session.h"

#include <inttypes.h>

void monitor_add(struct client *client)
{
    client->modes |= MODE_MONITOR;
    list_append(&client->node->monitors, &client->monitor_link);
}

static void show(const struct call *call)
{
    struct node *node = call->node;
    struct buffer line = {0};
    buffer_printf(&line, "+%" PRId64 ".%06" PRId64 " [%d ", node->wall_us / US_PER_S,
                  node->wall_us % US_PER_S, call->client->db);
    if (call->is_from_script)
        buffer_append(&line, BYTES("lua"));
    else
        session_address(call->client, true, &line);
    buffer_append_byte(&line, ']');
    for (size_t i = 0; i < call->argc; i++) {
        buffer_append_byte(&line, ' ');
        buffer_append_quoted(&line, command_shown_argument(call->command, call->args, i));
    }
    buffer_append(&line, BYTES("\r\n"));
    LIST_EACH (link, &node->monitors)
        client_push(CONTAINER_OF(link, struct client, monitor_link), buffer_bytes(&line));
    buffer_free(&line);
}

void monitor_show(const struct call *call)
{
    if (!(call->command->flags & (CMD_ADMIN | CMD_SCRIPT)))
        show(call);
}

void monitor_show_script(const struct call *call)
{
    if (!list_is_empty(&call->node->monitors))
        show(call);
}
