#include "operator.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

enum { FAKE_CONNECTIONS = 8 };

const char *address_of(const struct server *server)
{
    return text("127.0.0.1:%d", server->port);
}

/* ebbctl sends one short request at a time. */
static bool answer(int socket, int port)
{
    char request[KIB] = "";
    if (read(socket, request, sizeof request - 1) <= 0)
        return false;
    if (!strstr(request, "INFO"))
        return dprintf(socket, "-ERR \x1b[2J\r\n") > 0;
    struct bytes info = read_file(text("%d.info", port));
    return dprintf(socket, "$%zu\r\n%s\r\n", info.size, info.data) > 0;
}

static _Noreturn void serve(int listener, int port)
{
    struct pollfd sockets[FAKE_CONNECTIONS + 1] = {{listener, POLLIN}};
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (size_t count = 1; poll(sockets, count, -1) > 0;) {
        for (size_t i = count; --i > 0;) {
            if (sockets[i].revents && !answer(sockets[i].fd, port)) {
                close(sockets[i].fd);
                sockets[i] = sockets[--count];
            }
        }
        if (sockets[0].revents && count <= FAKE_CONNECTIONS)
            sockets[count++] = (struct pollfd){accept(listener, NULL, NULL), POLLIN};
    }
    _exit(1);
}

static void stop(void *thing)
{
    const struct fake_node *node = thing;
    kill(node->pid, SIGKILL);
    process_wait(node->pid);
}

struct fake_node *fake_node_start(void)
{
    struct fake_node *node = test_alloc(sizeof *node);
    int listener = reserve_port(&node->port);
    ck_assert_int_eq(listen(listener, FAKE_CONNECTIONS), 0);
    node->pid = fork();
    if (node->pid == 0)
        serve(listener, node->port);
    ck_assert_int_gt(node->pid, 0);
    return defer(stop, node);
}

void fake_node_say(const struct fake_node *node, const char *info)
{
    write_file(text("%d.info", node->port), bytes_from(info));
}

void expect_plain_lines(const char *output, size_t columns)
{
    size_t used = 0;
    for (const char *at = output; *at; at++) {
        used = *at == '\n' ? 0 : used + ((*at & 0xc0) != 0x80);
        if (used > columns || ((uint8_t)*at < ' ' && *at != '\n'))
            fail_test("a line is too wide, or has a control character, in:\n%s", output);
    }
}
