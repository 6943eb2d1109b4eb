/* The modelled commands stay in the model's databases, and the wide ones in those before. Of those
 * only agreement between the nodes is checked, and their stamps. */
#include "random/commands.h"

/* clang-format off */
static const char *const wide_writes[] = {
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
static const char *const wide_units[] = {
    "MULTI;DEL stamped:l;RPUSH stamped:l $u;PEXPIREAT stamped:l $d;EXEC",
    "MULTI;DEL stamped:e;SADD stamped:e $u;PEXPIREAT stamped:e $d;EXEC",
    "MULTI;DEL stamped:z;ZADD stamped:z 1 $u;PEXPIREAT stamped:z $d;EXEC",
    "MULTI;DEL stamped:h;HSET stamped:h 1 $u;PEXPIREAT stamped:h $d;EXEC",
    "WATCH $a $a;MULTI;INCR $s;EXEC", "MULTI;SET $s $v;DISCARD",
    "EVAL \"local v = redis.call('SPOP', KEYS[1]) if v then redis.call('RPUSH', KEYS[2], v) end\" 2 $e $l",
};

static const char *const sweeping_writes[] = {
    "SWAPDB $b $b", "SWAPDB $b $b", "FLUSHDB", "FLUSHDB ASYNC", "FLUSHALL", "FLUSHALL ASYNC",
};

static const char *const wide_reads[] = {
    "GET stamped:$b", "MGET stamped:0 stamped:1 stamped:2", "GETRANGE stamped:$b 0 -1",
    "KEYS u*", "RANDOMKEY", "SCAN 0 COUNT 100", "DBSIZE", "SELECT $b", "SELECT 0",
    "LRANGE stamped:l 0 -1", "SORT_RO stamped:l ALPHA", "SUNION stamped:e $e",
    "SRANDMEMBER stamped:e", "ZRANGE stamped:z 0 -1", "ZUNION 2 stamped:z stamped:e",
    "HGETALL stamped:h", "HSCAN stamped:h 0", "MULTI;GET stamped:$b;RANDOMKEY;EXEC",
    "EXISTS $a $a", "PTTL $a", "TYPE $a", "STRLEN $s", "LLEN $l", "SCARD $e", "ZRANK $z $m",
};

static const char *const modelled_writes[] = {
    "SET $s $v", "SET $s $v PX $t", "SET $a $n PX $t", "SET $s $n KEEPTTL", "SET $s $v NX PX $t",
    "SET $s $v XX GET", "SET $s $v PXAT $d", "MSET $s $v $s $n", "APPEND $s $m", "INCRBY $s $i",
    "INCRBYFLOAT $s $q", "GETDEL $s", "GETEX $s PX $t", "GETEX $s PERSIST",

    "DEL $a $a", "UNLINK $a", "PEXPIRE $a $t", "PEXPIRE $a $t", "PEXPIRE $a $t", "PEXPIRE $a $i",
    "PEXPIREAT $a $d", "PERSIST $a", "RENAME $a $a", "COPY $a $a", "COPY $l $l REPLACE",
    "MOVE $a $b", "SELECT $b",

    "RPUSH $l $M", "LPUSH $l $v", "RPUSH $l $m", "LPOP $l", "RPOP $l", "LMOVE $l $l LEFT RIGHT",
    "BLPOP $l $l 0.1", "BLMOVE $l $l RIGHT LEFT 0.1",

    "SADD $e $M", "SADD $e $n $n", "SREM $e $m $n", "SPOP $e", "SUNIONSTORE $e $e $e",
    "ZADD $z $P", "ZINCRBY $z $q $m", "ZREM $z $m", "ZPOPMIN $z", "BZPOPMIN $z $z 0.1",
    "HSET $h $P", "HSET $h $m $v", "HDEL $h $n $m", "HINCRBY $h count $n",
    "HINCRBYFLOAT $h ratio $q",
};

static const char *const modelled_units[] = {
    "MULTI;SET $s $v PX 2;PTTL $a;DEBUG SLEEP 0.004;MGET $s $s $s;APPEND $s $m;EXEC",
    "MULTI;RPUSH $l $m;PEXPIRE $l 2;DEBUG SLEEP 0.004;EXEC",
    "WATCH $a $a;MULTI;INCRBY $s 1;EXEC", "MULTI;SET $s $v;DISCARD",
    "EVAL \"local v = redis.call('SPOP', KEYS[1]) if v then redis.call('RPUSH', KEYS[2], v) end\" 2 $e $l",
    "EVAL \"redis.call('INCRBY', KEYS[1], 1) redis.call('PEXPIRE', KEYS[1], ARGV[1]) "
        "return redis.call('HINCRBYFLOAT', KEYS[2], 'ratio', ARGV[2])\" 2 $s $h $t $q",
    "EVAL \"redis.call('SET', ARGV[1], ARGV[2], 'PX', ARGV[3]) redis.call('RPUSH', ARGV[4], ARGV[2]) "
        "error('halfway')\" 0 $s $v $t $l",
};

static const char *const modelled_reads[] = {
    "GET $s", "GET $s", "MGET $s $s $a", "EXISTS $a $a", "PTTL $a", "PEXPIRETIME $a", "TYPE $a",
    "KEYS *", "SCAN 0 COUNT 1000", "DBSIZE", "RANDOMKEY", "SELECT $b", "LRANGE $l 0 -1", "LLEN $l",
    "SMEMBERS $e", "SCARD $e", "SRANDMEMBER $e", "ZRANGE $z 0 -1 WITHSCORES", "HGETALL $h",
    "MULTI;GET $s;DBSIZE;PTTL $a;EXEC", "REPLTOKEN",
    "EVAL_RO \"return {redis.call('PTTL', KEYS[1]), redis.call('DBSIZE')}\" 1 $a",
};
/* clang-format on */

static void send_plain_write(struct sim_client *client, const struct command_mix *mix)
{
    struct sim *sim = client->server->sim;
    pattern_send(client, mix,
                 sim_chance(sim, 1) ? SIM_PICK(sim, sweeping_writes)
                 : mix->is_modelled ? SIM_PICK(sim, modelled_writes)
                                    : SIM_PICK(sim, wide_writes));
}

void commands_send_write(struct sim_client *client, const struct command_mix *mix)
{
    struct sim *sim = client->server->sim;
    if (sim_chance(sim, 6)) {
        pattern_send(client, mix,
                     mix->is_modelled ? SIM_PICK(sim, modelled_units) : SIM_PICK(sim, wide_units));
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
    struct sim *sim = client->server->sim;
    pattern_send(client, mix,
                 mix->is_modelled ? SIM_PICK(sim, modelled_reads) : SIM_PICK(sim, wide_reads));
}
