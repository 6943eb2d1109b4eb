"""Scripts get Redis's replies, and a client library's lock works."""
import random

import redis

from lua_cases import CHANGED_SINCE_7_0, SCRIPTS, SHEBANGS
from newer import in_common_terms, skips
from servers import ServerTest, free_port, wait_until
from twins import TwinConnection

# Each result is text, so that neither a nil nor an error hides what follows it.
SHOW = """
    local function show(...)
        local shown = {...}
        for i = 1, select('#', ...) do
            local value = shown[i]
            shown[i] = type(value) == 'table' and cmsgpack.pack(value) or tostring(value)
        end
        return shown
    end
    local function try(f, ...) return show(pcall(f, ...)) end
"""
MATCH = SHOW + """
    local subject, pattern, start = unpack(ARGV)
    local function all()
        local found = {}
        for a, b in subject:gmatch(pattern) do found[#found + 1] = show(a, b) end
        return found
    end
    return {try(string.find, subject, pattern, start), try(string.match, subject, pattern, start),
            try(string.gsub, subject, pattern, '<%0%%%1>'), try(all),
            try(string.gsub, subject, pattern, string.upper, start)}
"""
PATTERN_PARTS = r"""
    a a b b . . %a %d %A %s %z %. %% [ab] [^a] [a-c] [%d-] []a] [^]] * * + + - ? ( ) (a*) (.) ()
    ^ $ %1 %2 %b() %f[a] %f[%A] [ ] %
""".split()
UNPACK = SHOW + """
    local format, data = unpack(ARGV)
    local function again() return struct.pack(format, struct.unpack(format, data)) end
    return {try(struct.unpack, format, data), try(struct.size, format), try(again)}
"""
FORMAT_PARTS = "< > ! !2 x b B h H i I i3 I5 f d s c c3 Bc0".split()
ROUND_TRIP = """
    local packed = cmsgpack.pack(tonumber(ARGV[1]), {('x'):rep(ARGV[2]):byte(1, -1)},
                                 ('x'):rep(ARGV[2]))
    return {packed, cmsgpack.pack(cmsgpack.unpack(packed))}
"""
ADMISSIONS = [
    "return redis.call('GET', 'key')",
    "return redis.call('SET', 'key', 'v')",
    "redis.call('DEL', 'key') return redis.call('SET', 'key', 'v')",
    "#!lua\nreturn 1",
    "#!lua flags=no-writes\nreturn 1",
    "#!lua flags=allow-oom\nreturn redis.call('SET', 'key', 'v')",
    "#!lua flags=no-writes,allow-stale\nreturn redis.call('ECHO', 'x')",
    "#!lua flags=no-writes,allow-stale\nreturn redis.call('GET', 'key')",
]


