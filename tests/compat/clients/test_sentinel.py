"""redis-py finds its nodes through Debian's Sentinel, before and after the master is lost."""
import contextlib

import redis.sentinel

from clients.pair import errors
from resp import PATIENCE_S
from servers import ServerTest, wait_until


def succeeds(action):
    with contextlib.suppress(redis.ConnectionError):
        return action()


class Sentinel(ServerTest):
    def test_a_client_keeps_its_data_and_its_lock_through_a_failover(self):
        master = self.start("ebb-master")
        replica = self.start("ebb-replica", master=master)
        replica.wait_for(master)
        sentinel = self.start("redis-sentinel")
        # Short periods, and no TILT on a busy machine.
        sentinel.call("SENTINEL", "DEBUG", "info-period", 100,
                      "tilt-trigger", 600000)
        sentinel.call("SENTINEL", "MONITOR", "ebb", "127.0.0.1", master.port, 1)
        sentinel.call("SENTINEL", "SET", "ebb", "failover-timeout", 4000)

        finder = redis.sentinel.Sentinel([("127.0.0.1", sentinel.port)], socket_timeout=PATIENCE_S)
        wait_until(lambda: [node for node in finder.sentinels[0].sentinel_slaves("ebb")
                            if node["master-link-status"] == "ok"], "Sentinel knows the replica")
        writer, reader = finder.master_for("ebb"), finder.slave_for("ebb")
        lock = writer.lock("lock", timeout=1000)
        self.assertTrue(lock.acquire())
        self.assertEqual(writer.incr("visits"), 1)
        replica.wait_for(master)
        self.assertEqual((reader.get("visits"), reader.info()["role"]), (b"1", "slave"))
        self.assertEqual(errors(master), {})

        master.stop()
        # Only now, so that a slow master is not taken for a dead one.
        sentinel.call("SENTINEL", "SET", "ebb", "down-after-milliseconds", 1000)
        wait_until(lambda: succeeds(writer.ping), "the client finds a new master")
        sentinel.call("SENTINEL", "SET", "ebb", "down-after-milliseconds", 600000)
        self.assertEqual(writer.info()["tcp_port"], replica.port)
        self.assertEqual(writer.incr("visits"), 2)
        self.assertFalse(writer.lock("lock").acquire(blocking=False))
        lock.release()
        # Sentinel closes a node's clients as it promotes it.
        wait_until(lambda: succeeds(lambda: reader.get("visits") == b"2"), "the reader is back")
        replica.client = replica.connect()
        self.assertEqual(errors(replica), {"NOSCRIPT": 1})
