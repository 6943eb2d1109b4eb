/* In a pattern, ";" separates commands. These are the same throughout a pattern:
 *
 *     $k $b   the key and its database      $K $B   another name and another database
 *     $r      a member                      $R      a run of members
 *     $Z $H   that run with scores, and with values
 *
 * These are drawn afresh:
 *
 *     $m  a member                   $s  a small key
 *     $v  a value of the usual size  $V  a value of any size
 *     $S  a string of the same size  $A  a value longer than a list's chunk
 *     $n  a small number             $N  most of the length
 *     $i  an index or an offset      $I  the offset of a bit
 *     $q  a score                    $J  the offset of 64 bits that just reach into a page
 *     $t  a long TTL in ms */
#include "random/large_writes.h"

#include "random/large_judge.h"

#include <inttypes.h>

/* clang-format off */
static const char *const string_changes[] = {
    "SETRANGE $k $i $v", "SETRANGE $k $i $V", "SETRANGE $k $i $A", "SETRANGE $k $N $A",
    "SETBIT $k $I 1;SETBIT $k $I 0;SETBIT $k $I 1", "SETBIT $k $I 1",
    "BITFIELD $k SET i64 $J -$n", "BITFIELD $k INCRBY u13 $I 4097 GET u8 0 SET u63 $I $n",
    "APPEND $k $V", "APPEND $k $A", "APPEND $k $A;SETRANGE $k $i $A", "SET $k $S KEEPTTL",
    "SETRANGE $k 0 $S", "BITOP NOT $k $k", "GETEX $k PX $t", NULL,
};

static const char *const list_changes[] = {
    "LPUSH $k $m", "RPUSH $k $m", "LPUSH $k $R", "RPUSH $k $R", "RPUSH $k $A", "LPUSH $k $A",
    "LSET $k $i $m", "LSET $k $i $V", "LSET $k $i $A", "LSET $k -1 $m",
    "LINSERT $k BEFORE $m $m", "LINSERT $k AFTER $m $V", "LINSERT $k AFTER $m $A",
    "LPOP $k", "RPOP $k", "LPOP $k $i", "RPOP $k $i", "LTRIM $k $n -$n", "LTRIM $k $i $N",
    "LREM $k 0 $m", "LREM $k -1 $m", "LREM $k 1 $r;RPUSH $k $r",
    "LREM $k 0 $r;LINSERT $k AFTER $m $r",
    "LMOVE $k $k LEFT RIGHT", "LMOVE $k $K RIGHT LEFT", "RPOP $k $N;RPUSH $k $R",
    "LTRIM $k 1 0", "LPOP $k 1000000;RPUSH $k $R",
    "EVAL \"local k = ARGV[1] for i = 1, 30 do local m = redis.call('RPOP', k) "
        "if m then redis.call('LPUSH', k, m) end end\" 0 $k", NULL,
};

static const char *const set_changes[] = {
    "SADD $k $m $m $m", "SADD $k $R", "SADD $k $V", "SREM $k $m $m", "SREM $k $R", "SPOP $k",
    "SPOP $k $i", "SPOP $k $N", "SPOP $k $N;SADD $k $R", "SREM $k $R;SADD $k $R",
    "SREM $k $r;SADD $k $r", "SADD $k $R;SREM $k $R", "SMOVE $k $K $m", "SPOP $k 1000000",
    "SUNIONSTORE $k $k $K",
    "EVAL \"local k = ARGV[1] local all = redis.call('SMEMBERS', k) "
        "if #all > 9 then redis.call('SREM', k, unpack(all, 9)) end "
        "if #all > 9 and ARGV[2] < '5' then redis.call('SADD', k, unpack(all)) end\" 0 $k $n",
    "EVAL \"local k = ARGV[1] for _, m in ipairs(redis.call('SRANDMEMBER', k, 30)) do "
        "redis.call('SREM', k, m) redis.call('SADD', k, m) end\" 0 $k", NULL,
};

static const char *const zset_changes[] = {
    "ZADD $k $q $m $q $m", "ZADD $k $Z", "ZADD $k XX CH $Z", "ZADD $k GT $q $m", "ZADD $k $q $V",
    "ZINCRBY $k $q $m", "ZINCRBY $k 1 $r;ZINCRBY $k 2 $r", "ZREM $k $m $m", "ZREM $k $R",
    "ZPOPMIN $k", "ZPOPMAX $k $i", "ZPOPMIN $k $N", "ZPOPMIN $k $N;ZADD $k $Z",
    "ZREMRANGEBYRANK $k $n $N", "ZREMRANGEBYRANK $k $n $N;ZADD $k $Z", "ZREMRANGEBYSCORE $k $q $q",
    "ZREM $k $R;ZADD $k $Z", "ZREM $k $r;ZADD $k $q $r", "ZADD $k $Z;ZREM $k $R",
    "ZREMRANGEBYRANK $k 0 -1", "ZREMRANGEBYLEX $k - +", "ZUNIONSTORE $k 1 $k",
    "EVAL \"local k = ARGV[1] for _, m in ipairs(redis.call('ZRANDMEMBER', k, 30)) do "
        "redis.call('ZREM', k, m) redis.call('ZADD', k, ARGV[2], m) end\" 0 $k $q", NULL,
};

