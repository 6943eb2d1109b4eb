/* ebbctl top, into a file and on a pseudo-terminal. */
#include "harness/operator.h"

#include <fcntl.h>
#include <pty.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>
#include <utmp.h>

#define FRAME_START "\x1b[H"
#define SCREEN_LEFT "\x1b[?25h\x1b[?1049l"

struct terminal {
    pid_t pid;
    int ours, theirs;
    struct buffer seen;
};

static struct terminal start_on_terminal(const struct server *server)
{
    struct terminal terminal = {0};
    ck_assert_int_eq(
        openpty(&terminal.ours, &terminal.theirs, NULL, NULL, &(struct winsize){30, 90}), 0);
    setenv("TERM", "xterm", 1);
    terminal.pid = fork();
    if (terminal.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        login_tty(terminal.theirs);
        execl(EBBCTL, EBBCTL, "top", "--interval-ms=20", "--timeout-ms=600000", address_of(server),
              NULL);
        _exit(1);
    }
    ck_assert_int_gt(terminal.pid, 0);
    fcntl(terminal.ours, F_SETFL, O_NONBLOCK);
    return terminal;
}

static bool shows(struct terminal *terminal, const char *pattern)
{
    for (ssize_t size;
         (size = read(terminal->ours, buffer_reserve(&terminal->seen, KIB), KIB)) > 0;)
        terminal->seen.size += (size_t)size;
    return matches(buffer_text(&terminal->seen), pattern);
}

static bool echoes(const struct terminal *terminal)
{
    struct termios modes;
    ck_assert_int_eq(tcgetattr(terminal->theirs, &modes), 0);
    return modes.c_lflag & ECHO && modes.c_lflag & ICANON;
}

static void expect_restored(struct terminal *terminal, int status)
{
    WAIT_UNTIL(shows(terminal, "..." SCREEN_LEFT "..."));
    ck_assert_int_eq(process_wait(terminal->pid), status);
    ck_assert(echoes(terminal));
    buffer_free(&terminal->seen);
}

START_TEST(terminal_is_restored_after_q_ctrl_c_and_sigterm_even_while_a_node_is_frozen)
{
    static const char *const keys[] = {"q", "\x03", NULL};
    setenv("LC_ALL", _i == 0 ? "C.UTF-8" : "C", 1);
    struct server *master = start_master("");
    struct terminal terminal = start_on_terminal(master);
    WAIT_UNTIL(shows(&terminal,
                     _i == 0 ? "...expired/s...▁...master..." : "...expired/s..._...master..."));
    ck_assert(!echoes(&terminal));
    ck_assert(_i == 0 || !strchr(buffer_text(&terminal.seen), '\xe2'));
    if (_i > 0)
        server_freeze(master);
    ck_assert(keys[_i] ? write(terminal.ours, keys[_i], 1) == 1 : kill(terminal.pid, SIGTERM) == 0);
    expect_restored(&terminal, _i == 0 ? 0 : 130);
}
END_TEST

START_TEST(picture_is_cut_to_a_window_that_shrinks)
{
    struct terminal terminal = start_on_terminal(start_master(""));
    WAIT_UNTIL(shows(&terminal, "...OVERDUE..."));
    ck_assert_int_eq(ioctl(terminal.ours, TIOCSWINSZ, &(struct winsize){4, 12}), 0);
    WAIT_UNTIL(
        shows(&terminal, "..." FRAME_START "...\ncommands/s  \r... more " FRAME_START "..."));
    ck_assert_int_eq(write(terminal.ours, "q", 1), 1);
    expect_restored(&terminal, 0);
}
END_TEST

START_TEST(count_bounds_plain_output)
{
    struct server *master = start_master("");
    const char *command = text("top --interval-ms 10 --count 2 %s", address_of(master));
    const char *output = EBBCTL_SAYS(0, "%s", command);
    EXPECT_TEXT(output, "...0 faults, 1 warning\n...worst lag...NODE...CMD/S...NODE...");
    ck_assert(!matches(output, "...NODE...NODE...NODE..."));
    expect_plain_lines(output, 80);
    output = EBBCTL_SAYS(0, "%s --json", command);
    EXPECT_TEXT(output, "{\"ok\":true...\"time_ms\":...}\n{\"ok\":true...}\n");
    ck_assert(!matches(output, "...\n...\n...\n"));
}
END_TEST

