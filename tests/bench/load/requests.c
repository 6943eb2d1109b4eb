#include "requests.h"

#include "resp/encode.h"

enum { ELEMENTS = 5, ELEMENT_BYTES = 8 + NUMBER_INTEGER_BYTES };

void append_get(struct job *job, struct buffer *requests, uint64_t number)
{
    job_select_key(job, number);
    resp_append_command(requests, (struct bytes[]){BYTES("GET"), job_key(job)}, 2);
}

static void append_bulk(struct buffer *replies, struct bytes value)
{
    char *room = buffer_reserve(replies, value.size + RESP_BULK_EXTRA_BYTES);
    buffer_commit(replies, resp_put_bulk(room, value));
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

void request_set_with(struct job *job, struct connection *connection, uint64_t number,
                      struct bytes option, uint64_t argument)
{
    char room[NUMBER_INTEGER_BYTES];
    job_select_key(job, number);
    struct bytes args[] = {BYTES("SET"), job_key(job), job_value(job), option,
                           number_format(room, (int64_t)argument)};
    resp_append_command(&connection->requests, args, option.size > 0 ? 5 : 3);
    buffer_append(&connection->expected, BYTES("+OK\r\n"));
}

void request_set(struct job *job, struct connection *connection, uint64_t number)
{
    if (job->deadline_ms > 0)
        request_set_with(job, connection, number, BYTES("PXAT"), job->deadline_ms);
    else if (job->ttl_s > 0)
        request_set_with(job, connection, number, BYTES("EX"),
                         job->ttl_s + random_below(&job->random, job->ttl_s));
    else
        request_set_with(job, connection, number, BYTES(""), 0);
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
