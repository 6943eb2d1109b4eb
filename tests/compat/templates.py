"""The commands that the generator makes, one template a line.

    WORD     itself                   [a|b]   a, b or nothing
    $name    a draw from values.py    <a|b>   a or b
    {a}      a, a few times           3 ...   this template's weight is 3, not 1

A template that ends in "!" is never mangled.
"""

DEADLINE = "EX $seconds|PX $milliseconds|EXAT $at_second|PXAT $at_millisecond"
CONDITION = "[NX|XX|GT|LT|XX GT|XX LT|NX XX|GT LT]"
SCAN_OPTIONS = "[MATCH $pattern] [COUNT $count]"
LIMIT = "[LIMIT $count $count]"
COMBINING = "[WEIGHTS $weights] [AGGREGATE <SUM|MIN|MAX>]"
SORTING = f"[BY $sort_pattern] {LIMIT} [{{GET $sort_pattern}}] [ASC|DESC] [ALPHA]"
END = "<LEFT|RIGHT>"

STRINGS = f"""
    4 SET $string $value [NX|XX] [GET] [{DEADLINE}|KEEPTTL]
    SET $string $value {{<NX|XX|GET|KEEPTTL|PERSIST|{DEADLINE}>}}
    2 SET $string <$integer|$decimal>
    0.5 SET $key $value PXAT 1
    SETNX $string $value
    SETEX $string $seconds $value
    PSETEX $string $milliseconds $value
    GETSET $string $value
    2 GET $string
    2 GETEX $string [{DEADLINE}|PERSIST]
    GETDEL $string
    MGET {{$key}}
    MSET {{$string $value}}
    MSETNX {{$string $value}}
    STRLEN $string
    APPEND $string $value
    SETRANGE $string $offset $value
    GETRANGE $string $index $index
    SUBSTR $string $index $index
    INCR $string
    DECR $string
    INCRBY $string $integer
    DECRBY $string $integer
    2 INCRBYFLOAT $string $decimal
    LCS $string $string [LEN] [IDX] [MINMATCHLEN $count] [WITHMATCHLEN]
"""

BITMAPS = """
    2 SETBIT $string $offset $bit
    GETBIT $string $offset
    2 BITCOUNT $string [$index $index [BYTE|BIT]]
    2 BITPOS $string $bit [$index [$index [BYTE|BIT]]]
    BITOP <AND|OR|XOR> $string {$string}
    BITOP NOT $string $string
    2 BITFIELD $string {[OVERFLOW <WRAP|SAT>] <GET $bits|<SET|INCRBY> $bits $integer>}
    BITFIELD $string INCRBY i8 0 1 OVERFLOW FAIL {<SET|INCRBY> $bits $integer}
    BITFIELD_RO $string {GET $bits} [SET $bits $integer]
"""

KEYS = f"""
    4 DEL {{$key}}
    UNLINK {{$key}}
    EXISTS {{$key}}
    TOUCH {{$key}}
    TYPE $key
    RENAME $key $sibling
    RENAMENX $key $sibling
    COPY $key $sibling [DB $database] [REPLACE]
    MOVE $key $database
    RANDOMKEY
    KEYS $pattern
    SCAN $cursor {SCAN_OPTIONS} [TYPE $type]
    DBSIZE
    0.2 SWAPDB $database <$database|1>
    0.05 FLUSHDB [ASYNC|SYNC]
    0.02 FLUSHALL [ASYNC|SYNC]
    2 DUMP $key
    2 RESTORE $key <0|$milliseconds> $payload [REPLACE] [IDLETIME $count] [FREQ $integer]
    RESTORE $key <0|$at_millisecond> $payload ABSTTL [REPLACE]
    2 OBJECT ENCODING $key
    0.3 OBJECT REFCOUNT $key
    0.3 OBJECT IDLETIME $key
    0.3 OBJECT FREQ $key
    0.3 MEMORY USAGE $key [SAMPLES $count]
    4 SORT <$list|$set|$zset> {SORTING} [STORE $list]
    SORT_RO <$list|$set|$zset> {SORTING}
    MSET {{$weight_key $score}} !
    HSET $weight_hash f $score !
"""

