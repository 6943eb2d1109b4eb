/* The keys are of three kinds: plain strings, strings with a deadline, and groups of a string, a
 * hash and a list that are written together by MULTI or by a script. The ledger judges every read.
 * After a change of master, a key is read once before it is written again, to show whether its last
 * acknowledged write survived. */
#include "chaos/workload/workload.h"

#include "base/memory.h"
#include "base/random.h"
#include "chaos/workload/lateness.h"
#include "chaos/workload/ledger.h"
#include "core/peer.h"

enum {
    MOST_READS_WAITING = 256,
    MOST_TOKENS_WAITING = 4,
    TOKEN_WAIT_MS = 20,
    SHORTEST_TTL_MS = 20,
    LONGEST_TTL_MS = 1500,
    WRITE_PERCENT = 22,
    PROBE_PERCENT = 3,
};

/* The list and the counter come out differently if a command is applied twice. */
static const char group_script[] = "redis.call('SET', KEYS[1], ARGV[1]) "
                                   "redis.call('HSET', KEYS[2], 'value', ARGV[1]) "
                                   "redis.call('HINCRBY', KEYS[2], 'writes', 1) "
                                   "redis.call('LPUSH', KEYS[3], ARGV[1]) "
                                   "return redis.call('LTRIM', KEYS[3], 0, 7)";

struct workload {
    struct lab *lab;
    struct ledger ledger;
    struct lateness lateness;
    struct random random;
    int64_t credit; /* thousandths of an operation */
    bool is_finishing;
    /* These are separate connections, since a write that waits for replicas or a REPLWAIT blocks
     * its connection. */
    struct channel writes[MOST_NODES], reads[MOST_NODES], token_reads[MOST_NODES];
};

struct writing {
    struct workload *workload;
    struct ledger_key *key;
    struct lab_node *reader; /* of the token, or NULL */
    int64_t version, losses;
    bool is_acked;
};

struct workload *workload_create(struct lab *lab)
{
    struct workload *workload = memory_zeroed(sizeof *workload);
    workload->lab = lab;
    workload->random.state = ~(uint64_t)lab->options.seed;
    ledger_init(&workload->ledger, lab);
    lateness_init(&workload->lateness, lab);
    EACH_NODE (node, lab)
        workload->writes[node->index] = workload->reads[node->index] =
            workload->token_reads[node->index] = (struct channel){&lab->loop, node->port};
    return workload;
}

void workload_forget_node(struct workload *workload, const struct lab_node *node)
{
    channel_close(&workload->writes[node->index]);
    channel_close(&workload->reads[node->index]);
    channel_close(&workload->token_reads[node->index]);
    for (size_t i = 0; i < LEDGER_KEYS; i++)
        workload->ledger.keys[i].seen[node->index] = 0;
}

void workload_forgive_losses(struct workload *workload)
{
    for (size_t i = 0; i < LEDGER_KEYS; i++) {
        struct ledger_key *key = &workload->ledger.keys[i];
        memset(key->acks, 0, sizeof key->acks);
        memset(key->seen, 0, sizeof key->seen);
    }
}

void workload_destroy(struct workload *workload)
{
    if (!workload)
        return;
    EACH_NODE (node, workload->lab)
        workload_forget_node(workload, node);
    lateness_close(&workload->lateness);
    memory_free(workload);
}

static bool has_room(const struct lab_node *node, struct channel *channel, size_t most_waiting)
{
    return node->pid && channel->waiting < most_waiting && channel_open(channel);
}

static void on_read(void *data, const redisReply *reply)
{
    ledger_end_read(data, reply);
    memory_free(data);
}

static struct reading *begin_read(struct workload *workload, struct ledger_key *key,
                                  struct lab_node *node)
{
    struct reading *reading = memory_alloc(sizeof *reading);
    *reading = ledger_begin_read(&workload->ledger, key, node);
    return reading;
}

static void send_read(struct workload *workload, struct channel *channel, struct reading *reading)
{
    const char *name = reading->key->name;
    if (!ledger_is_group(&workload->ledger, reading->key)) {
        channel_send(channel, on_read, reading, "GET %s", name);
        return;
    }
    channel_send(channel, NULL, NULL, "MULTI");
    channel_send(channel, NULL, NULL, "GET %s", name);
    channel_send(channel, NULL, NULL, "HGET %s:hash value", name);
    channel_send(channel, NULL, NULL, "LINDEX %s:list 0", name);
    channel_send(channel, on_read, reading, "EXEC");
}

static void read_key(struct workload *workload, struct ledger_key *key, struct lab_node *node)
{
    struct channel *channel = &workload->reads[node->index];
    if (has_room(node, channel, MOST_READS_WAITING))
        send_read(workload, channel, begin_read(workload, key, node));
}

static void on_token_wait(void *data, const redisReply *reply)
{
    if (!reply || reply->type != REDIS_REPLY_STATUS)
        ((struct reading *)data)->token_version = 0;
}

static void on_token(void *data, const redisReply *reply)
{
    struct writing *writing = data;
    struct channel *channel = &writing->workload->token_reads[writing->reader->index];
    if (writing->is_acked && reply && reply->type == REDIS_REPLY_STRING &&
        has_room(writing->reader, channel, MOST_TOKENS_WAITING)) {
        struct reading *reading = begin_read(writing->workload, writing->key, writing->reader);
        reading->token_version = writing->version;
        channel_send(channel, on_token_wait, reading, "REPLWAIT %b %d", reply->str, reply->len,
                     TOKEN_WAIT_MS);
        send_read(writing->workload, channel, reading);
    }
    memory_free(writing);
}

