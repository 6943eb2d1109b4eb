#include "verify/round.h"

#include <stdlib.h>

enum { POLL_MS = 10, KEY_FIELDS = 7, COUNT_DIGITS = 8 };

static bool is_array(const redisReply *reply, size_t count)
{
    return reply->type == REDIS_REPLY_ARRAY && reply->elements == count;
}

static enum round_outcome fail(struct peer *peer, const char *why)
{
    peer->error.size = 0;
    buffer_append(&peer->error, bytes_from(why));
    return ROUND_FAILED;
}

static enum round_outcome explain_refusal(struct peer *peer)
{
    return peer->was_refused && strstr(peer_error(peer), "unknown command")
               ? fail(peer, "it has no REPLDIGEST: it is a Redis, or an ebb that is too old")
               : ROUND_FAILED;
}

static enum round_outcome fail_to_understand(struct peer *peer)
{
    return fail(peer, "its answer to REPLDIGEST is not in the form that this ebbctl knows");
}

enum round_outcome round_start(struct round *round, struct peer *master, struct bytes prefix,
                               struct bytes listed, int64_t patience_ms)
{
    const redisReply *reply;
    for (int64_t limit_ms = tool_monotonic_ms() + patience_ms;
         !(reply = peer_ask(master, "REPLDIGEST START %b %b", prefix.data, prefix.size, listed.data,
                            listed.size));
         tool_sleep_ms(POLL_MS)) {
        if (!master->was_refused || !strstr(peer_error(master), "TRYAGAIN") ||
            tool_monotonic_ms() > limit_ms)
            return explain_refusal(master);
    }
    if (!is_array(reply, 2) || reply_text(reply->element[0]).size != REPL_DIGEST_ID_BYTES)
        return fail_to_understand(master);
    *bytes_put(round->id, reply_text(reply->element[0])) = '\0';
    round->offset = reply->element[1]->integer;
    return ROUND_DONE;
}

static bool read_answer(const redisReply *reply, struct answer *answer)
{
    if (!is_array(reply->element[1], REPL_DIGEST_PARTS) ||
        reply->element[2]->type != REDIS_REPLY_ARRAY)
        return false;
    answer->key_count = 0;
    answer->keys = reply->element[2];
    for (size_t i = 0; i < REPL_DIGEST_PARTS; i++) {
        struct bytes part = answer->parts[i] = reply_text(reply->element[1]->element[i]);
        if (part.size != DIGEST_TEXT_BYTES)
            return false;
        answer->key_counts[i] = (uint32_t)strtoul(part.data + part.size - COUNT_DIGITS, NULL, 16);
        answer->key_count += answer->key_counts[i];
    }
    for (size_t i = 0; i < answer->keys->elements; i++) {
        if (!is_array(answer->keys->element[i], KEY_FIELDS))
            return false;
    }
    return true;
}

enum round_outcome round_collect(const struct round *round, struct peer *peer,
                                 struct answer *answer, int64_t patience_ms)
{
    int64_t progress = -1;
    for (int64_t limit_ms = 0;; tool_sleep_ms(POLL_MS)) {
        const redisReply *reply = peer_ask(peer, "REPLDIGEST GET %s", round->id);
        if (!reply)
            return explain_refusal(peer);
        if (is_array(reply, 3))
            return read_answer(reply, answer) ? ROUND_DONE : fail_to_understand(peer);
        if (!is_array(reply, 2))
            return fail_to_understand(peer);
        /* The node reports its offset until it reaches the round's offset, and then how many keys
         * are left to digest. A change in either is progress. */
        int64_t figure = reply->element[1]->integer;
        if (bytes_is(reply_text(reply->element[0]), "unknown") && figure >= round->offset)
            return ROUND_MISSED;
        if (figure != progress || limit_ms == 0)
            limit_ms = tool_monotonic_ms() + patience_ms;
        progress = figure;
        if (tool_monotonic_ms() > limit_ms)
            return fail(peer, "it is not applying its master's writes; see ebbctl status");
    }
}

struct listed_key answer_key(const struct answer *answer, size_t index)
{
    redisReply *const *fields = answer->keys->element[index]->element;
    return (struct listed_key){.locator = reply_text(fields[0]),
                               .db = fields[1]->integer,
                               .name = reply_text(fields[2]),
                               .name_size = fields[3]->integer,
                               .type = reply_text(fields[4]),
                               .deadline_ms = fields[5]->integer,
                               .contents = reply_text(fields[6])};
}