static bool latest_line_is(const char *pattern)
{
    struct bytes all = read_file("top.json");
    const char *end = memrchr(all.data, '\n', all.size);
    const char *before = end ? memrchr(all.data, '\n', (size_t)(end - all.data)) : NULL;
    return before && matches(text("%.*s", (int)(end - before - 1), before + 1), pattern);
}

static const char *node_is(const struct server *server, const char *parent, const char *state)
{
    return text("...\"address\":\"%s\",\"parent\":%s,\"state\":\"%s\"...", address_of(server),
                parent, state);
}

START_TEST(it_outlives_the_node_that_it_was_given_and_follows_the_new_master)
{
    struct server *master = start_master("");
    struct server *heir = start_replica(master, ""), *other = start_replica(master, "");
    pid_t pid = process_start(EBBCTL, text("top --json --interval-ms 20 %s", address_of(master)),
                              "top.json");
    WAIT_UNTIL(latest_line_is(node_is(other, "0", "replica")));
    server_kill(other);
    WAIT_UNTIL(latest_line_is(node_is(other, "0", "unreachable")));
    RUN(heir, "REPLICAOF NO ONE");
    WAIT_UNTIL(latest_line_is("...second-master..."));
    server_kill(master);
    WAIT_UNTIL(latest_line_is(
        text("%s%s", node_is(heir, "null", "master"), node_is(master, "null", "unreachable") + 3)));
    master->flags = other->flags = text("--replicaof 127.0.0.1 %d", heir->port);
    server_start(master);
    server_start(other);
    WAIT_UNTIL(latest_line_is(text("{\"ok\":true%s", node_is(master, "0", "replica"))));
    kill(pid, SIGTERM);
    ck_assert_int_eq(process_wait(pid), 130);
}
END_TEST

/* One refresh of a node that the test plays. Its first INFO has come, and is not answered yet. */
struct played_node {
    pid_t tool;
    int listener;
    struct wire *wire;
};

static struct played_node play_node(void)
{
    int port;
    struct played_node node = {.listener = reserve_port(&port)};
    ck_assert_int_eq(listen(node.listener, 1), 0);
    node.tool = process_start(
        EBBCTL,
        text("top --json --count 1 --interval-ms 10 --timeout-ms 600000 127.0.0.1:%d", port),
        "top.json");
    node.wire = wire_accept(node.listener);
    wire_take_until(node.wire, "INFO\r\n");
    return node;
}

#define REPLICA_INFO "$10\r\nrole:slave\r\n"

static void expect_to_be_heard(const struct played_node *node)
{
    while (wire_has_more(node->wire)) {
        wire_take_until(node->wire, "INFO\r\n");
        wire_send(node->wire, REPLICA_INFO);
    }
    ck_assert_int_eq(process_wait(node->tool), 1);
    EXPECT_TEXT(read_file("top.json").data, "...\"state\":\"link-down\",\"error\":null...");
}

START_TEST(being_stopped_and_continued_does_not_fail_a_read)
{
    struct played_node node = play_node();
    WAIT_UNTIL(strstr(read_file(text("/proc/%d/stat", node.tool)).data, ") S "));
    kill(node.tool, SIGSTOP);
    waitpid(node.tool, NULL, WUNTRACED);
    kill(node.tool, SIGCONT);
    wire_send(node.wire, REPLICA_INFO);
    expect_to_be_heard(&node);
}
END_TEST

START_TEST(node_that_closed_an_idle_connection_is_dialled_again)
{
    struct played_node node = play_node();
    wire_send(node.wire, REPLICA_INFO);
    wire_close(node.wire);
    node.wire = wire_accept(node.listener);
    expect_to_be_heard(&node);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {terminal_is_restored_after_q_ctrl_c_and_sigterm_even_while_a_node_is_frozen, 3},
        {picture_is_cut_to_a_window_that_shrinks},
        {count_bounds_plain_output},
        {it_outlives_the_node_that_it_was_given_and_follows_the_new_master},
        {being_stopped_and_continued_does_not_fail_a_read},
        {node_that_closed_an_idle_connection_is_dialled_again},
    };
    return run_system_tests("ctl_top", tests, COUNT_OF(tests));
}