static void on_write(void *data, const redisReply *reply)
{
    struct writing *writing = data;
    /* What a master says after it was replaced promises nothing. */
    bool is_void = writing->losses != writing->workload->lab->losses;
    writing->is_acked =
        ledger_end_write(&writing->workload->ledger, writing->key, is_void ? NULL : reply);
    if (!writing->reader)
        memory_free(writing);
}

static void write_group(struct channel *channel, struct writing *writing, const char *value)
{
    const char *name = writing->key->name;
    if (writing->version % 2) {
        channel_send(channel, on_write, writing, "EVAL %s 3 %s %s:hash %s:list %s", group_script,
                     name, name, name, value);
        return;
    }
    channel_send(channel, NULL, NULL, "MULTI");
    channel_send(channel, NULL, NULL, "SET %s %s", name, value);
    channel_send(channel, NULL, NULL, "HSET %s:hash value %s", name, value);
    channel_send(channel, NULL, NULL, "HINCRBY %s:hash writes 1", name);
    channel_send(channel, NULL, NULL, "LPUSH %s:list %s", name, value);
    channel_send(channel, NULL, NULL, "LTRIM %s:list 0 7", name);
    channel_send(channel, on_write, writing, "EXEC");
}

/* Such a key must be read before it is written again, or the loss of a write would go unseen. */
static bool has_outlived_a_master(const struct workload *workload, const struct ledger_key *key)
{
    return key->acks[0].version && key->reign != workload->lab->reign && !workload->lab->successor;
}

static void write_key(struct workload *workload, struct ledger_key *key, struct lab_node *reader,
                      int64_t ttl_ms)
{
    struct lab *lab = workload->lab;
    struct channel *channel = &workload->writes[lab->master->index];
    if (has_outlived_a_master(workload, key)) {
        read_key(workload, key, lab->master);
        return;
    }
    if (key->is_being_written || !has_room(lab->master, channel, LEDGER_KEYS))
        return;
    char room[VALUE_BYTES];
    bool expires = ledger_is_expiring(&workload->ledger, key);
    bool takes_token = lab->is_ebb && !expires && reader != lab->master;
    const char *value =
        ledger_begin_write(&workload->ledger, key, expires ? tool_wall_ms() + ttl_ms : 0, room);
    struct writing *writing = memory_alloc(sizeof *writing);
    *writing =
        (struct writing){workload, key, takes_token ? reader : NULL, key->version, lab->losses};
    if (ledger_is_group(&workload->ledger, key))
        write_group(channel, writing, value);
    else if (expires)
        channel_send(channel, on_write, writing, "SET %s %s PXAT %lld", key->name, value,
                     (long long)key->deadline_ms);
    else
        channel_send(channel, on_write, writing, "SET %s %s", key->name, value);
    if (takes_token)
        channel_send(channel, on_token, writing, "REPLTOKEN");
}

/* Draws the same numbers whatever the nodes are doing, so the seed alone decides the choices. */
static void operate(struct workload *workload)
{
    struct lab *lab = workload->lab;
    struct random *random = &workload->random;
    uint64_t percent = random_below(random, 100);
    struct ledger_key *key = &workload->ledger.keys[random_below(random, LEDGER_KEYS)];
    struct lab_node *node = &lab->nodes[random_below(random, (uint64_t)lab->node_count)];
    int64_t ttl_ms =
        SHORTEST_TTL_MS + (int64_t)random_below(random, LONGEST_TTL_MS - SHORTEST_TTL_MS);
    struct channel *writes = &workload->writes[lab->master->index];
    if (percent < WRITE_PERCENT)
        write_key(workload, key, node, ttl_ms);
    else if (percent >= WRITE_PERCENT + PROBE_PERCENT)
        read_key(workload, key, node);
    else if (has_room(lab->master, writes, LEDGER_KEYS))
        lateness_plant(&workload->lateness, writes, ttl_ms);
}

void workload_tick(struct workload *workload, int64_t elapsed_ms)
{
    if (workload->is_finishing)
        return;
    lateness_listen(&workload->lateness);
    workload->credit += elapsed_ms * workload->lab->options.rate;
    for (; workload->credit >= MS_PER_S; workload->credit -= MS_PER_S)
        operate(workload);
}

void workload_finish(struct workload *workload)
{
    struct lab_node *master = workload->lab->master;
    struct channel *channel = &workload->reads[master->index];
    workload->is_finishing = true;
    /* The master may only just have restarted, and there is no later try. */
    channel->retry_at_ms = 0;
    for (struct ledger_key *key = workload->ledger.keys; key < workload->ledger.keys + LEDGER_KEYS;
         key++) {
        if (has_outlived_a_master(workload, key) && has_room(master, channel, SIZE_MAX))
            send_read(workload, channel, begin_read(workload, key, master));
    }
}

bool workload_is_finished(const struct workload *workload)
{
    size_t waiting = 0;
    for (int i = 0; i < workload->lab->node_count; i++)
        waiting += workload->writes[i].waiting + workload->reads[i].waiting +
                   workload->token_reads[i].waiting;
    return waiting == 0;
}
