"""The unpacked programs, and the shipped configs moved to a test's own ports."""
import http.client
import os
import re
import socket
import subprocess
import tempfile
from pathlib import Path

# These two are in tests/compat, which CMakeLists.txt puts on the path.
from resp import PATIENCE_S, Connection, ServerError
from servers import ServerTest, wait_until

__all__ = ["DEPLOY", "ServerError", "ToolTest", "get", "metric_names", "wait_until"]

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"


def program(name):
    path, = Path(os.environ["EBB_PROGRAMS"]).glob(f"usr/*bin/{name}")
    return path


def get(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
    try:
        connection.request("GET", path)
        return connection.getresponse().read().decode()
    finally:
        connection.close()


def metric_names(page):
    return set(re.findall(r"^\w+", page, re.MULTILINE))


class ToolTest(ServerTest):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="ebb-tools-")))

    def reserve_port(self):
        """The kernel gives it to no one else, but a server that asks for it by number gets it."""
        holder = self.enterContext(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def start_node(self, master=None, settings=None):
        port = self.reserve_port()
        node = self.start("ebb-replica" if master else "ebb-master",
                          {"hz": 10, "metrics-port": port, **(settings or {})}, master)
        node.metrics_port = port
        if master:
            node.wait_for(master)
        return node

    def with_ports(self, name, ports):
        """A copy of a shipped config. A port that `ports` does not map is an error."""
        copy = self.folder / Path(name).name
        copy.write_text(re.sub(r"(127\.0\.0\.1:| port )(\d+)",
                               lambda match: f"{match[1]}{ports[int(match[2])]}",
                               (DEPLOY / name).read_text()))
        return copy

    def run_tool(self, name, *arguments, stdin=""):
        """Returns what it printed. It must succeed."""
        result = subprocess.run([program(name), *map(str, arguments)], input=stdin, text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                                timeout=PATIENCE_S)
        self.assertEqual(result.returncode, 0, result.stdout)
        return result.stdout

    def start_tool(self, name, *arguments, port):
        """Returns the path of its log, once it listens on `port`."""
        log = self.folder / f"{name}.out"
        with open(log, "wb") as output:
            # An empty environment: the exporter takes addresses and passwords from there too.
            process = subprocess.Popen([program(name), *map(str, arguments)], env={},
                                       stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)

        def listens():
            self.assertIsNone(process.poll(), log.read_text())
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_until(listens, f"{name} listens")
        return log

    def connect(self, port):
        connection = Connection(port)
        self.addCleanup(connection.close)
        return connection
