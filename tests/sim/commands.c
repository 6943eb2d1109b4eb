/* In a pattern, ";" separates commands and "$" with a letter is drawn afresh:
 *
 *     s l e z h   a key for a string, a list, a set, a sorted set, a hash      a   any of those
 *     v  a value      m  a member      M  many members      P  many pairs of a number and a member
 *     n  a small number      i  an index      b  a database      t  a TTL in ms
 *
 * "$d", a deadline, is the same throughout a pattern. "$u" is that deadline as a stamp. */
#include "commands.h"

#include <inttypes.h>

/* clang-format off */
static const char *const writes[] = {
    "SET $s $v", "SET $s $v PX $t", "SET $a $n PX $t", "SET $s $v KEEPTTL", "SET $s $v NX PX $t",
    "SET $s $v XX GET", "PSETEX $s $t $v", "SETEX $s 1 $n", "SETNX $s $n", "GETSET $s $v",
    "MSET $s $v $s $n", "MSETNX $s $v $s $v", "APPEND $s $v", "SETRANGE $s $n $m", "INCR $s",
    "DECRBY $s $n", "INCRBYFLOAT $s 0.$n", "GETDEL $s", "GETEX $s PX $t", "GETEX $s PERSIST",
    "SETBIT $s $n 1", "BITOP XOR $s $s $s", "BITFIELD $s INCRBY u8 $n $n",

    "DEL $a $a", "UNLINK $a", "PEXPIRE $a $t", "PEXPIRE $a $t", "PEXPIREAT $a $d",
    "PEXPIRE $a $t GT", "PEXPIRE $a $t NX", "EXPIRE $a -1", "PERSIST $a", "RENAME $a $a",
    "RENAMENX $a $a", "COPY $a $a REPLACE", "COPY $a $a DB $b", "MOVE $a $b", "SELECT $b",
    "SELECT 0", "TOUCH $a", "PUBLISH news $m", "SORT $l ALPHA STORE $l",
    "SORT $e BY nosort STORE $l", "SORT $z BY s:* GET s:* ALPHA STORE $l",

    "RPUSH $l $M", "LPUSH $l $v", "LPOP $l", "RPOP $l $n", "LSET $l $i $v", "LREM $l $i $m",
    "LTRIM $l 1 -2", "LINSERT $l BEFORE $m $m", "LMOVE $l $l LEFT RIGHT", "BLPOP $l $l 0.05",
    "BLMOVE $l $l RIGHT LEFT 0.05", "LMPOP 2 $l $l LEFT COUNT 3",

    "SADD $e $M", "SADD $e $n $n", "SREM $e $m $n", "SPOP $e", "SPOP $e $n", "SMOVE $e $e $m",
    "SUNIONSTORE $e $e $e", "SINTERSTORE $e $e $e", "SDIFFSTORE $e $e $e",

    "ZADD $z $P", "ZADD $z GT INCR $n $m", "ZINCRBY $z 0.$n $m", "ZREM $z $m", "ZPOPMIN $z $n",
    "BZPOPMAX $z $z 0.05", "ZREMRANGEBYRANK $z $i $i", "ZREMRANGEBYSCORE $z $n $n",
    "ZUNIONSTORE $z 3 $z $z $e WEIGHTS 0.1 0.$n 3", "ZINTERSTORE $z 2 $z $z",
    "ZDIFFSTORE $z 2 $z $e", "ZRANGESTORE $z $z $i $i", "ZMPOP 2 $z $z MAX COUNT 2",

    "HSET $h $P", "HSET $h $m $v", "HSETNX $h $m $n", "HDEL $h $n $m", "HINCRBY $h count $n",
    "HINCRBYFLOAT $h ratio 0.$n",

    "SET $u 1 PXAT $d", "SET $u 1 PXAT $d",
    "SET stamped:$b $u PXAT $d", "SET stamped:$b $u PXAT $d",
};

/* These are never put inside a transaction. */
static const char *const whole_writes[] = {
    "MULTI;DEL stamped:l;RPUSH stamped:l $u;PEXPIREAT stamped:l $d;EXEC",
    "MULTI;DEL stamped:e;SADD stamped:e $u;PEXPIREAT stamped:e $d;EXEC",
    "MULTI;DEL stamped:z;ZADD stamped:z 1 $u;PEXPIREAT stamped:z $d;EXEC",
    "MULTI;DEL stamped:h;HSET stamped:h 1 $u;PEXPIREAT stamped:h $d;EXEC",
    "WATCH $a $a;MULTI;INCR $s;EXEC", "MULTI;SET $s $v;DISCARD",
};

static const char *const sweeping_writes[] = {
    "SWAPDB $b $b", "SWAPDB $b $b", "FLUSHDB", "FLUSHDB ASYNC", "FLUSHALL", "FLUSHALL ASYNC",
};

static const char *const reads[] = {
    "GET stamped:$b", "MGET stamped:0 stamped:1 stamped:2", "GETRANGE stamped:$b 0 -1",
    "KEYS u*", "RANDOMKEY", "SCAN 0 COUNT 100", "DBSIZE", "SELECT $b", "SELECT 0",
    "LRANGE stamped:l 0 -1", "SORT_RO stamped:l ALPHA", "SUNION stamped:e $e",
    "SRANDMEMBER stamped:e", "ZRANGE stamped:z 0 -1", "ZUNION 2 stamped:z stamped:e",
    "HGETALL stamped:h", "HSCAN stamped:h 0", "MULTI;GET stamped:$b;RANDOMKEY;EXEC",
    "EXISTS $a $a", "PTTL $a", "TYPE $a", "STRLEN $s", "LLEN $l", "SCARD $e", "ZRANK $z $m",
};
/* clang-format on */