EXPIRY = f"""
    EXPIRE $key $seconds {CONDITION}
    PEXPIRE $key $milliseconds {CONDITION}
    EXPIREAT $key $at_second {CONDITION}
    PEXPIREAT $key $at_millisecond {CONDITION}
    TTL $key
    PTTL $key
    EXPIRETIME $key
    PEXPIRETIME $key
    PERSIST $key
"""

HASHES = f"""
    4 HSET $hash {{$member $value}}
    3 HSET $hash $many_fields
    HMSET $hash {{$member <$integer|$decimal>}}
    HSETNX $hash $member $value
    HGET $hash $member
    HMGET $hash {{$member}}
    2 HDEL $hash {{$member}}
    HEXISTS $hash $member
    HLEN $hash
    HSTRLEN $hash $member
    HKEYS $hash
    HVALS $hash
    HGETALL $hash
    HINCRBY $hash $member $integer
    HINCRBYFLOAT $hash $member $decimal
    HRANDFIELD $hash [$signed_count [WITHVALUES]]
    HSCAN $hash $cursor {SCAN_OPTIONS}
"""

LISTS = f"""
    3 LPUSH $list {{$member}}
    3 RPUSH $list {{$number_member}}
    4 <LPUSH|RPUSH> $list $many_members
    LPUSHX $list {{$value}}
    RPUSHX $list {{$member}}
    LPOP $list [$count]
    RPOP $list [$count]
    LLEN $list
    LINDEX $list $index
    LSET $list $index $value
    2 LRANGE $list $index $index
    LTRIM $list $index $index
    LREM $list $signed_count $member
    2 LINSERT $list <BEFORE|AFTER> $member $value
    2 LPOS $list $member [RANK $signed_count] [COUNT $count] [MAXLEN $count]
    LMOVE $list $list {END} {END}
    RPOPLPUSH $list $list
    LMPOP $counted_lists {END} [COUNT $count]
    0.5 BLPOP {{$list}} $timeout
    0.5 BRPOP {{$list}} $timeout
    0.5 BLMOVE $list $list {END} {END} $timeout
    0.5 BRPOPLPUSH $list $list $timeout
    0.5 BLMPOP $timeout $counted_lists {END} [COUNT $count]
"""

SETS = f"""
    3 SADD $set {{$member}}
    3 SADD $set {{$number_member}}
    4 SADD $set $many_members
    2 SREM $set {{$member}}
    SCARD $set
    SISMEMBER $set $member
    SMISMEMBER $set {{$member}}
    SMEMBERS $set
    SMOVE $set $set $member
    2 SPOP $set [$count]
    SRANDMEMBER $set [$signed_count]
    SINTER {{$set}}
    SUNION {{$set}}
    SDIFF {{$set}}
    SINTERSTORE $set {{$set}}
    SUNIONSTORE $set {{$set}}
    SDIFFSTORE $set {{$set}}
    SINTERCARD $counted_sets [LIMIT $count]
    SSCAN $set $cursor {SCAN_OPTIONS}
"""

