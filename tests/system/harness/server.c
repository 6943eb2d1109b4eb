#include "server.h"

#include "base/fields.h"
#include "base/number.h"
#include "process.h"
#include "wire.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>

static void release(void *thing)
{
    struct server *server = thing;
    if (server->pid)
        server_stop(server);
}

struct server *server_create(const char *program, const char *flags)
{
    struct server *server = test_alloc(sizeof *server);
    *server = (struct server){.program = program, .flags = flags};
    reserve_port(&server->port);
    server->folder = text("%s-%d", strrchr(program, '/') + 1, server->port);
    server->log_path = text("%s.log", server->folder);
    ck_assert_int_eq(mkdir(server->folder, 0700), 0);
    return defer(release, server);
}

static const char *usual_arguments(const struct server *server)
{
    return text("--bind 127.0.0.1 --port %d --dir %s --save '' --enable-debug-command yes %s",
                server->port, server->folder, server->flags);
}

void server_start_with(struct server *server, const char *arguments)
{
    server->pid = process_start(server->program, arguments, server->log_path);
    int64_t since_ms = monotonic_ms();
    for (int status; !(server->connection = connection_try(server->port));) {
        if (process_has_ended(server->pid, &status))
            fail_test("%s ended with status %d", server->folder, status);
        keep_waiting(since_ms, "a server to listen");
    }
    /* Sentinel has no such field. A replica's first sync is not waited for. */
    WAIT_UNTIL(!matches(info_text(server, "loading"), "1") ||
               matches(info_text(server, "master_sync_in_progress"), "1"));
}

void server_start(struct server *server)
{
    server_start_with(server, usual_arguments(server));
}

const char *server_config(const struct server *server)
{
    return server_file(server, "server.conf");
}

void server_start_from_file(struct server *server, const char *lines)
{
    write_file(server_config(server), bytes_from(text("bind 127.0.0.1\nport %d\ndir %s\nsave \"\"\n"
                                                      "enable-debug-command yes\n%s",
                                                      server->port, server->folder, lines)));
    server_start_with(server, server_config(server));
}

const char *server_start_refused(struct server *server)
{
    return run_program(server->program, usual_arguments(server), 1);
}

static struct server *start(const char *program, const char *flags)
{
    struct server *server = server_create(program, flags);
    server_start(server);
    return server;
}

struct server *start_master(const char *flags)
{
    return start(EBB_MASTER, flags);
}

struct server *start_redis(const char *flags)
{
    return start(REDIS_SERVER, text("--repl-diskless-sync-delay 0 --hz 100 %s", flags));
}

struct server *start_replica_of_port(int port, const char *flags)
{
    return start(EBB_REPLICA, text("--replicaof 127.0.0.1 %d %s", port, flags));
}

struct server *start_replica(struct server *master, const char *flags)
{
    struct server *replica = start_replica_of_port(master->port, flags);
    catch_up(replica, master);
    return replica;
}

struct server *start_redis_replica(struct server *master, const char *flags)
{
    struct server *replica = start_redis(text("--replicaof 127.0.0.1 %d %s", master->port, flags));
    catch_up(replica, master);
    return replica;
}

static void send_signal(const struct server *server, int number)
{
    if (server->pid <= 0 || kill(server->pid, number) != 0)
        fail_test("%s is not running", server->folder);
}

static void reap(struct server *server, int wanted_status)
{
    int status = process_wait(server->pid);
    server->pid = 0;
    if (status != wanted_status)
        fail_test("%s ended with status %d", server->folder, status);
}

void server_await_exit(struct server *server)
{
    reap(server, 0);
}

void server_stop(struct server *server)
{
    server_thaw(server);
    send_signal(server, SIGTERM);
    server_await_exit(server);
}

void server_kill(struct server *server)
{
    send_signal(server, SIGKILL);
    reap(server, 128 + SIGKILL);
}

void server_freeze(struct server *server)
{
    send_signal(server, SIGSTOP);
    waitpid(server->pid, NULL, WUNTRACED);
}

void server_thaw(struct server *server)
{
    send_signal(server, SIGCONT);
}

const char *server_log(const struct server *server)
{
    return read_file(server->log_path).data;
}

const char *server_file(const struct server *server, const char *name)
{
    return text("%s/%s", server->folder, name);
}

struct connection *connection_of_server(struct server *server)
{
    return server->connection;
}

struct connection *connect_to(struct server *server)
{
    struct connection *connection = connection_try(server->port);
    if (!connection)
        fail_test("cannot connect to %s", server->folder);
    ask(connection, "PING");
    return connection;
}

struct connection *block_in(struct server *server, const char *command)
{
    int64_t blocked = info_integer(server, "blocked_clients");
    struct connection *connection = connect_to(server);
    send_command(connection, command);
    await_info(server, "blocked_clients", text("%d", (int)blocked + 1));
    return connection;
}

const char *info_text(struct server *server, const char *field)
{
    const redisReply *reply = ask_reply(server->connection, "INFO everything");
    struct bytes value = field_text(bytes_from(reply->str), field);
    return text("%.*s", (int)value.size, value.data);
}

int64_t info_integer(struct server *server, const char *field)
{
    int64_t number;
    const char *value = info_text(server, field);
    if (!number_parse(bytes_from(value), &number))
        fail_test("INFO's %s is \"%s\", not an integer", field, value);
    return number;
}

int64_t counted_bytes(struct server *server)
{
    struct bytes info = bytes_from(ask_reply(server->connection, "INFO memory")->str);
    int64_t used = field_number(info, "used_memory", -1);
    int64_t uncounted = field_number(info, "mem_not_counted_for_evict", -1);
    if (used < 0 || uncounted < 0)
        fail_test("INFO lacks used_memory or mem_not_counted_for_evict");
    return used - uncounted;
}

void await_info(struct server *server, const char *field, const char *pattern)
{
    int64_t since_ms = monotonic_ms();
    for (const char *value; !matches(value = info_text(server, field), pattern);)
        keep_waiting(since_ms,
                     text("%s of %s to be %s, not %s", field, server->folder, pattern, value));
}

int64_t keys_held(struct server *server, int db)
{
    const char *line = info_text(server, text("db%d", db));
    return *line ? strtoll(line + strlen("keys="), NULL, 10) : 0;
}

void catch_up(struct server *replica, struct server *master)
{
    int64_t offset = info_integer(master, "master_repl_offset");
    int64_t since_ms = monotonic_ms();
    /* A Redis master takes a new id when its first replica comes. */
    while (!matches(info_text(replica, "master_replid"), info_text(master, "master_replid")) ||
           !matches(info_text(replica, "master_link_status"), "up") ||
           info_integer(replica, "slave_repl_offset") < offset)
        keep_waiting(since_ms, text("%s to catch up", replica->folder));
}

void expect_same_data(struct server *replica, struct server *master)
{
    catch_up(replica, master);
    expect(replica->connection, "DEBUG DIGEST", run_commands(master->connection, "DEBUG DIGEST"));
}
