/* A position in a history as short text: the start of an id, a dash and an offset. */
#pragma once

#include "history/repl_stream.h"

enum { TOKEN_ID_BYTES = 16 };

struct token {
    char id[TOKEN_ID_BYTES];
    int64_t offset;
};

/* Stands for all the data of `stream`, which is known. */
struct token token_of(const struct repl_stream *stream);

void token_format(const struct token *token, struct buffer *out);
bool token_parse(struct bytes text, struct token *token);

bool token_is_applied(const struct token *token, const struct repl_stream *stream);
