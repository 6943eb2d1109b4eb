/* Compares live nodes without stopping writes. In a round, the master and its replicas each digest
 * their data as it was at one replication offset. The digest comes in parts, by the hash of the
 * key.
 *
 * If a part differs, further rounds look for example keys: they have the nodes list the keys of
 * that part, or split it again if it has too many keys to list. Each round is at a later offset, so
 * a key that differed may be overwritten before it is found. The verdict of the first round still
 * stands. */
#include "verify/compare.h"

enum { RETRY_MS = 50, SEARCH_ROUNDS = 8 };

static const char ALWAYS_BUSY[] = "it was saving, syncing or taking another digest each time";

static void give_up(struct finding *finding, const char *reason)
{
    if (finding->verdict == VERDICT_OPEN)
        finding->verdict = VERDICT_NOT_COMPARED;
    buffer_append(&finding->reason, bytes_from(reason));
}

static enum round_outcome ask_master(const struct comparison *comparison, struct bytes prefix,
                                     struct bytes listed, struct round *round,
                                     struct answer *answer)
{
    enum round_outcome outcome =
        round_start(round, comparison->master, prefix, listed, comparison->patience_ms);
    return outcome == ROUND_DONE
               ? round_collect(round, comparison->master, answer, comparison->patience_ms)
               : outcome;
}

static void judge(struct finding *finding, const struct round *round, const struct answer *master,
                  const struct answer *replica)
{
    for (size_t i = 0; i < REPL_DIGEST_PARTS; i++)
        finding->differing_parts += !bytes_equal(master->parts[i], replica->parts[i]);
    finding->verdict = finding->differing_parts ? VERDICT_DIFFERS : VERDICT_SAME;
    finding->offset = round->offset;
    finding->key_count = replica->key_count;
    finding->master_key_count = master->key_count;
}

/* Which keys the next round is about. */
struct search {
    struct buffer prefix, listed;
};

/* Chooses the differing parts whose keys the next round lists. If each is too large to list, the
 * next round splits one of them instead. Only half of the limit is used, to leave room for keys
 * that are added meanwhile. */
static void narrow(struct search *search, const struct answer *master, const struct answer *replica,
                   size_t most_parts)
{
    int64_t room = REPL_DIGEST_LISTED_LIMIT / 2;
    int too_large = -1;
    search->listed.size = 0;
    for (int i = 0; i < REPL_DIGEST_PARTS && search->listed.size < most_parts; i++) {
        int64_t count = MAX(master->key_counts[i], replica->key_counts[i]);
        if (bytes_equal(master->parts[i], replica->parts[i]))
            continue;
        if (count > room) {
            too_large = i;
            continue;
        }
        room -= count;
        buffer_append_byte(&search->listed, (uint8_t)i);
    }
    if (search->listed.size > 0)
        return;
    if (too_large >= 0 && search->prefix.size < REPL_DIGEST_PREFIX_LIMIT_BYTES)
        buffer_append_byte(&search->prefix, (uint8_t)too_large);
    else
        search->prefix.size = 0; /* what differed here has been overwritten, or has expired */
}

/* Returns NULL if it found examples, and otherwise the reason. */
static const char *find_examples(const struct comparison *comparison, struct finding *finding,
                                 struct search *search)
{
    struct peer *peer = &finding->member->peer;
    int64_t limit_ms = tool_monotonic_ms() + comparison->patience_ms;
    for (int rounds = 0; rounds < SEARCH_ROUNDS;) {
        struct round round;
        struct answer master = {0}, replica = {0};
        enum round_outcome outcome = ask_master(comparison, buffer_bytes(&search->prefix),
                                                buffer_bytes(&search->listed), &round, &master);
        if (outcome == ROUND_FAILED)
            return "the master stopped answering";
        if (outcome == ROUND_DONE)
            outcome = round_collect(&round, peer, &replica, comparison->patience_ms);
        if (outcome == ROUND_FAILED)
            return peer_error(peer);
        if (outcome == ROUND_MISSED) {
            if (tool_monotonic_ms() > limit_ms)
                return ALWAYS_BUSY;
            tool_sleep_ms(RETRY_MS);
            continue;
        }
        finding_add_examples(finding, &master, &replica, (size_t)comparison->most_examples);
        if (json_array_size(finding->examples) > 0)
            return NULL;
        narrow(search, &master, &replica, (size_t)comparison->most_examples);
        limit_ms = tool_monotonic_ms() + comparison->patience_ms;
        rounds++;
    }
    return "the keys that differed were overwritten or deleted meanwhile";
}

static size_t count_with(const struct comparison *comparison, enum verdict verdict)
{
    size_t count = 0;
    for (size_t i = 0; i < comparison->count; i++)
        count += comparison->findings[i].verdict == verdict;
    return count;
}

static enum round_outcome run_round(struct comparison *comparison, struct search *searches)
{
    struct round round;
    struct answer master, replica;
    enum round_outcome outcome = ask_master(comparison, BYTES(""), BYTES(""), &round, &master);
    for (size_t i = 0; outcome == ROUND_DONE && i < comparison->count; i++) {
        struct finding *finding = &comparison->findings[i];
        if (finding->verdict != VERDICT_OPEN)
            continue;
        enum round_outcome own =
            round_collect(&round, &finding->member->peer, &replica, comparison->patience_ms);
        if (own == ROUND_FAILED) {
            give_up(finding, peer_error(&finding->member->peer));
        } else if (own == ROUND_DONE) {
            judge(finding, &round, &master, &replica);
            narrow(&searches[i], &master, &replica, (size_t)comparison->most_examples);
        }
    }
    return outcome;
}

bool comparison_run(struct comparison *comparison)
{
    struct search searches[TOPOLOGY_MOST_MEMBERS] = {0};
    enum round_outcome outcome = ROUND_DONE;
    for (int64_t limit_ms = 0; count_with(comparison, VERDICT_OPEN) > 0; tool_sleep_ms(RETRY_MS)) {
        outcome = run_round(comparison, searches);
        limit_ms = limit_ms ? limit_ms : tool_monotonic_ms() + comparison->patience_ms;
        if (outcome == ROUND_FAILED || tool_monotonic_ms() > limit_ms)
            break;
    }
    if (outcome == ROUND_FAILED &&
        count_with(comparison, VERDICT_SAME) + count_with(comparison, VERDICT_DIFFERS) == 0)
        return false;
    for (size_t i = 0; i < comparison->count; i++) {
        struct finding *finding = &comparison->findings[i];
        const char *reason = outcome == ROUND_FAILED ? "the master stopped answering" : ALWAYS_BUSY;
        if (finding->verdict == VERDICT_DIFFERS) {
            finding->examples = json_array();
            reason =
                comparison->most_examples ? find_examples(comparison, finding, &searches[i]) : NULL;
        }
        if (reason && (finding->verdict == VERDICT_OPEN || finding->verdict == VERDICT_DIFFERS))
            give_up(finding, reason);
        buffer_free(&searches[i].prefix);
        buffer_free(&searches[i].listed);
    }
    return true;
}
