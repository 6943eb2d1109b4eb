/* Reads one value into a draft key (see key_draft), a step at a time, so that a huge value never
 * blocks the event loop. */
#pragma once

#include "disk/rdb_input.h"
#include "store/key.h"

/* All zeroes is ready for rdb_value_begin. */
struct rdb_value {
    const struct rdb_layout *layout;
    const struct value_ops *ops;
    uint64_t left;       /* elements, containers, or bytes of a string */
    size_t filled_bytes; /* of a string */
    struct buffer scratch[3];
};

/* NULL if values of this code can be read. Otherwise what they are, such as "a stream". */
const char *rdb_value_unsupported(uint8_t code);

/* Each of these does a whole step or, if `in` runs out of bytes, changes nothing and can be called
 * again with more input. The value is complete when `left` is 0. An empty collection leaves `draft`
 * without a value. */
void rdb_value_begin(struct rdb_value *value, struct rdb_input *in, uint8_t code,
                     struct open_key *draft);
void rdb_value_continue(struct rdb_value *value, struct rdb_input *in, struct open_key *draft);

void rdb_value_free(struct rdb_value *value);

/* Whether `payload` ends with a version that can be read and the right checksum. */
bool rdb_payload_is_intact(struct bytes payload);

/* Reads what DUMP returned. Returns false, with `draft` empty, if it is not a whole value. */
bool rdb_payload_read(struct bytes payload, struct open_key *draft);

/* For the rows of disk/rdb_types.c. */
void rdb_value_begin_string(struct rdb_value *value, struct rdb_input *in, struct open_key *draft);
void rdb_value_continue_string(struct rdb_value *value, struct rdb_input *in,
                               struct open_key *draft);
void rdb_value_begin_elements(struct rdb_value *value, struct rdb_input *in,
                              struct open_key *draft);
void rdb_value_continue_elements(struct rdb_value *value, struct rdb_input *in,
                                 struct open_key *draft);