class Scripts(ServerTest):
    def setUp(self):
        self.servers = self.start("ebb-master"), self.start("redis-server")
        self.twins = TwinConnection(self.servers, 2)

    def assert_same(self, *command):
        self.assertEqual(*map(in_common_terms, self.twins.ask(*command)), command)

    def test_replies_and_errors_are_the_same_in_both_protocols(self):
        self.assert_same("SADD", "set", *"dbeac")
        self.assert_same("HSET", "hash", "field", "value")
        self.assert_same("ZADD", "zset", 1.5, "member")
        scripts = SCRIPTS + SHEBANGS
        if not skips("WAIT and fractional arguments in scripts",
                     "allows the one, and spells the others with fewer digits"):
            scripts += CHANGED_SINCE_7_0
        for protocol in (2, 3):
            self.twins = TwinConnection(self.servers, protocol)
            for script in scripts:
                with self.subTest(script, protocol=protocol):
                    self.assert_same("EVAL", script, 0)

    def test_commands_check_their_arguments_alike(self):
        name = self.twins.ask("SCRIPT", "LOAD", "return {KEYS, ARGV}")[0].value
        for count in (-1, 0, 1, 2, 3, "x"):
            self.assert_same("EVAL", "return {KEYS, ARGV}", count, "a", "b")
            for given in (name, name.upper(), name[1:], "0" * 40):
                self.assert_same("EVALSHA", given, count, "a", "b")
        for script in ADMISSIONS + ["redis.call('PUBLISH', 'news', 'x')"]:
            self.assert_same("EVAL_RO", script, 0)
        for words in [("LOAD", "("), ("KILL",), ("FLUSH", "x"), ("EXISTS", name, "x"),
                      ("FLUSH", "async"), ("EXISTS", name)]:
            self.assert_same("SCRIPT", *words)

    def test_the_state_of_the_node_refuses_the_same_scripts(self):
        for change in [("CONFIG", "SET", "maxmemory", 1),
                       ("CONFIG", "SET", "maxmemory", 0, "min-replicas-to-write", 1),
                       ("REPLICAOF", "127.0.0.1", free_port()),
                       ("CONFIG", "SET", "replica-serve-stale-data", "no")]:
            self.assert_same(*change)
            for script in ADMISSIONS:
                with self.subTest(script, change=change):
                    self.assert_same("EVAL", script, 0)

    def test_the_permissions_of_the_caller_hold_inside(self):
        self.assert_same("ACL", "SETUSER", "app", "on", "nopass", "~mine*", "&news",
                         "+@scripting", "+get", "+set", "+publish")
        self.assert_same("AUTH", "app", "any")
        for words in ["GET mine", "GET other", "SET mine v", "DEL mine",
                      "PUBLISH news x", "PUBLISH other x"]:
            for function in ("acl_check_cmd", "call"):
                script = f"return redis.{function}(unpack(ARGV))"
                with self.subTest(words, function=function):
                    self.assert_same("EVAL", script, 0, *words.split())
        for key in ("mine", "other"):
            for command in ("EVAL", "EVAL_RO"):
                with self.subTest(command, key=key):
                    self.assert_same(command, "return 1", 1, key)
        # An entry starts with its count, reason, context and object.
        self.assertEqual(*([entry[:8] for entry in server.call("ACL", "LOG")]
                           for server in self.servers))

    def test_errors_are_counted_once(self):
        for script in ["redis.call('INCR')", "return redis.pcall('INCRBY', 'a', 'x')",
                       "redis.call('INCRBY', 'a', 'x')", "error('x')", "return {err = 'MINE x'}"]:
            self.assert_same("EVAL", script, 0)
        self.assertEqual(*(server.info("errorstats") for server in self.servers))

    def test_random_patterns_match_alike(self):
        choose = random.Random(1)
        for _ in range(2500):
            subject = "".join(choose.choices("aaabb1 ().]\0", k=choose.randrange(9)))
            pattern = "".join(choose.choices(PATTERN_PARTS, k=choose.randrange(6)))
            self.assert_same("EVAL", MATCH, 0, subject, pattern, choose.randint(-3, 4))

    def test_random_structures_unpack_and_pack_alike(self):
        choose = random.Random(2)
        for _ in range(500):
            layout = "".join(choose.choices(FORMAT_PARTS, k=choose.randrange(6)))
            data = bytes(choose.choices(b"\0\1\2\x41\x80\xc1", k=choose.randrange(30)))
            self.assert_same("EVAL", UNPACK, 0, layout, data)

    def test_msgpack_changes_form_at_the_same_sizes(self):
        for bits in range(63):
            for number in (2**bits - 1, 2**bits, -2**bits, -2**bits - 1):
                self.assert_same("EVAL", ROUND_TRIP, 0, number, min(abs(number), 300))


class Libraries(ServerTest):
    def test_the_lock_of_redis_py_excludes_extends_and_lapses(self):
        client = redis.Redis("127.0.0.1", self.start("ebb-master").port)
        self.addCleanup(client.close)
        first, second = (client.lock("lock", timeout=1000, blocking=False) for _ in range(2))
        self.assertTrue(first.acquire())
        self.assertFalse(second.acquire())
        first.extend(5000)
        self.assertGreater(client.ttl("lock"), 5000)
        first.reacquire()
        self.assertLessEqual(client.ttl("lock"), 1000)
        client.script_flush()
        first.extend(0.001, replace_ttl=True)
        wait_until(second.acquire, "the lock lapses")
        self.assertRaises(redis.exceptions.LockNotOwnedError, first.release)
        second.release()
        self.assertFalse(first.locked())