static const char *const hash_changes[] = {
    "HSET $k $m $v", "HSET $k $m $v $m $v $m $v", "HSET $k $m $V", "HSET $k $H",
    "HSET $k $r $v;HSET $k $r $V", "HSETNX $k $m $v", "HINCRBY $k $m $n", "HINCRBYFLOAT $k $m $q",
    "HDEL $k $m $m", "HDEL $k $R", "HDEL $k $R;HSET $k $H", "HDEL $k $r;HSET $k $r $v",
    "HSET $k $H;HDEL $k $R",
    "EVAL \"local k = ARGV[1] local all = redis.call('HKEYS', k) "
        "if #all > 9 then redis.call('HDEL', k, unpack(all, 9)) end\" 0 $k",
    "EVAL \"local k = ARGV[1] local all = redis.call('HKEYS', k) "
        "if #all > 9 then redis.call('HDEL', k, unpack(all, 9)) end\" 0 $k;HSET $k $H",
    "EVAL \"local k = ARGV[1] local all = redis.call('HKEYS', k) "
        "if #all > 0 then redis.call('HDEL', k, unpack(all)) end\" 0 $k",
    "EVAL \"local k = ARGV[1] for _, m in ipairs(redis.call('HRANDFIELD', k, 30)) do "
        "redis.call('HDEL', k, m) redis.call('HSET', k, m, ARGV[2]) end\" 0 $k $v", NULL,
};

static const char *const key_changes[] = {
    "RENAME $k $K", "RENAMENX $k $K", "RENAME $k $K;RENAME $K $k", "RENAME $K $k",
    "MOVE $k $B", "MOVE $k $B;SELECT $B;MOVE $k $b", "SELECT $B;FLUSHDB;SELECT $b;MOVE $k $B",
    "SELECT $B;FLUSHDB ASYNC;SELECT $b;MOVE $k $B;SELECT $B;FLUSHDB",
    "SELECT $B;FLUSHDB;SELECT $b;MOVE $k $B;SELECT $B;FLUSHDB ASYNC",
    "COPY $k $K REPLACE", "COPY $k $k DB $B", "COPY $k $K REPLACE;RENAME $K $k",
    "COPY $K $k REPLACE",
    "PEXPIRE $k $t", "PEXPIRE $k $t", "PEXPIRE $k 1", "PEXPIREAT $k 9900000000000", "PERSIST $k",
    "DEL $k", "UNLINK $k", "SET $k $v", "SET $k $V KEEPTTL", "COPY $k $K REPLACE;SET $k $v",
    "SWAPDB $b $B", "FLUSHDB", "FLUSHALL ASYNC", NULL,
};

/* Small keys that are saved early wait until the large value that is being written has ended. */
static const char *const small_changes[] = {
    "SET $s $V", "DEL $s $s", "PEXPIRE $s $t", "SELECT $B;APPEND $s $v", "MOVE $s $B", NULL,
};
/* clang-format on */

static const char *const *const changes[TYPE_ANY] = {[TYPE_STRING] = string_changes,
                                                     [TYPE_LIST] = list_changes,
                                                     [TYPE_SET] = set_changes,
                                                     [TYPE_ZSET] = zset_changes,
                                                     [TYPE_HASH] = hash_changes};

/* A list is read in fewer parts than a table of the same size, so it is made twice as long. */
static const char *const fills[TYPE_ANY] = {[TYPE_STRING] = "SET $k $S",
                                            [TYPE_LIST] = "RPUSH $k $R;LPUSH $k $R",
                                            [TYPE_SET] = "SADD $k $R",
                                            [TYPE_ZSET] = "ZADD $k $Z",
                                            [TYPE_HASH] = "HSET $k $H"};

enum { PAGE_BYTES = 4096, CHUNK_BYTES = 8192 };

struct draft {
    struct sim_client *writer;
    struct sim *sim;
    const struct large_mix *mix;
    int slot, other_name, other_db;
    int64_t length;
    int64_t run_start, run_count;
    bool is_scripted;
    struct buffer line;
};

