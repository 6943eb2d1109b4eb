"""deploy/proxies/haproxy.cfg in front of a master and two replicas."""
import contextlib
import csv
import signal

from tools import ToolTest, get, wait_until


@contextlib.contextmanager
def frozen(node):
    node.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        node.process.send_signal(signal.SIGCONT)


class HaproxyTest(ToolTest):
    def setUp(self):
        super().setUp()
        master = self.start_node(settings={"shutdown-timeout": 0})
        self.nodes = [master, self.start_node(master), self.start_node(master)]
        self.writes, self.reads, self.status = (self.reserve_port() for _ in range(3))
        ports = {7379: self.writes, 7380: self.reads, 7381: self.status}
        for i, node in enumerate(self.nodes):
            ports |= {6379 + i: node.port, 9379 + i: node.metrics_port}
        self.log = self.start_tool("haproxy", "-db", "-f",
                                   self.with_ports("proxies/haproxy.cfg", ports), port=self.status)
        self.await_pools([master], self.nodes[1:])

    def await_pools(self, masters, replicas):
        def pool(rows, backend):
            return [self.nodes[int(row["svname"][-1]) - 1] for row in rows
                    if row["# pxname"] == backend and row["svname"] != "BACKEND"
                    and row["status"].startswith("UP")]

        def are_as_wanted():
            rows = list(csv.DictReader(get(self.status, "/;csv").splitlines()))
            return (pool(rows, "master"), pool(rows, "replicas")) == (masters, replicas)

        wait_until(are_as_wanted, "HAProxy's backends have the expected nodes")

    def node_behind(self, connection):
        port = int(connection.call("CONFIG", "GET", "port")[1])
        return next(node for node in self.nodes if node.port == port)

    def reach(self, port, node):
        """A connection through the proxy to that node. Those that miss it stay open."""
        for _ in range(10):
            connection = self.connect(port)
            if self.node_behind(connection) is node:
                return connection
        self.fail(f"no connection reached port {node.port}")

    def assert_closed(self, connection):
        with self.assertRaises(ConnectionError):
            connection.read()

    def test_writes_follow_a_failover_and_never_go_to_one_of_two_masters(self):
        self.assertNotRegex(self.log.read_text(), r"config ?:|parsing")
        old, new, other = self.nodes
        writer = self.connect(self.writes)
        writer.call("SET", "key", 1)
        old.call("FAILOVER", "TO", "127.0.0.1", new.port)
        self.await_pools([new], [old, other])
        self.assert_closed(writer)
        self.assertEqual(self.connect(self.writes).call("INCR", "key"), 2)
        self.assertEqual(new.call("GET", "key"), b"2")

        other.call("REPLICAOF", "NO", "ONE")
        self.await_pools([new, other], [old])
        with self.assertRaises(ConnectionError):
            self.connect(self.writes).call("INCR", "key")
        other.call("REPLICAOF", "127.0.0.1", new.port)
        self.await_pools([new], [old, other])
        self.assertEqual(self.connect(self.writes).call("INCR", "key"), 3)

    def test_reads_are_spread_over_replicas_that_are_neither_frozen_nor_stale(self):
        master, first, second = self.nodes
        to_first, to_second = self.reach(self.reads, first), self.reach(self.reads, second)
        with frozen(first):
            self.await_pools([master], [second])
            self.assert_closed(to_first)
            self.assertIs(self.node_behind(self.connect(self.reads)), second)

            # It stays connected and answers, but applies nothing.
            second.call("CONFIG", "SET", "replica-max-staleness-ms", 100)
            second.call("CLIENT", "PAUSE", 600000, "WRITE")
            master.call("SET", "key", "new")
            wait_until(lambda: "STALE" in get(second.metrics_port, "/readyz"), "it is stale")
            self.await_pools([master], [])
            self.assert_closed(to_second)
            self.assertEqual(self.connect(self.reads).call("GET", "key"), b"new")
        second.call("CLIENT", "UNPAUSE")
        second.call("CONFIG", "SET", "replica-max-staleness-ms", 60000)
        self.await_pools([master], [first, second])
        self.assertIsNot(self.node_behind(self.connect(self.reads)), master)
