#include "chaos/workload/ledger.h"

#include "base/random.h"
#include "core/peer.h"

#include <inttypes.h>
#include <stdlib.h>

/* Both ends of a comparison are rounded to milliseconds. */
enum { ROUNDING_MS = 2 };

bool ledger_is_group(const struct ledger *ledger, const struct ledger_key *key)
{
    return key - ledger->keys >= PLAIN_KEYS + EXPIRING_KEYS;
}

bool ledger_is_expiring(const struct ledger *ledger, const struct ledger_key *key)
{
    return key - ledger->keys >= PLAIN_KEYS && !ledger_is_group(ledger, key);
}

void ledger_init(struct ledger *ledger, struct lab *lab)
{
    ledger->lab = lab;
    for (int i = 0; i < LEDGER_KEYS; i++) {
        struct ledger_key *key = &ledger->keys[i];
        snprintf(key->name, sizeof key->name, "chaos:%s:%d",
                 ledger_is_group(ledger, key)      ? "group"
                 : ledger_is_expiring(ledger, key) ? "ttl"
                                                   : "plain",
                 i);
    }
}

static const char *compose(const struct ledger *ledger, const struct ledger_key *key,
                           int64_t version, int64_t deadline_ms, char room[VALUE_BYTES])
{
    struct random random = {((uint64_t)version * LEDGER_KEYS + (uint64_t)(key - ledger->keys)) ^
                            (uint64_t)deadline_ms << 20};
    int size =
        snprintf(room, VALUE_BYTES, "%" PRId64 " %" PRId64 " %s ", version, deadline_ms, key->name);
    for (uint64_t words = 1 + random_below(&random, 8); words > 0; words--)
        size += snprintf(room + size, (size_t)(VALUE_BYTES - size), "%016" PRIx64,
                         random_next(&random));
    return room;
}

const char *ledger_begin_write(struct ledger *ledger, struct ledger_key *key, int64_t deadline_ms,
                               char room[VALUE_BYTES])
{
    key->is_being_written = true;
    key->deadline_ms = deadline_ms;
    return compose(ledger, key, ++key->version, deadline_ms, room);
}

static bool is_or_holds_error(const redisReply *reply)
{
    for (size_t i = 0; reply->type == REDIS_REPLY_ARRAY && i < reply->elements; i++) {
        if (reply->element[i]->type == REDIS_REPLY_ERROR)
            return true;
    }
    return reply->type == REDIS_REPLY_ERROR;
}

bool ledger_end_write(struct ledger *ledger, struct ledger_key *key, const redisReply *reply)
{
    struct lab *lab = ledger->lab;
    key->is_being_written = false;
    if (!reply || is_or_holds_error(reply)) {
        /* After any other failure the write may have been applied, or not. */
        struct bytes error = reply && reply->str ? bytes_from(reply->str) : BYTES("");
        if (bytes_starts_with(error, BYTES("READONLY")) ||
            bytes_starts_with(error, BYTES("EXECABORT")))
            key->refused_version = key->version;
        lab->refusals += reply != NULL;
        return false;
    }
    memmove(key->acks + 1, key->acks, (ACKS_KEPT - 1) * sizeof *key->acks);
    key->acks[0] = (struct ack){key->version, tool_monotonic_ms()};
    key->reign = lab->reign;
    lab->writes++;
    return true;
}

struct reading ledger_begin_read(struct ledger *ledger, struct ledger_key *key,
                                 struct lab_node *node)
{
    const struct lab *lab = ledger->lab;
    struct reading reading = {
        ledger,
        key,
        node,
        tool_wall_ms(),
        lab->reign,
        lab->losses,
        .acked_version = key->acks[0].version,
        .seen_version = key->seen[node->index],
        .is_of_master = node == lab->master && !lab->successor,
        .is_comparable = !node->may_hold_lost_data,
    };
    int64_t before_ms = tool_monotonic_ms() - node->staleness_bound_ms - ROUNDING_MS;
    bool is_bound = node->staleness_bound_ms > 0 && node != lab->master;
    for (size_t i = 0; is_bound && i < ACKS_KEPT && !reading.fresh_version; i++)
        reading.fresh_version = key->acks[i].heard_ms < before_ms ? key->acks[i].version : 0;
    return reading;
}