struct command_mix command_mix_draw(struct sim *sim)
{
    static const int64_t key_counts[] = {2, 5, 20, 100};
    static const int64_t member_counts[] = {4, 30, 300};
    static const int64_t ttls_ms[] = {50, 500, 5000};
    struct command_mix mix;
    mix.key_count = SIM_PICK(sim, key_counts);
    mix.member_count = SIM_PICK(sim, member_counts);
    mix.longest_ttl_ms = SIM_PICK(sim, ttls_ms);
    /* Through a narrow socket, a large value would take most of the run's steps. */
    mix.largest_value_bytes =
        (int64_t)MIN(16 * sim->pace.socket_buffer_bytes, 3 * WALK_LARGE_BYTES);
    return mix;
}

struct draft {
    struct sim *sim;
    const struct command_mix *mix;
    int64_t deadline_ms;
    struct buffer line;
};

static void add_number(struct draft *draft, const char *prefix, int64_t low, int64_t high)
{
    buffer_printf(&draft->line, "%s%" PRId64, prefix, sim_between(draft->sim, low, high));
}

/* A short random run, repeated: some compress well and some do not. */
static void add_value(struct draft *draft)
{
    struct sim *sim = draft->sim;
    int64_t most_bytes = sim_chance(sim, 15) ? draft->mix->largest_value_bytes : 80;
    size_t size = (size_t)sim_between(sim, 1, most_bytes);
    size_t period = (size_t)sim_between(sim, 1, 300);
    char *value = buffer_reserve(&draft->line, size);
    for (size_t i = 0; i < MIN(size, period); i++)
        value[i] = (char)sim_between(sim, 'a', 'z');
    for (size_t filled = period; filled < size; filled *= 2)
        memcpy(value + filled, value, MIN(filled, size - filled));
    draft->line.size += size;
}

static void add_members(struct draft *draft, bool with_numbers)
{
    for (int64_t left = sim_between(draft->sim, 1, draft->mix->member_count / 2); left; left--) {
        if (with_numbers)
            add_number(draft, " ", 0, draft->mix->member_count);
        add_number(draft, " m", 0, draft->mix->member_count);
    }
}

static void add_drawn(struct draft *draft, char letter)
{
    static const char types[] = {'s', 's', 'l', 'e', 'z', 'h'};
    const struct command_mix *mix = draft->mix;
    switch (letter) {
    case 'v':
        add_value(draft);
        break;
    case 'M':
    case 'P':
        add_members(draft, letter == 'P');
        break;
    case 'm':
        add_number(draft, "m", 0, mix->member_count);
        break;
    case 'n':
    case 'i':
        add_number(draft, "", letter == 'n' ? 0 : -9, 9);
        break;
    case 'b':
        add_number(draft, "", 0, 2);
        break;
    case 't':
        add_number(draft, "", 1, sim_between(draft->sim, 1, mix->longest_ttl_ms));
        break;
    case 'd':
    case 'u':
        buffer_printf(&draft->line, "%s%" PRId64, letter == 'u' ? STAMP : "", draft->deadline_ms);
        break;
    default:
        buffer_append_byte(&draft->line, letter == 'a' ? SIM_PICK(draft->sim, types) : letter);
        add_number(draft, ":", 1, mix->key_count);
    }
}

static void send_pattern(struct sim_client *client, const struct command_mix *mix,
                         const char *pattern)
{
    struct draft draft = {client->server->sim, mix, host_wall_ms(client->server)};
    draft.deadline_ms += sim_between(draft.sim, -2, mix->longest_ttl_ms);
    do {
        if (*pattern == '$') {
            add_drawn(&draft, *++pattern);
        } else if (*pattern && *pattern != ';') {
            buffer_append_byte(&draft.line, *pattern);
        } else {
            sim_client_send(client, "%s", buffer_text(&draft.line));
            draft.line.size = 0;
        }
    } while (*pattern++);
    buffer_free(&draft.line);
}

static void send_plain_write(struct sim_client *client, const struct command_mix *mix)
{
    struct sim *sim = client->server->sim;
    send_pattern(client, mix,
                 sim_chance(sim, 1) ? SIM_PICK(sim, sweeping_writes) : SIM_PICK(sim, writes));
}

void commands_send_write(struct sim_client *client, const struct command_mix *mix)
{
    struct sim *sim = client->server->sim;
    if (sim_chance(sim, 5)) {
        send_pattern(client, mix, SIM_PICK(sim, whole_writes));
    } else if (sim_chance(sim, 10)) {
        sim_client_send(client, "MULTI");
        for (int64_t left = sim_between(sim, 0, 6); left > 0; left--)
            send_plain_write(client, mix);
        sim_client_send(client, "EXEC");
    } else {
        send_plain_write(client, mix);
    }
}

void commands_send_read(struct sim_client *client, const struct command_mix *mix)
{
    send_pattern(client, mix, SIM_PICK(client->server->sim, reads));
}
