"""deploy/proxies/twemproxy.yml over two masters."""
from tools import ServerError, ToolTest, wait_until

KEYS = [f"key:{i}".encode() for i in range(200)]


class TwemproxyTest(ToolTest):
    def setUp(self):
        super().setUp()
        self.shards = [self.start("ebb-master"), self.start("ebb-master")]
        self.port = self.reserve_port()
        config = self.with_ports("proxies/twemproxy.yml", {
            22121: self.port, 6379: self.shards[0].port, 6389: self.shards[1].port})
        self.start_tool("nutcracker", "--conf-file", config, "--stats-addr", "127.0.0.1",
                        "--stats-port", self.reserve_port(), "--output", "/dev/stderr",
                        port=self.port)
        self.proxy = self.connect(self.port)
        self.proxy.call("MSET", *(word for key in KEYS for word in (key, key)))

    def test_keys_are_split_over_both_and_gathered_again(self):
        first, second = (shard.call("KEYS", "*") for shard in self.shards)
        self.assertCountEqual(first + second, KEYS)
        self.assertGreater(min(len(first), len(second)), len(KEYS) / 4)
        self.assertEqual(self.proxy.call("MGET", *KEYS), KEYS)
        self.assertEqual(self.proxy.call("DEL", *KEYS[:100]), 100)
        replies = self.proxy.ask_all([("PEXPIRE", key, 1) for key in KEYS[100:]])
        self.assertEqual([reply.plain() for reply in replies], [1] * 100)
        wait_until(lambda: not any(shard.info("keyspace") for shard in self.shards),
                   "both masters have deleted their keys")

    def test_tagged_keys_stay_together(self):
        sets = [f"{{user:7}}:{i}" for i in range(20)]
        for name in sets:
            self.proxy.call("SADD", name, name)
        self.assertEqual(len(self.proxy.call("SUNION", *sets)), len(sets))
        self.assertEqual(self.proxy.call("EVAL", "return redis.call('EXISTS', unpack(KEYS))",
                                         len(sets), *sets), len(sets))

    def test_keys_of_a_stopped_master_fail_and_do_not_move(self):
        kept, lost = (shard.call("KEYS", "*") for shard in self.shards)
        self.shards[1].stop()
        for _ in range(5):
            with self.assertRaises((ServerError, ConnectionError)):
                self.connect(self.port).call("SET", lost[0], "moved")
        self.assertEqual(self.proxy.call("MGET", *kept), kept)
        self.assertEqual(self.shards[0].call("EXISTS", lost[0]), 0)
