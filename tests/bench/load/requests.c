#include "requests.h"

#include "resp/encode.h"

enum { ELEMENTS = 5, ELEMENT_BYTES = 8 + NUMBER_INTEGER_BYTES, KEYS_PER_DELETION = 10 };

void append_get(struct job *job, struct buffer *requests, uint64_t number)
{
    job_select_key(job, number);
    resp_append_command(requests, (struct bytes[]){BYTES("GET"), job_key(job)}, 2);
}

static void append_bulk(struct buffer *out, struct bytes value)
{
    char *room = buffer_reserve(out, value.size + RESP_BULK_EXTRA_BYTES);
    buffer_commit(out, resp_put_bulk(room, value));
}

void append_value_reply(struct job *job, struct buffer *replies, uint64_t number)
{
    job_select_key(job, number);
    append_bulk(replies, job_value(job));
}

void request_get(struct job *job, struct connection *connection, uint64_t number)
{
    append_get(job, &connection->requests, number);
    append_bulk(&connection->expected, job_value(job));
}

bool await_hit_or_miss(struct job *job, struct connection *connection, uint64_t number)
{
    if (connection_take(connection, BYTES("$-1\r\n")))
        return false;
    append_value_reply(job, &connection->expected, number);
    connection_await(connection);
    return true;
}

void append_set(struct job *job, struct buffer *requests, struct bytes value, struct bytes option,
                uint64_t argument)
{
    char room[NUMBER_INTEGER_BYTES];
    struct bytes args[] = {BYTES("SET"), job_key(job), value, option,
                           number_format(room, (int64_t)argument)};
    resp_append_command(requests, args, option.size > 0 ? 5 : 3);
}

void request_set_with(struct job *job, struct connection *connection, uint64_t number,
                      struct bytes option, uint64_t argument)
{
    job_select_key(job, number);
    append_set(job, &connection->requests, job_value(job), option, argument);
    buffer_append(&connection->expected, BYTES("+OK\r\n"));
}

void request_set(struct job *job, struct connection *connection, uint64_t number)
{
    if (job->deadline_ms > 0)
        request_set_with(job, connection, number, BYTES("PXAT"),
                         job->deadline_ms + (number - job->first) * job->spread_ms / job->keys);
    else if (job->ttl_s > 0)
        request_set_with(job, connection, number, BYTES("EX"),
                         job->ttl_s + random_below(&job->random, job->ttl_s));
    else
        request_set_with(job, connection, number, BYTES(""), 0);
}

void request_churn(struct job *job, struct connection *connection, uint64_t number)
{
    uint64_t cut_bytes = random_below(&job->random, job->value_bytes / 2);
    uint64_t ttl_ms = job_draw_ttl_ms(job);
    job_select_key(job, number);
    append_set(job, &connection->requests, bytes_skip(job_value(job), cut_bytes), BYTES("PX"),
               (ttl_ms + 1) / 2 + random_below(&job->random, ttl_ms));
    buffer_append(&connection->expected, BYTES("+OK\r\n"));
}

void request_deletion(struct job *job, struct connection *connection, uint64_t number)
{
    buffer_printf(&connection->requests, "*%d\r\n", 1 + KEYS_PER_DELETION);
    append_bulk(&connection->requests, BYTES("DEL"));
    for (uint64_t i = 0; i < KEYS_PER_DELETION; i++) {
        job_select_key(job, job->first + (number - job->first) * KEYS_PER_DELETION + i);
        append_bulk(&connection->requests, job_key(job));
    }
    buffer_printf(&connection->expected, ":%d\r\n", KEYS_PER_DELETION);
}

static struct bytes numbered(char room[ELEMENT_BYTES], const char *prefix, uint64_t number)
{
    char *end = number_put_unsigned(bytes_put(room, bytes_from(prefix)), number);
    return (struct bytes){room, (size_t)(end - room)};
}

/* An element is a prefix and a number of its own. Unless `label` is NULL, that and the element's
 * position come before it, as a field or a score. */
static void request_collection(struct job *job, struct connection *connection, uint64_t number,
                               const char *command, const char *label, const char *prefix)
{
    char rooms[2 * ELEMENTS][ELEMENT_BYTES];
    job_select_key(job, number);
    struct bytes args[2 + 2 * ELEMENTS] = {bytes_from(command), job_key(job)};
    size_t count = 2;
    for (uint64_t i = 0; i < ELEMENTS; i++) {
        if (label)
            args[count++] = numbered(rooms[ELEMENTS + i], label, i);
        args[count++] = numbered(rooms[i], prefix, number * ELEMENTS + i);
    }
    resp_append_command(&connection->requests, args, count);
    buffer_printf(&connection->expected, ":%d\r\n", ELEMENTS);
}

void request_hash(struct job *job, struct connection *connection, uint64_t number)
{
    request_collection(job, connection, number, "HSET", "field:", "item:");
}

void request_list(struct job *job, struct connection *connection, uint64_t number)
{
    request_collection(job, connection, number, "RPUSH", NULL, "item:");
}

void request_text_set(struct job *job, struct connection *connection, uint64_t number)
{
    request_collection(job, connection, number, "SADD", NULL, "item:");
}

void request_integer_set(struct job *job, struct connection *connection, uint64_t number)
{
    request_collection(job, connection, number, "SADD", NULL, "");
}

void request_sorted_set(struct job *job, struct connection *connection, uint64_t number)
{
    request_collection(job, connection, number, "ZADD", "100", "item:");
}

void request_member(struct job *job, struct connection *connection, uint64_t number)
{
    job_select_key(job, number);
    struct bytes args[] = {BYTES("SADD"), BYTES("large"), job_key(job)};
    resp_append_command(&connection->requests, args, COUNT_OF(args));
    buffer_append(&connection->expected, BYTES(":1\r\n"));
}