/* Returns the value's version, 0 for nil, or -1 if it is none of ours. */
static int64_t judge_value(const struct reading *reading, const redisReply *reply)
{
    struct lab *lab = reading->ledger->lab;
    const struct ledger_key *key = reading->key;
    const char *node = reading->node->name;
    int64_t wall_ms = MIN(reading->wall_ms, tool_wall_ms());
    if (reply->type == REDIS_REPLY_NIL) {
        if (key->deadline_ms && key->deadline_ms < wall_ms)
            lab_check(lab, PROMISE_EXPIRED, true, "it is hidden or gone");
        return 0;
    }
    char room[VALUE_BYTES], *rest = NULL;
    struct bytes value = reply_text(reply);
    int64_t version = strtoll(value.data, &rest, 10), deadline_ms = strtoll(rest, NULL, 10);
    bool is_ours =
        version > 0 && version <= key->version && version != key->refused_version &&
        bytes_equal(value, bytes_from(compose(reading->ledger, key, version, deadline_ms, room)));
    if (!lab_check(lab, PROMISE_WRITTEN, is_ours, "%s showed %s as \"%.*s\", which %s", node,
                   key->name, BYTES_SHOWN(bytes_prefix(value, 60)),
                   version && version == key->refused_version ? "the master had refused"
                                                              : "was never written"))
        return -1;
    if (deadline_ms && deadline_ms < wall_ms)
        lab_check(lab, PROMISE_EXPIRED, false,
                  "%s showed %s at least %" PRId64 " ms past its deadline", node, key->name,
                  wall_ms - deadline_ms);
    return version;
}

static void require(const struct reading *reading, enum promise_id id, int64_t version,
                    int64_t least, const char *why)
{
    char shown[32] = "nil";
    if (version > 0 && version < least)
        snprintf(shown, sizeof shown, "version %" PRId64, version);
    if (least > 0)
        lab_check(reading->ledger->lab, id, version >= least,
                  "%s showed %s as %s, but version %" PRId64 " %s", reading->node->name,
                  reading->key->name, shown, least, why);
}

static void judge_version(const struct reading *reading, int64_t version)
{
    const struct lab *lab = reading->ledger->lab;
    struct ledger_key *key = reading->key;
    bool is_of_master = reading->is_of_master && reading->reign == lab->reign;
    bool has_outlived_a_master = key->reign != lab->reign;
    if (is_of_master)
        key->reign = lab->reign;
    if (version == 0 && lab->settings.evicts)
        return;
    /* A replica may hide a key early, but the master may not. Only the latest write's deadline is
     * known. */
    if (version == 0 && ledger_is_expiring(reading->ledger, key) &&
        (!is_of_master || key->version != reading->acked_version ||
         key->deadline_ms <= MAX(reading->wall_ms, tool_wall_ms())))
        return;
    if (is_of_master && has_outlived_a_master)
        require(reading, PROMISE_DURABLE, version, reading->acked_version,
                "was acknowledged before the crash or handover");
    else if (is_of_master && !lab->settings.evicts)
        require(reading, PROMISE_KEPT, version, reading->acked_version,
                "was acknowledged and has not expired");
    require(reading, PROMISE_FORWARD, version, reading->seen_version, "had been read there before");
    require(reading, PROMISE_TOKEN, version, reading->token_version, "is covered by the token");
    require(reading, PROMISE_FRESH, version, reading->fresh_version,
            "was acknowledged longer ago than replica-max-staleness-ms");
    key->seen[reading->node->index] = MAX(key->seen[reading->node->index], version);
}

static void judge_group(const struct reading *reading, const redisReply *reply)
{
    struct bytes string = reply_text(reply->element[0]), field = reply_text(reply->element[1]),
                 item = reply_text(reply->element[2]);
    if (string.size + field.size + item.size > 0 && !reading->ledger->lab->settings.evicts)
        lab_check(reading->ledger->lab, PROMISE_WHOLE,
                  bytes_equal(string, field) && bytes_equal(string, item),
                  "%s showed the string, hash and list of %s at versions %ld, %ld and %ld",
                  reading->node->name, reading->key->name, strtol(string.data, NULL, 10),
                  strtol(field.data, NULL, 10), strtol(item.data, NULL, 10));
}

void ledger_end_read(const struct reading *reading, const redisReply *reply)
{
    struct lab *lab = reading->ledger->lab;
    if (!reply || is_or_holds_error(reply)) {
        lab->refusals += reply != NULL;
        return;
    }
    lab->reads++;
    if (reply->type == REDIS_REPLY_ARRAY && reply->elements == 3) {
        judge_group(reading, reply);
        reply = reply->element[0];
    }
    int64_t version = judge_value(reading, reply);
    if (version >= 0 && reading->is_comparable && reading->losses == lab->losses)
        judge_version(reading, version);
}