struct large_mix large_mix_draw(struct sim *sim)
{
    /* A member of 255 bytes or more is stored in another way. */
    static const int64_t member_sizes[] = {40, 40, 70, 130, 300};
    static const int64_t small_key_counts[] = {0, 10, 10, 100};
    static const unsigned key_percents[] = {5, 30, 70};
    struct large_mix mix = {(unsigned)sim_between(sim, 1, (1 << TYPE_ANY) - 1)};
    mix.value_count = sim_between(sim, 2, 5);
    mix.member_bytes = SIM_PICK(sim, member_sizes);
    mix.member_count = sim_between(sim, 70 * KIB, 110 * KIB) / mix.member_bytes;
    /* A digest reads 256 KB of a string in one part, and its kept pages are listed by the MB. */
    mix.string_bytes = (int64_t)(sim_chance(sim, 8) ? 1200 * KIB : 360 * KIB);
    mix.small_key_count = SIM_PICK(sim, small_key_counts);
    mix.key_percent = SIM_PICK(sim, key_percents);
    return mix;
}

static void add_number(struct draft *draft, int64_t low, int64_t high)
{
    buffer_printf(&draft->line, "%" PRId64, sim_between(draft->sim, low, high));
}

/* The period divides no page, so that a page in the wrong place shows. */
static void add_text(struct draft *draft, int64_t size_bytes)
{
    const size_t size = (size_t)MAX(size_bytes, 1), period = 251;
    char *text = buffer_reserve(&draft->line, size);
    for (size_t i = 0; i < MIN(size, period); i++)
        text[i] = (char)sim_between(draft->sim, 'a', 'z');
    for (size_t filled = period; filled < size; filled *= 2)
        memcpy(text + filled, text, MIN(filled, size - filled));
    draft->line.size += size;
}

static void add_digits(struct draft *draft, int64_t number, size_t width, char padding)
{
    char *text = memset(buffer_reserve(&draft->line, width), padding, width);
    for (size_t at = width; number > 0; number /= 10)
        text[--at] = (char)('0' + number % 10);
    draft->line.size += width;
}

static void add_member(struct draft *draft, int64_t number)
{
    add_digits(draft, number, (size_t)draft->mix->member_bytes, 'm');
}

/* A number, so that HINCRBY takes it. */
static void add_usual_value(struct draft *draft)
{
    add_digits(draft, sim_between(draft->sim, 100000, 899999), 6, '0');
}

static void add_run(struct draft *draft, char letter)
{
    for (int64_t i = 0; i < draft->run_count; i++) {
        if (letter == 'Z')
            add_digits(draft, sim_between(draft->sim, 0, 999), 3, '0');
        buffer_append_byte(&draft->line, ' ');
        add_member(draft, draft->run_start + i);
        buffer_append_byte(&draft->line, ' ');
        if (letter == 'H')
            add_usual_value(draft);
        buffer_append_byte(&draft->line, ' ');
    }
}

/* Some members are not in a full collection. */
static int64_t draw_member(const struct draft *draft)
{
    return sim_between(draft->sim, 0, draft->mix->member_count * 5 / 4);
}

/* A string's offset is often just before the end of a page, so that a write straddles two. */
static int64_t draw_index(const struct draft *draft)
{
    int64_t index = sim_between(draft->sim, 0, MAX(draft->length - 1, 0));
    if (draft->length > 4 * PAGE_BYTES && sim_chance(draft->sim, 50))
        return (index | (PAGE_BYTES - 1)) -
               sim_between(draft->sim, 0, sim_chance(draft->sim, 50) ? 1 : 8);
    return index;
}

static void add_drawn_number(struct draft *draft, char letter)
{
    if (letter == 'n')
        add_number(draft, 1, 9);
    else if (letter == 'N')
        add_number(draft, draft->length * 9 / 10, MAX(draft->length - 1, 0));
    else if (letter == 't')
        add_number(draft, 1000 * MS_PER_S, 100000 * MS_PER_S);
    else if (letter == 'q')
        buffer_printf(&draft->line, "%g", (double)sim_between(draft->sim, 0, 4000) / 4);
    else if (letter == 'i')
        buffer_printf(&draft->line, "%" PRId64, draw_index(draft));
    else if (letter == 'J')
        buffer_printf(&draft->line, "%" PRId64,
                      8 * (draw_index(draft) | (PAGE_BYTES - 1)) - draft->run_start % 8 - 49);
    else if (letter == 'I')
        buffer_printf(&draft->line, "%" PRId64, 8 * draw_index(draft) + draft->run_start % 8);
    else
        buffer_printf(&draft->line, "%d", letter == 'b' ? large_db(draft->slot) : draft->other_db);
}

