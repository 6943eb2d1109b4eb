/* Splits a connection's input into requests, a batch at a time, without copying it.
 *
 * Parsing a pipeline's requests together lets the caller prefetch their keys before it runs the
 * first. The arguments point into the input, which must therefore stay in place while they are
 * used. */
#pragma once

#include "base/words.h"

enum {
    BATCH_REQUESTS = 32,
    PARSER_LINE_LIMIT_BYTES = 64 * 1024, /* an inline request, or a header without its end */
    UNAUTHENTICATED_ARGS_LIMIT = 10,
    UNAUTHENTICATED_BULK_LIMIT_BYTES = 16 * 1024,
};

struct request {
    const struct bytes *args;
    size_t argc;      /* 0 for an empty line or array, which gets no reply */
    struct bytes raw; /* the request as it came */
    bool is_inline;
};

/* Reusable room for the result of one parser_read. All zeroes is ready for use. */
struct batch {
    struct request requests[BATCH_REQUESTS];
    size_t count;
    struct words args;
    struct words inline_args;
    char error[64]; /* not empty if what follows the requests is malformed */
};

/* How far the unfinished request was checked, so that a large one is not read again at each
 * arrival. All zeroes is the start of a request. */
struct parser {
    size_t checked_bytes;
    size_t args_left;
    bool is_unauthenticated; /* the client has yet to log in, and gets the lower limits */
};

/* Fills `batch` with the complete requests at the start of `input`. They point into `input` and
 * `batch`. Call it next with input that starts at any of those requests or right after the last. */
void parser_read(struct parser *parser, struct bytes input, size_t bulk_limit_bytes,
                 struct batch *batch);

void batch_free(struct batch *batch);
