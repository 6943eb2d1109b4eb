#include "history/history.h"

#include "base/number.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

struct history_id history_id_from_random(const unsigned char random[HISTORY_ID_BYTES / 2])
{
    struct history_id id;
    for (size_t i = 0; i < HISTORY_ID_BYTES / 2; i++)
        snprintf(id.text + 2 * i, 3, "%02x", random[i]);
    return id;
}

bool history_id_parse(struct bytes text, struct history_id *id)
{
    if (text.size != HISTORY_ID_BYTES)
        return false;
    for (size_t i = 0; i < text.size; i++) {
        if (!isxdigit((uint8_t)text.data[i]))
            return false;
    }
    *bytes_put(id->text, text) = '\0';
    return true;
}

void history_branch(struct history *history, struct history_id id, int64_t offset)
{
    ASSERT(history->ancestor_count <= HISTORY_ANCESTORS);
    size_t kept = MIN(history->ancestor_count, HISTORY_ANCESTORS - 1);
    memmove(history->ancestors + 1, history->ancestors, kept * sizeof *history->ancestors);
    history->ancestors[0] = (struct ancestor){history->id, offset};
    history->ancestor_count = kept + 1;
    /* A replica may have been told where an ancestor ends before it had applied that much. It
     * shares with that ancestor only the bytes up to `offset`. */
    for (size_t i = 1; i <= kept; i++)
        history->ancestors[i].last_offset = MIN(history->ancestors[i].last_offset, offset);
    history->id = id;
}

bool history_contains(const struct history *history, int64_t our_offset,
                      const struct history_id *id, int64_t offset)
{
    if (offset < 0 || offset > our_offset)
        return false;
    for (size_t i = 0; i < history->ancestor_count; i++) {
        if (history_id_equal(&history->ancestors[i].id, id))
            return offset <= history->ancestors[i].last_offset;
    }
    return history_id_equal(&history->id, id);
}

const struct history_id *history_shared_id(const struct history *ours, int64_t offset,
                                           const struct history *theirs, int64_t their_offset)
{
    const struct history_id *id = &ours->id;
    for (size_t i = 0; !history_contains(theirs, their_offset, id, offset); i++) {
        if (i == ours->ancestor_count || ours->ancestors[i].last_offset < offset)
            return NULL;
        id = &ours->ancestors[i].id;
    }
    return id;
}

void history_format_ancestors(const struct history *history, struct buffer *out)
{
    for (size_t i = 0; i < history->ancestor_count; i++) {
        const struct ancestor *ancestor = &history->ancestors[i];
        buffer_printf(out, "%s%s:%" PRId64, i ? "," : "", ancestor->id.text, ancestor->last_offset);
    }
}

static bool parse_ancestor(struct bytes text, struct ancestor *ancestor)
{
    return text.size > HISTORY_ID_BYTES && text.data[HISTORY_ID_BYTES] == ':' &&
           history_id_parse(bytes_prefix(text, HISTORY_ID_BYTES), &ancestor->id) &&
           number_parse(bytes_skip(text, HISTORY_ID_BYTES + 1), &ancestor->last_offset);
}

bool history_parse_ancestors(struct history *history, struct bytes text)
{
    history->ancestor_count = 0;
    while (text.size > 0 && history->ancestor_count < HISTORY_ANCESTORS) {
        const char *comma = memchr(text.data, ',', text.size);
        size_t size = comma ? (size_t)(comma - text.data) : text.size;
        if (!parse_ancestor(bytes_prefix(text, size), &history->ancestors[history->ancestor_count]))
            return false;
        history->ancestor_count++;
        text = bytes_skip(text, size + (comma != NULL));
    }
    return true;
}
