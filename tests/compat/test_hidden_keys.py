"""On a replica, every read treats a key that is held past its deadline as absent.

Each read runs in two databases. They hold the same live keys, and one also holds the expired."""
import hashlib
import itertools
import re
import time

from command_table import read_table
from dataset import held_counts
from servers import ServerTest, wait_until

WITH_EXPIRED, WITHOUT = 1, 2
LARGE = range(600)

# Each type, both packed and large.
FILLERS = {
    "string": ["SET", "12"],
    "long-string": ["SET", "12" * 5000],
    "hash": ["HSET", "1", "12"],
    "large-hash": ["HSET", *LARGE, *range(600, 1200)],
    "list": ["RPUSH", "1", "2"],
    "large-list": ["RPUSH", *(f"{i:020}" for i in LARGE), "1"],
    "set": ["SADD", "1", "2"],
    "large-set": ["SADD", *LARGE],
    "zset": ["ZADD", "1", "1", "1", "2"],
    "large-zset": ["ZADD", *LARGE],
}

SCRIPT = "return{redis.call('exists',KEYS[1]),redis.call('dump',KEYS[1]),redis.call('dbsize')}"

# The arguments to try for each read. KEY is each expired key in turn; the other keys are live.
SAMPLES = {
    "get strlen dump type ttl pttl expiretime pexpiretime hlen hkeys hvals hgetall llen scard "
    "smembers zcard object|encoding object|refcount object|idletime object|freq memory|usage":
        ["KEY"],
    "exists touch mget": ["KEY", "string KEY KEY"],
    "getrange substr lrange zrevrange": ["KEY 0 -1"],
    "lcs": ["KEY string", "string KEY IDX"],
    "getbit": ["KEY 2"],
    "bitcount": ["KEY", "KEY 0 -1 BIT"],
    "bitpos": ["KEY 0", "KEY 1"],
    "bitfield_ro": ["KEY GET u8 0"],
    "hget hmget hexists hstrlen lindex lpos sismember smismember zscore zmscore zrank zrevrank":
        ["KEY 1"],
    "hrandfield srandmember zrandmember": ["KEY", "KEY 2", "KEY -2"],
    "hscan sscan zscan": ["KEY 0"],
    "sinter sunion sdiff": ["KEY", "KEY set", "set KEY"],
    "sintercard": ["1 KEY", "2 set KEY"],
    "zunion zinter zdiff zintercard": ["1 KEY", "2 KEY zset", "2 zset KEY"],
    "zcount zrangebyscore": ["KEY -inf +inf"],
    "zrevrangebyscore": ["KEY +inf -inf"],
    "zlexcount zrangebylex": ["KEY - +"],
    "zrevrangebylex": ["KEY + -"],
    "zrange": ["KEY 0 -1 WITHSCORES", "KEY -inf +inf BYSCORE", "KEY + - BYLEX REV"],
    "sort_ro": ["KEY", "KEY BY nosort", "forms BY expired-* GET #", "forms BY expired-*->1",
                "forms ALPHA GET expired-*", "forms ALPHA GET expired-*->1"],
    "eval_ro": [f"{SCRIPT} 1 KEY"],
    "evalsha_ro": [f"{hashlib.sha1(SCRIPT.encode()).hexdigest()} 1 KEY"],
    "dbsize": [""],
    "keys": ["*", "KEY"],
    "scan": ["0 COUNT 100000", "0 COUNT 100000 TYPE hash", "0 COUNT 100000 MATCH KEY"],
    "randomkey": [""],
}
ARGUMENTS = {name: samples for names, samples in SAMPLES.items() for name in names.split()}


def commands_for(name):
    commands = {tuple(name.split("|") + re.sub(r"\bKEY\b", f"expired-{form}", sample).split())
                for sample in ARGUMENTS[name] for form in FILLERS}
    return sorted(commands)


def fill(client, prefix):
    for form, (name, *arguments) in FILLERS.items():
        client.call(name, prefix + form, *arguments)


class HiddenKeys(ServerTest):
    def setUp(self):
        self.master = self.start("ebb-master", {"active-expire-strategy": "none"})
        self.replica = self.start("ebb-replica", master=self.master)
        self.reads = sorted(name for name, row in read_table(self.replica).items()
                            if "readonly" in row.flags)

    def hold_expired_keys(self):
        client = self.master.client
        client.call("SELECT", WITH_EXPIRED)
        fill(client, "expired-")
        for form in FILLERS:
            client.call("PEXPIRE", f"expired-{form}", 1)
        over_at_s = time.time() + 0.002
        self.replica.wait_for(self.master)
        wait_until(lambda: time.time() > over_at_s, "the deadlines have passed")

    def reader(self, database, protocol):
        client = self.replica.connect(protocol)
        client.call("SELECT", database)
        return client

    def test_every_read_has_sample_arguments(self):
        self.assertEqual(self.reads, sorted(ARGUMENTS))

    def test_every_read_answers_as_for_an_absent_key(self):
        for database in (WITHOUT, WITH_EXPIRED):
            self.master.call("SELECT", database)
            fill(self.master.client, "")
            self.master.call("RPUSH", "forms", *FILLERS)
        self.hold_expired_keys()
        self.replica.call("SCRIPT", "LOAD", SCRIPT)
        for protocol in (2, 3):
            readers = [self.reader(database, protocol) for database in (WITH_EXPIRED, WITHOUT)]
            for command in itertools.chain.from_iterable(map(commands_for, self.reads)):
                with self.subTest(command=command, protocol=protocol):
                    self.assert_same_answer(command, *(one.ask(*command) for one in readers))
        self.assertEqual(held_counts(self.replica),
                         {WITH_EXPIRED: 2 * len(FILLERS) + 1, WITHOUT: len(FILLERS) + 1})

    def assert_same_answer(self, command, hiding, absent):
        self.assertFalse(absent.is_error, absent)
        if command[0] == "randomkey":
            self.assertNotIn(b"expired", hiding.value)
        elif command[0] in ("keys", "scan"):
            self.assertCountEqual(hiding.leaves(), absent.leaves())
        else:
            self.assertEqual(hiding, absent)

    def test_a_database_of_expired_keys_looks_empty(self):
        self.hold_expired_keys()
        reader = self.reader(WITH_EXPIRED, 2)
        self.assertIsNone(reader.call("RANDOMKEY"))
        self.assertEqual(reader.call("DBSIZE"), 0)
        self.assertEqual(reader.call("KEYS", "*"), [])
        self.assertEqual(held_counts(self.replica), {WITH_EXPIRED: len(FILLERS)})
