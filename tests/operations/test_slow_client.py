"""The time limit on HTTP connections. It is here, to be waited for only once."""
import select
import socket

from tools import ToolTest, get, wait_until


class SlowClientTest(ToolTest):
    def test_silent_and_trickling_clients_are_closed(self):
        port = self.start_node().metrics_port
        silent, trickling = (self.enterContext(socket.create_connection(("127.0.0.1", port), 60))
                             for _ in range(2))
        trickling.send(b"GET /")

        def trickle_is_cut():
            try:
                trickling.send(b"x")
                return bool(select.select([trickling], [], [], 0.1)[0]) and not trickling.recv(1)
            except ConnectionError:
                return True

        wait_until(trickle_is_cut, "the trickling client is closed")
        self.assertEqual(silent.recv(1), b"")
        self.assertEqual(get(port, "/healthz"), "alive role=master\n")