SORTED_SETS = f"""
    5 ZADD $zset {{$score $member}}
    2 ZADD $zset [NX|XX] [GT|LT] [CH] {{$score $member}}
    ZADD $zset [NX|XX] [GT|LT] [CH] INCR $score $member
    7 ZADD $zset $many_scored
    ZINCRBY $zset $score $member
    2 ZREM $zset {{$member}}
    ZCARD $zset
    ZSCORE $zset $member
    ZMSCORE $zset {{$member}}
    ZRANK $zset $member
    ZREVRANK $zset $member
    ZCOUNT $zset $score_bound $score_bound
    ZRANGE $zset $index $index [REV] [WITHSCORES]
    2 ZRANGE $zset $score_bound $score_bound BYSCORE [REV] {LIMIT} [WITHSCORES]
    ZREVRANGE $zset $index $index [WITHSCORES]
    ZRANGEBYSCORE $zset $score_bound $score_bound [WITHSCORES] {LIMIT}
    ZREVRANGEBYSCORE $zset $score_bound $score_bound [WITHSCORES] {LIMIT}
    ZRANGESTORE $zset $zset <$index $index|$score_bound $score_bound BYSCORE {LIMIT}> [REV]
    ZREMRANGEBYRANK $zset $index $index
    ZREMRANGEBYSCORE $zset $score_bound $score_bound
    ZPOPMIN $zset [$count]
    ZPOPMAX $zset [$count]
    ZMPOP $counted_zsets <MIN|MAX> [COUNT $count]
    0.5 BZPOPMIN {{$zset}} $timeout
    0.5 BZPOPMAX {{$zset}} $timeout
    0.5 BZMPOP $timeout $counted_zsets <MIN|MAX> [COUNT $count]
    ZRANDMEMBER $zset [$signed_count [WITHSCORES]]
    ZUNION $counted_operands {COMBINING} [WITHSCORES]
    ZINTER $counted_operands {COMBINING} [WITHSCORES]
    ZDIFF $counted_operands [WITHSCORES]
    ZUNIONSTORE $zset $counted_operands {COMBINING}
    ZINTERSTORE $zset $counted_operands {COMBINING}
    ZDIFFSTORE $zset $counted_operands
    ZINTERCARD $counted_operands [LIMIT $count]
    ZSCAN $zset $cursor {SCAN_OPTIONS}
    2 ZADD $level_zset <{{0 $member}}|$many_level> !
    ZLEXCOUNT $level_zset $lex_bound $lex_bound
    ZRANGE $level_zset $lex_bound $lex_bound BYLEX [REV] {LIMIT}
    ZRANGEBYLEX $level_zset $lex_bound $lex_bound {LIMIT}
    ZREVRANGEBYLEX $level_zset $lex_bound $lex_bound {LIMIT}
    0.5 ZRANGESTORE $zset $level_zset $lex_bound $lex_bound BYLEX [REV] {LIMIT}
    0.5 ZREMRANGEBYLEX $level_zset $lex_bound $lex_bound
"""

TRANSACTIONS = """
    2 MULTI
    0.3 EXEC
    0.2 DISCARD
    2 WATCH {$key}
    0.3 UNWATCH
"""

PUBLISHING = """
    PUBLISH $channel $value
    SPUBLISH $channel $value
    0.3 PUBSUB CHANNELS [$pattern]
    0.3 PUBSUB SHARDCHANNELS [$pattern]
    0.3 PUBSUB NUMSUB [{$channel}]
    0.3 PUBSUB SHARDNUMSUB [{$channel}]
    0.3 PUBSUB NUMPAT
"""

CONNECTION = """
    0.5 PING [$value]
    0.5 ECHO $value
    0.6 SELECT $database
    0.6 HELLO [<2|3|3|$count> [AUTH <default|nobody> $member] [SETNAME $member]]
    0.2 AUTH [default|nobody] $member
    0.2 RESET
    0.3 CLIENT SETNAME $member
    0.3 CLIENT GETNAME
    0.2 CLIENT ID
    0.2 CLIENT NO-EVICT <ON|OFF>
    0.2 CLIENT UNPAUSE
    0.2 CLIENT UNBLOCK $integer [TIMEOUT|ERROR]
    0.2 CLIENT KILL <ID <0|-1|x|999999>|TYPE <master|other>|USER nobody|ADDR none> [SKIPME x] !
    0.2 TIME
    0.2 <OBJECT|CLIENT|PUBSUB|NO-SUCH-COMMAND> [NO-SUCH-SUBCOMMAND [{$member}]] !
"""

# For the connections that listen. One of these may have any number of replies.
SUBSCRIBING = """
    3 SUBSCRIBE {$channel}
    2 PSUBSCRIBE {$channel_pattern}
    2 SSUBSCRIBE {$channel}
    2 UNSUBSCRIBE [{$channel}]
    2 PUNSUBSCRIBE [{$channel_pattern}]
    2 SUNSUBSCRIBE [{$channel}]
    2 <PUBLISH|SPUBLISH> $channel $value
    PING [$value]
    GET $string
    HELLO <2|3> !
    0.5 RESET
"""

# For the connections that get one reply to each command.
REQUESTING = (STRINGS + BITMAPS + KEYS + EXPIRY + HASHES + LISTS + SETS + SORTED_SETS
              + TRANSACTIONS + PUBLISHING + CONNECTION)
