"""redis-benchmark, and the modes of redis-cli."""
import csv
import re

from clients.pair import PairTest, digest
from newer import IS_NEWER, skips
from resp import encode
from servers import redis_tool, wait_until

BENCHMARKS = """PING_INLINE PING_MBULK SET GET INCR LPUSH RPUSH LPOP RPOP SADD HSET SPOP ZADD
    ZPOPMIN LPUSH LRANGE_100 LRANGE_300 LRANGE_500 LRANGE_600 MSET""".split()


def tool(name, node, *options):
    return [redis_tool(name), "-h", "127.0.0.1", "-p", node.port, *options]


class Tools(PairTest):
    def cli(self, node, *options, **more):
        return self.run_program(*tool("redis-cli", node, *options), **more)

    def survey(self, node, mode):
        """A newer redis-cli first sends READONLY, and ignores the error that it gets, as it does
        from Redis without cluster mode."""
        if IS_NEWER:
            errors = self.master_errors if node is self.master else self.replica_errors
            errors["ERR"] = errors.get("ERR", 0) + 1
        return self.cli(node, mode)

    def fill(self):
        """504 keys, of which the largest of each type is named for it."""
        self.master.call("MSET", *(word for n in range(499) for word in (f"key:{n}", n)))
        self.master.call("SET", "string", "x" * 5000, "EX", 1000)
        self.master.call("RPUSH", "list", *range(300))
        self.master.call("SADD", "set", *range(700))
        self.master.call("HSET", "hash", *range(400))
        self.master.call("ZADD", "zset", *range(20))
        self.catch_up()

    def test_the_default_benchmarks_run_without_a_warning(self):
        choice = []
        if skips("redis-benchmark's XADD", "runs it by default, and ebb has no streams"):
            choice = ["-t", ",".join(BENCHMARKS)]
        for options in [], ["-P", 10, "-r", 100, "-3"]:
            output = self.run_program(*tool("redis-benchmark", self.master, "-n", 600, "--csv",
                                            *choice, *options))
            rows = list(csv.reader(output.splitlines()))[1:]
            self.assertEqual([row[0].split()[0] for row in rows], BENCHMARKS)
        self.assertEqual(self.master.call("GET", "counter:__rand_int__"), b"600")

    def test_scan_lists_the_keys_that_match(self):
        self.fill()
        for node in self.master, self.replica:
            self.assertEqual(len(set(self.cli(node, "--scan").split())), 504)
            self.assertEqual(set(self.cli(node, "--scan", "--pattern", "key:4?").split()),
                             {f"key:{number}" for number in range(40, 50)})

    def test_bigkeys_and_memkeys_find_the_largest_of_each_type(self):
        def largest(node, mode):
            output = self.survey(node, mode)
            self.assertIn("Sampled 504 keys", output)
            return {kind: int(size) for kind, size
                    in re.findall(r"""^Biggest +(\w+) found '?"\1"'? has (\d+)""", output, re.M)}

        self.fill()
        sizes = {"string": 5000, "list": 300, "set": 700, "hash": 200, "zset": 10}
        for node in self.master, self.replica:
            self.assertEqual(largest(node, "--bigkeys"), sizes)
            self.assertEqual(largest(node, "--memkeys"),
                             {key: node.call("MEMORY", "USAGE", key) for key in sizes})

    def test_hotkeys_finds_the_key_that_is_read(self):
        self.master.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu", "lfu-log-factor", 0)
        self.fill()
        self.master.client.ask_all([("GET", "key:7")] * 50)
        found = re.findall(r"^hot key found .*keyname: (.*)", self.survey(self.master, "--hotkeys"),
                           re.M)
        self.assertEqual(found[0], '"key:7"')

    def test_pipe_loads_requests_and_inline_commands(self):
        requests = b"".join(encode(("SET", number, "\r\n")) for number in range(20000))
        output = self.cli(self.master, "--pipe", input=requests + b'SET inline "a b"\n')
        self.assertIn("errors: 0, replies: 20001", output)
        self.assertEqual(self.master.call("DBSIZE"), 20001)
        self.assertEqual(self.master.call("MGET", 19999, "inline"), [b"\r\n", b"a b"])

    def test_rdb_fetches_a_snapshot_that_restores_the_data(self):
        self.fill()
        for node in self.master, self.replica:
            copy = node.folder / "copy.rdb"
            self.assertIn("Transfer finished with success", self.cli(node, "--rdb", copy))
            restored = self.start("ebb-master", {"dbfilename": copy.name}, files=[copy])
            self.assertEqual(digest(restored), digest(node))

    def test_replica_prints_the_stream_with_its_expiries(self):
        self.fill()
        output = self.start_program("stdbuf", "-oL", *tool("redis-cli", self.master, "--replica"))
        wait_until(lambda: "Logging commands" in output(), "redis-cli follows the stream")
        self.master.call("SET", "login", "alice", "PX", 1)
        wait_until(lambda: re.search(r'"(DEL|UNLINK)","login"', output()), "it prints the expiry")
        self.assertRegex(output(), r'\n"SET","login","alice","PXAT","\d+"\n')

    def test_stat_prints_each_column(self):
        self.fill()
        output = self.start_program("stdbuf", "-oL",
                                    *tool("redis-cli", self.master, "--stat", "-i", 0.01))
        wait_until(lambda: output().count("\n") >= 4, "redis-cli has printed two rows")
        # keys, memory, clients, blocked, requests and connections
        self.assertRegex(output().splitlines()[3],
                         r"^504 +[\d.]+[KM] +[1-9] +0 +[1-9]\d* \(\+[1-9]\d*\) +[1-9]\d* *$")
