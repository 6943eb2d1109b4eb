/* A position in the replication stream as short text: the start of a replication id, a dash and an
 * offset. A client takes a token from one node after a write, and shows it to another to learn
 * whether that node has applied the write. */
#pragma once

#include "history/repl_stream.h"

enum { TOKEN_ID_BYTES = 16 };

struct token {
    char id[TOKEN_ID_BYTES];
    int64_t offset;
};

/* Returns a token that covers every write in `stream`, whose position must be known. */
struct token token_of(const struct repl_stream *stream);

void token_format(const struct token *token, struct buffer *out);
bool token_parse(struct bytes text, struct token *token);

bool token_is_applied(const struct token *token, const struct repl_stream *stream);
