#include "durability.h"

#include "disk/manifest.h"

#include <sys/resource.h>

static const char *log_file(const struct server *server, bool last)
{
    struct manifest manifest = {0};
    size_t line;
    const char *fault =
        manifest_parse(&manifest, read_file(server_file(server, MANIFEST_NAME)), &line);
    if (fault)
        fail_test("the manifest of %s, line %zu: %s", server->folder, line, fault);
    const char *name = text("appendonlydir/%s", manifest.files[last ? manifest.count - 1 : 0].name);
    manifest_free(&manifest);
    return server_file(server, name);
}

const char *first_log_file(const struct server *server)
{
    return log_file(server, false);
}

const char *last_log_file(const struct server *server)
{
    return log_file(server, true);
}

void await_rewrite(struct server *server)
{
    await(server->connection, "INFO persistence",
          "...aof_rewrite_in_progress:0...aof_rewrite_scheduled:0...");
    expect_text("the rewrite's status", info_text(server, "aof_last_bgrewrite_status"), "ok");
}

void crash_and_restart(struct server *server)
{
    server_kill(server);
    server_start(server);
}

void expect_to_survive_a_crash(struct server *server)
{
    const char *digest = run_commands(server->connection, "DEBUG DIGEST");
    crash_and_restart(server);
    expect(server->connection, "DEBUG DIGEST", digest);
}

void write_every_type(struct server *server)
{
    run_commands(server->connection,
                 "SET text \"a\\r\\n#b\" PXAT 4102444800000; RPUSH list a b c; LPOP list; "
                 "SELECT 3; MULTI; HSET hash field 1; SADD set 7; EXEC; ZADD zset 1.5 m; SELECT 0");
}

void expect_every_type(struct server *server)
{
    expect_text("the keys",
                run_commands(server->connection,
                             "MULTI; STRLEN text; PEXPIRETIME text; LRANGE list 0 -1; SELECT 3; "
                             "HGETALL hash; SMEMBERS set; ZSCORE zset m; SELECT 0; EXEC"),
                "[5, 4102444800000, ['b', 'c'], OK, ['field', '1'], ['7'], '1.5', OK]");
}

void write_megabytes(struct server *master, int count)
{
    for (int i = 0; i < count; i++)
        run_commands(master->connection,
                     "DEBUG POPULATE 1 bulk 1048576; DEL bulk:0; INCR megabytes");
}

static void set_file_size_limit(const struct server *server, rlim_t size_bytes)
{
    struct rlimit limit;
    ck_assert_int_eq(prlimit(server->pid, RLIMIT_FSIZE, NULL, &limit), 0);
    limit.rlim_cur = MIN(size_bytes, limit.rlim_max);
    ck_assert_int_eq(prlimit(server->pid, RLIMIT_FSIZE, &limit, NULL), 0);
}

void limit_file_size(const struct server *server, size_t size_bytes)
{
    set_file_size_limit(server, size_bytes);
}

void lift_file_size_limit(const struct server *server)
{
    set_file_size_limit(server, RLIM_INFINITY);
}

void append_to_file(const char *path, const char *more)
{
    struct buffer contents = {0};
    buffer_append(&contents, read_file(path));
    buffer_append(&contents, bytes_from(more));
    write_file(path, keep(&contents));
}
