"""redis-py. test_scripts.py has the life of one Lock."""
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import redis

from clients.pair import PairTest, calls
from resp import PATIENCE_S
from servers import TESTS, wait_until


class RedisPy(PairTest):
    def setUp(self):
        super().setUp()
        self.writer, self.reader = self.connect(self.master), self.connect(self.replica)

    def connect(self, node, **options):
        client = redis.Redis("127.0.0.1", node.port, decode_responses=True,
                             socket_timeout=PATIENCE_S, **options)
        self.addCleanup(client.connection_pool.disconnect)
        return client

    def test_each_type_is_read_back_from_the_replica(self):
        self.writer.set("string", "é\r\n\0", ex=1000)
        self.writer.hset("hash", mapping={"a": 1, "b": 2.5})
        self.writer.rpush("list", "x", "y")
        self.writer.sadd("set", 1, "m")
        self.writer.zadd("zset", {"low": 0.1, "high": float("inf")})
        self.assertEqual(self.writer.wait(1, 0), 1)
        self.assertEqual(self.reader.get("string"), "é\r\n\0")
        self.assertIn(self.reader.ttl("string"), range(900, 1001))
        self.assertEqual(dict(self.reader.hscan_iter("hash")), {"a": "1", "b": "2.5"})
        self.assertEqual(self.reader.lrange("list", 0, -1), ["x", "y"])
        self.assertEqual(self.reader.smembers("set"), {"1", "m"})
        self.assertEqual(self.reader.zrange("zset", 0, -1, withscores=True),
                         [("low", 0.1), ("high", float("inf"))])
        self.assertEqual(set(self.reader.scan_iter("*s*t*", count=1)),
                         {"string", "list", "set", "zset"})
        self.assertRaises(redis.ReadOnlyError, self.reader.delete, "string")
        self.replica_errors = {"READONLY": 1}

    def test_it_logs_in_names_itself_and_selects_a_database(self):
        self.writer.acl_setuser("app", enabled=True, passwords=["+secret"], keys=["app:*"],
                                categories=["+@all"])
        client = self.connect(self.master, username="app", password="secret", db=3,
                              client_name="web")
        self.assertTrue(client.set("app:1", "v"))
        self.assertRaises(redis.exceptions.NoPermissionError, client.get, "other")
        self.assertRaisesRegex(redis.RedisError, "invalid username-password pair",
                               self.connect(self.master, username="app", password="guess").ping)
        info = client.client_info()
        self.assertEqual((info["name"], info["user"], info["db"]), ("web", "app", 3))
        self.assertEqual([entry["reason"] for entry in client.acl_log()], ["auth", "key"])
        self.assertEqual(client.acl_getuser("app")["categories"], ["+@all"])
        self.master_errors = {"NOPERM": 1, "WRONGPASS": 1}

    def test_it_parses_what_the_nodes_say_of_themselves(self):
        self.writer.config_set("slowlog-log-slower-than", 0)
        self.writer.set("key", "value", ex=1000)
        self.assertEqual(self.writer.slowlog_get(1)[0]["command"], b"SET key value EX 1000")
        info = self.writer.info("everything")
        self.assertEqual((info["db0"]["keys"], info["db0"]["expires"]), (1, 1))
        self.assertEqual(info["slave0"]["port"], self.replica.port)
        self.assertEqual(info["cmdstat_set"]["calls"], 1)
        self.assertEqual(self.reader.info()["master_port"], self.master.port)
        self.assertEqual(self.reader.role()[:3], ["slave", "127.0.0.1", self.master.port])
        self.assertEqual([client["flags"] for client in self.writer.client_list("replica")], ["S"])
        self.assertEqual(self.writer.memory_stats()["keys.count"], 1)
        self.assertEqual(self.writer.debug_object("key")["encoding"], "embstr")
        self.assertEqual(self.writer.command()["mset"]["step_count"], 2)

    def test_monitor_parses_each_line(self):
        self.writer.ping()
        with self.connect(self.master).monitor() as monitor:
            self.writer.eval("return redis.call('GET', KEYS[1])", 1, "key")
            seen = (line for line in monitor.listen() if line["command"] == "GET key")
            self.assertEqual(next(seen)["client_type"], "lua")

    def test_a_long_pipeline_keeps_its_order_around_an_error(self):
        pipeline = self.writer.pipeline(transaction=False)
        for number in range(5000):
            pipeline.lpop("count") if number == 2500 else pipeline.incr("count")
        replies = pipeline.execute(raise_on_error=False)
        self.assertIsInstance(replies.pop(2500), redis.ResponseError)
        self.assertEqual(replies, list(range(1, 5000)))
        self.master_errors = {"WRONGTYPE": 1}

    def test_a_transaction_is_retried_when_its_key_changes(self):
        seen = []

        def double(pipeline):
            seen.append(int(pipeline.get("number")))
            if len(seen) == 1:
                self.writer.incr("number")
            pipeline.multi()
            pipeline.set("number", 2 * seen[-1]).get("number")

        self.writer.set("number", 20)
        self.assertEqual(self.writer.transaction(double, "number"), [True, "42"])
        self.assertEqual(seen, [20, 21])

    def test_a_script_is_loaded_where_it_is_missing(self):
        add = self.writer.register_script("return redis.call('INCRBY', KEYS[1], ARGV[1])")
        self.assertEqual(add(["sum"], [2]), 2)
        self.writer.script_flush()
        self.assertEqual(add(["sum"], [3], self.writer.pipeline()).execute(), [5])
        self.catch_up()
        read = self.reader.register_script("return redis.call('GET', KEYS[1])")
        self.assertEqual(read(["sum"]), "5")
        self.master_errors = self.replica_errors = {"NOSCRIPT": 1}

    def test_a_lock_lets_one_thread_in_at_a_time(self):
        def add_one(_):
            with self.writer.lock("lock", timeout=1000, sleep=0.001, blocking_timeout=PATIENCE_S):
                self.writer.set("count", int(self.writer.get("count") or 0) + 1)

        add_one(0)  # loads the script that releases
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(add_one, range(99)))
        self.assertEqual(self.writer.mget("count", "lock"), ["100", None])
        self.master_errors = {"NOSCRIPT": 1}

    def test_a_subscriber_on_the_replica_hears_the_master(self):
        def hear():
            message = subscriber.get_message(timeout=PATIENCE_S)
            return message["type"], message["channel"], message["data"]

        subscriber = self.reader.pubsub()
        subscriber.psubscribe("news.*")
        self.assertEqual(hear(), ("psubscribe", "news.*", 1))
        self.writer.publish("news.eu", "hello")
        self.assertEqual(hear(), ("pmessage", "news.eu", "hello"))
        subscriber.ping("alive")
        self.assertEqual(hear(), ("pong", None, "alive"))

    def test_a_subscriber_hears_a_key_expire(self):
        self.writer.config_set("notify-keyspace-events", "Ex")
        subscriber = self.writer.pubsub()
        subscriber.subscribe("__keyevent@0__:expired")
        self.assertEqual(subscriber.get_message(timeout=PATIENCE_S)["type"], "subscribe")
        self.writer.set("login", "alice", px=1)
        self.assertEqual(subscriber.get_message(timeout=PATIENCE_S)["data"], "login")

    def run_the_manuals_example(self):
        page = (TESTS.parent / "docs" / "read-scaling.md").read_text()
        ports = {"6379": self.master.port, "6380": self.replica.port}
        example = re.sub("|".join(ports), lambda port: str(ports[port[0]]),
                         re.search(r"```python\n(.*?)```", page, re.S)[1])
        self.assertEqual(self.run_program(sys.executable, "-c", example), "b'hello'\n")

    def test_the_manuals_example_reads_its_write_from_the_replica(self):
        def replica_answers():
            self.master.call("CONFIG", "RESETSTAT")
            self.replica.call("CONFIG", "RESETSTAT")
            self.run_the_manuals_example()
            return calls(self.master, "get") == 0

        # On a busy machine the replica may miss the example's 50 ms.
        wait_until(replica_answers, "the replica answers in time")
        self.assertEqual(calls(self.replica, "get"), 1)

    def test_the_manuals_example_turns_to_the_master_when_the_replica_is_behind(self):
        self.writer.set("greeting", "old")
        self.catch_up()
        self.reader.client_pause(PATIENCE_S * 1000, all=False)
        self.run_the_manuals_example()
        self.reader.client_unpause()
        self.assertEqual(calls(self.master, "get"), 1)
        self.replica_errors = {"STALE": 1}