static void add_drawn(struct draft *draft, char letter)
{
    switch (letter) {
    case 'k':
    case 'K':
        buffer_printf(&draft->line, "%s",
                      large_name(letter == 'k' ? draft->slot : draft->other_name));
        break;
    case 's':
        buffer_append(&draft->line, BYTES("key:"));
        add_number(draft, 0, draft->mix->small_key_count);
        break;
    case 'm':
    case 'r':
        add_member(draft, letter == 'r' ? draft->run_start : draw_member(draft));
        break;
    case 'R':
    case 'Z':
    case 'H':
        add_run(draft, letter);
        break;
    case 'v':
        add_usual_value(draft);
        break;
    case 'V':
        add_text(draft, sim_between(draft->sim, 1, 400));
        break;
    case 'A':
        add_text(draft, sim_between(draft->sim, CHUNK_BYTES, 2 * CHUNK_BYTES));
        break;
    case 'S':
        add_text(draft, draft->length);
        break;
    default:
        add_drawn_number(draft, letter);
    }
}

/* The script declares no keys, so the node cannot know beforehand what it will write. */
static void send_line(struct draft *draft)
{
    const char *line = buffer_text(&draft->line);
    struct bytes start = buffer_bytes(&draft->line);
    bool is_wrapped = draft->is_scripted && !bytes_starts_with(start, BYTES("SELECT")) &&
                      !bytes_starts_with(start, BYTES("EVAL"));
    sim_client_send(draft->writer, "%s%s", is_wrapped ? "EVAL \"redis.call(unpack(ARGV))\" 0 " : "",
                    line);
    draft->line.size = 0;
}

static void send_pattern(struct draft *draft, const char *pattern)
{
    sim_client_send(draft->writer, "SELECT %d", large_db(draft->slot));
    do {
        if (*pattern == '$')
            add_drawn(draft, *++pattern);
        else if (*pattern && *pattern != ';')
            buffer_append_byte(&draft->line, *pattern);
        else
            send_line(draft);
    } while (*pattern++);
    buffer_free(&draft->line);
}

static const char *pick(struct sim *sim, const char *const *patterns)
{
    int64_t count = 0;
    while (patterns[count])
        count++;
    return patterns[sim_between(sim, 0, count - 1)];
}

void large_writes_change(struct sim_client *writer, const struct large_mix *mix, int slot,
                         const struct entry *entry)
{
    struct sim *sim = writer->server->sim;
    struct draft draft = {writer, sim, mix, slot, .length = (int64_t)large_length(entry)};
    draft.other_name = slot + (int)sim_between(sim, 1, LARGE_NAMES - 1);
    draft.other_db = (large_db(slot) + (int)sim_between(sim, 1, LARGE_DBS - 1)) % LARGE_DBS;
    draft.run_start = draw_member(&draft);
    draft.run_count = sim_between(sim, 1, sim_chance(sim, 60) ? 40 : mix->member_count / 2);
    draft.is_scripted = sim_chance(sim, 25);
    bool is_transaction = sim_chance(sim, 25);
    if (is_transaction)
        sim_client_send(writer, "MULTI");
    send_pattern(&draft, pick(sim, !entry || sim_chance(sim, 10)       ? small_changes
                                   : sim_chance(sim, mix->key_percent) ? key_changes
                                                                       : changes[entry->type]));
    if (is_transaction)
        sim_client_send(writer, "EXEC");
}

static void send_fill(struct sim_client *writer, const struct large_mix *mix, int slot)
{
    struct sim *sim = writer->server->sim;
    struct draft draft = {writer, sim, mix, slot, .run_count = mix->member_count};
    int64_t type;
    do
        type = sim_between(sim, 0, TYPE_ANY - 1);
    while (!(mix->types >> type & 1));
    int64_t least_bytes =
        sim_chance(sim, 50) ? (int64_t)WALK_LARGE_BYTES : mix->string_bytes * 3 / 4;
    draft.length = sim_between(sim, least_bytes, mix->string_bytes);
    send_pattern(&draft, fills[type]);
    if (sim_chance(sim, 60))
        send_pattern(&draft, "PEXPIRE $k $t");
}

void large_writes_refill(struct sim_client *writer, const struct large_mix *mix)
{
    struct host *master = writer->server;
    bool is_taken[LARGE_SLOTS] = {0};
    int64_t count = 0;
    for (int slot = 0; slot < LARGE_SLOTS; slot++) {
        const struct entry *entry = large_find(master, slot);
        is_taken[slot] = large_is_large(entry) && count < mix->value_count;
        count += is_taken[slot];
        if (entry && !is_taken[slot])
            send_pattern(&(struct draft){writer, master->sim, mix, slot}, "DEL $k");
    }
    while (count < mix->value_count) {
        int slot = (int)sim_between(master->sim, 0, LARGE_SLOTS - 1);
        if (is_taken[slot])
            continue;
        send_fill(writer, mix, slot);
        is_taken[slot] = true;
        count++;
    }
    for (int db = 0; db < LARGE_DBS && mix->small_key_count > 0; db++) {
        sim_client_send(writer, "SELECT %d", db);
        sim_client_send(writer, "DEBUG POPULATE %" PRId64, mix->small_key_count);
    }
}
