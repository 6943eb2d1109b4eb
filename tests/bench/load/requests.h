/* Each of these adds one request to a connection, and the reply that it should get. `number` is
 * that of the key, unless said otherwise. */
#pragma once

#include "connection.h"
#include "job.h"

typedef void request_fn(struct job *job, struct connection *connection, uint64_t number);

request_fn request_get;

/* With the job's deadline, or a TTL between the job's and twice that, or neither. */
request_fn request_set;

/* With a value of between half the job's size and all of it, and a TTL within half of one from the
 * job's mix. */
request_fn request_churn;

/* One DEL of ten keys, which must be there. Each number from the job's first takes the next ten. */
request_fn request_deletion;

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

/* For the selected key. */
void append_set(struct job *job, struct buffer *requests, struct bytes value, struct bytes option,
                uint64_t argument);

/* Waits for the reply to a GET, which is the key's value or nil. Returns whether it is the value.
 */
bool await_hit_or_miss(struct job *job, struct connection *connection, uint64_t number);

/* Leaves `option` and its argument out if the option is empty. */
void request_set_with(struct job *job, struct connection *connection, uint64_t number,
                      struct bytes option, uint64_t argument);
