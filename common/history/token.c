#include "history/token.h"

#include "base/number.h"

#include <ctype.h>
#include <inttypes.h>

/* Chooses the earliest name for the position: the offset before any trailing heartbeats, under the
 * oldest id that covers it. A replica that has all the data, but has missed a PING or the master's
 * restart, then accepts the token too. */
struct token token_of(const struct repl_stream *stream)
{
    const struct history *history = &stream->history;
    struct token token = {.offset = repl_stream_offset(stream) == stream->quiet_until
                                        ? stream->quiet_from
                                        : repl_stream_offset(stream)};
    const struct history_id *id = &history->id;
    for (size_t i = 0;
         i < history->ancestor_count && token.offset <= history->ancestors[i].last_offset; i++)
        id = &history->ancestors[i].id;
    memcpy(token.id, id->text, sizeof token.id);
    return token;
}

void token_format(const struct token *token, struct buffer *out)
{
    buffer_printf(out, "%.*s-%" PRId64, TOKEN_ID_BYTES, token->id, token->offset);
}

bool token_parse(struct bytes text, struct token *token)
{
    if (text.size <= TOKEN_ID_BYTES || text.data[TOKEN_ID_BYTES] != '-')
        return false;
    for (size_t i = 0; i < TOKEN_ID_BYTES; i++) {
        if (!isxdigit((uint8_t)(token->id[i] = text.data[i])))
            return false;
    }
    return number_parse(bytes_skip(text, TOKEN_ID_BYTES + 1), &token->offset) && token->offset >= 0;
}

bool token_is_applied(const struct token *token, const struct repl_stream *stream)
{
    const struct history *history = &stream->history;
    if (!stream->is_known || token->offset > repl_stream_offset(stream))
        return false;
    for (size_t i = 0; i < history->ancestor_count; i++) {
        if (memcmp(history->ancestors[i].id.text, token->id, sizeof token->id) == 0)
            return token->offset <= history->ancestors[i].last_offset;
    }
    return memcmp(history->id.text, token->id, sizeof token->id) == 0;
}
