/* Each of these adds one request to a connection, and the reply that it should get. `number` is
 * that of the key, unless said otherwise. */
#pragma once

#include "connection.h"
#include "job.h"

typedef void request_fn(struct job *job, struct connection *connection, uint64_t number);

request_fn request_get;

/* With the job's deadline, or a TTL between the job's and twice that, or neither. */
request_fn request_set;

/* These make a new collection of five short elements. */
request_fn request_hash;
request_fn request_list;
request_fn request_text_set;
request_fn request_integer_set;
request_fn request_sorted_set;

/* Adds the member of that number to the set "large". */
request_fn request_member;

/* The parts of request_get and request_set, for a caller that knows better what to expect. */
void append_get(struct job *job, struct buffer *requests, uint64_t number);
void append_value_reply(struct job *job, struct buffer *replies, uint64_t number);

/* Leaves `option` and its argument out if the option is empty. */
void request_set_with(struct job *job, struct connection *connection, uint64_t number,
                      struct bytes option, uint64_t argument);
