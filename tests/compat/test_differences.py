"""Where the random comparison looks away: what ebb does there, and what Redis does."""
from newer import IS_NEWER, skips
from servers import ServerTest
from twins import TwinConnection

GROWERS = {
    "HSET": lambda member: [member, "value"],
    "SADD": lambda member: [member],
    "ZADD": lambda member: [1, member],
    "RPUSH": lambda member: [member],
}


class Differences(ServerTest):
    def setUp(self):
        self.servers = self.start("ebb-master"), self.start("redis-server")
        self.twins = TwinConnection(self.servers, 3)

    def values(self, *command):
        """ebb's, then Redis's."""
        return [reply.value for reply in self.twins.ask(*command)]

    def test_a_growing_value_changes_its_encoding_when_redis_does(self):
        for name, arguments in GROWERS.items():
            if name == "RPUSH" and skips("the encoding of a small list", "calls it listpack"):
                continue
            for number in range(515):
                self.twins.ask(name, name, *arguments(number))
                if number % 128 in (0, 127):
                    self.assertEqual(*self.values("OBJECT", "ENCODING", name), (name, number))
            if name == "SADD" and skips("the encoding of a small set of strings", "packs it"):
                continue
            for size in (64, 65):
                self.twins.ask(name, size, *arguments("m" * size))
                self.assertEqual(*self.values("OBJECT", "ENCODING", size), (name, size))
                self.twins.ask("DEL", size)

    def test_the_encoding_of_a_string_follows_from_its_bytes_alone(self):
        for text in ("12", "012", 2**63, "m" * 44, "m" * 45):
            self.twins.ask("SET", "key", text)
            self.assertEqual(*self.values("OBJECT", "ENCODING", "key"), text)
        self.twins.ask("SET", "key", 1)
        self.twins.ask("APPEND", "key", 2)
        self.assertEqual(self.values("OBJECT", "ENCODING", "key"), [b"int", b"raw"])

    def test_no_value_is_shared(self):
        self.twins.ask("SET", "key", 1)
        self.assertEqual(self.values("OBJECT", "REFCOUNT", "key"), [1, 2**31 - 1])

    def test_dbsize_does_not_count_overdue_keys(self):
        self.twins.ask("DEBUG", "SET-ACTIVE-EXPIRE", 0)
        self.twins.ask("SET", "key", "value", "PXAT", 1)
        self.assertEqual(self.values("DBSIZE"), [0, 1])

    def test_memory_usage_does_not_see_an_overdue_key(self):
        self.twins.ask("DEBUG", "SET-ACTIVE-EXPIRE", 0)
        self.twins.ask("SET", "key", "value", "PXAT", 1)
        ours, theirs = self.values("MEMORY", "USAGE", "key")
        self.assertIsNone(ours)
        self.assertGreater(theirs, 0)

    def test_an_overdue_destination_expires_before_an_empty_result_is_stored(self):
        self.twins.ask("DEBUG", "SET-ACTIVE-EXPIRE", 0)
        self.twins.ask("SET", "key", "value", "PXAT", 1)
        self.twins.ask("SUNIONSTORE", "key", "absent")
        self.assertEqual([server.info()["expired_keys"] for server in self.servers], ["1", "0"])

    def test_bitfield_saturates_the_least_integer_downwards(self):
        self.twins.ask("BITFIELD", "key", "OVERFLOW", "SAT", "SET", "i4", 0, -2**63)
        replies = self.twins.ask("BITFIELD", "key", "GET", "i4", 0)
        self.assertEqual([reply.plain() for reply in replies], [[-8], [7]])

    def test_restore_refuses_a_deadline_that_overflows(self):
        self.twins.ask("SET", "key", "value")
        payload = self.values("DUMP", "key")[1]
        self.assertEqual(self.values("RESTORE", "key", 2**63 - 1, payload, "REPLACE"),
                         [b"ERR invalid expire time in 'restore' command", b"OK"])
        self.assertEqual(self.values("GET", "key")[0], b"value")
        if not IS_NEWER:
            self.assertEqual(self.values("EXISTS", "key"), [1, 0])

    def test_a_bitfield_that_only_pads_its_string_is_a_change(self):
        self.twins.ask("SET", "key", "")
        self.twins.ask("WATCH", "key")
        self.twins.ask("BITFIELD", "key", "OVERFLOW", "FAIL", "SET", "u1", 80, 2)
        self.assertEqual(self.values("STRLEN", "key"), [11, 11])
        self.twins.ask("MULTI")
        self.assertEqual(self.values("EXEC"), [None, ()])

    def test_a_publisher_gets_its_own_message_after_the_reply(self):
        self.twins.ask("SUBSCRIBE", "news")
        kinds = [[reply.kind for reply in replies]
                 for replies in self.twins.drain(("PUBLISH", "news", "text"))]
        self.assertEqual(kinds, [[":", ">"], [":", ">"] if IS_NEWER else [">", ":"]])

    def test_a_star_matches_the_empty_channel(self):
        TwinConnection(self.servers, 2).ask("PSUBSCRIBE", "*")
        self.assertEqual(self.values("PUBLISH", "", "text"), [1, 0])

    def test_zscan_spells_a_score_as_zscore_does(self):
        self.twins.ask("ZADD", "key", "1e17", "member")
        self.assertEqual(self.values("ZSCORE", "key", "member"),
                         [b"1e+17", b"100000000000000000" if IS_NEWER else b"1e+17"])
        self.assertEqual([reply.leaves()[-1] for reply in self.twins.ask("ZSCAN", "key", 0)],
                         [b"1e+17", b"100000000000000000"])
