#include "large_writes.h"

#include "resp/encode.h"

#include <inttypes.h>

static struct bytes draw_member(struct job *job)
{
    job_select_key(job, random_below(&job->random, job->keys));
    return job_key(job);
}

/* `before` and `after` are left out if they are empty. */
static void request(struct connection *connection, const char *command, struct bytes before,
                    struct bytes member, struct bytes after, const char *reply)
{
    struct bytes args[5] = {bytes_from(command), BYTES("large")};
    size_t count = 2;
    if (before.size > 0)
        args[count++] = before;
    args[count++] = member;
    if (after.size > 0)
        args[count++] = after;
    resp_append_command(&connection->requests, args, count);
    buffer_append(&connection->expected, bytes_from(reply));
}

static struct bytes draw_number(struct job *job, char room[NUMBER_INTEGER_BYTES], uint64_t factor)
{
    return number_format(room, (int64_t)(random_below(&job->random, job->keys) * factor));
}

void request_large_string(struct job *job, struct connection *connection, uint64_t number)
{
    (void)number;
    char room[NUMBER_INTEGER_BYTES];
    request(connection, "SETRANGE", draw_number(job, room, job->key_bytes), draw_member(job),
            BYTES(""), "");
    buffer_printf(&connection->expected, ":%" PRIu64 "\r\n", job->keys * job->key_bytes);
}

void request_large_list(struct job *job, struct connection *connection, uint64_t number)
{
    (void)number;
    char room[NUMBER_INTEGER_BYTES];
    request(connection, "LSET", draw_number(job, room, 1), draw_member(job), BYTES(""), "+OK\r\n");
}

void request_large_set(struct job *job, struct connection *connection, uint64_t number)
{
    (void)number;
    struct bytes member = draw_member(job);
    request(connection, "SREM", BYTES(""), member, BYTES(""), ":1\r\n");
    request(connection, "SADD", BYTES(""), member, BYTES(""), ":1\r\n");
}

void request_large_hash(struct job *job, struct connection *connection, uint64_t number)
{
    (void)number;
    char room[NUMBER_INTEGER_BYTES];
    request(connection, "HSET", BYTES(""), draw_member(job), draw_number(job, room, 1), ":0\r\n");
}

void request_large_sorted_set(struct job *job, struct connection *connection, uint64_t number)
{
    (void)number;
    char room[NUMBER_INTEGER_BYTES];
    request(connection, "ZADD", draw_number(job, room, 1), draw_member(job), BYTES(""), ":0\r\n");
}
