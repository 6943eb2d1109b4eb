"""Real ebb and Redis processes on loopback, which end with the test that started them."""
import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from resp import PATIENCE_S, Connection

TESTS = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("EBB_BUILD", TESTS.parent / "build")).resolve()
START_ATTEMPTS = 5

SETTINGS = {
    "bind": "127.0.0.1",
    "save": "",
    "enable-debug-command": "yes",
    "repl-diskless-sync-delay": 0,
    "hz": 500,  # Redis ends a blocking command's wait only on a tick
    "proto-max-bulk-len": "1mb",  # so that a wild offset cannot take much memory
}


def seeds(default):
    """The seeds to run: `default`, unless EBB_SEEDS holds one ("7") or a range ("1-500")."""
    first, _, last = os.environ.get("EBB_SEEDS", "").partition("-")
    return range(int(first), int(last or first) + 1) if first else default


def wait_until(condition, what):
    give_up_at = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > give_up_at:
            raise AssertionError(f"gave up waiting until {what}")
        time.sleep(0.005)


def redis_tool(name):
    path = shutil.which(name)
    if not path:
        raise FileNotFoundError(f"{name} is not on the path; install redis-tools")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """`program` is ebb-master, ebb-replica, redis-server or redis-sentinel. It starts with copies
    of `files`."""

    def __init__(self, program, settings, files=()):
        self.program = program
        self.folder = Path(tempfile.mkdtemp(prefix="ebb-compat-"))
        self.connections = []
        self.process = None
        self.settings = {**SETTINGS, "dir": self.folder, **settings}
        for path in files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, self.folder / path.name)

    def start(self):
        path = BUILD / self.program
        if self.program.startswith("redis-"):
            # One executable is all three programs, and its name decides which.
            path = self.folder / self.program
            path.symlink_to(redis_tool("redis-check-rdb"))
        # Another process may take the port before the server does.
        for _ in range(START_ATTEMPTS):
            self._launch(path)
            wait_until(lambda: self.process.poll() is not None or self._is_listening(),
                       f"{self.program} listens")
            if self.process.poll() is None:
                self.client = self.connect()
                wait_until(lambda: self.info().get("loading") != "1", f"{self.program} has loaded")
                return
        raise AssertionError(f"{self.program} did not start")

    def _launch(self, path):
        self.port = free_port()
        config = self.folder / "server.conf"
        config.write_text("".join(f"{name} {value}\n" if value != "" else f'{name} ""\n'
                                  for name, value in {**self.settings, "port": self.port}.items()))
        with open(self.folder / "log", "ab") as log:
            # Redis's SORT ALPHA follows the locale.
            self.process = subprocess.Popen([path, config], stdin=subprocess.DEVNULL, stdout=log,
                                            stderr=log, env={**os.environ, "LC_ALL": "C"})

    def _is_listening(self):
        try:
            with contextlib.closing(Connection(self.port)) as connection:
                return b"process_id:%d\r" % self.process.pid in connection.call("INFO", "server")
        except OSError:
            return False

    def stop(self):
        """Fails unless the process ends cleanly, which under a sanitizer includes no leak."""
        for connection in self.connections:
            connection.close()
        if not self.process:
            return
        self.process.terminate()
        try:
            status = self.process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            status = self.process.wait()
        if status != 0:
            raise AssertionError(f"{self.program} ended with status {status}:\n{self.log()}")

    def log(self):
        return (self.folder / "log").read_text(errors="replace")[-8000:]

    def connect(self, protocol=2):
        connection = Connection(self.port)
        self.connections.append(connection)
        if protocol != 2:
            connection.call("HELLO", protocol)
        return connection

    def call(self, *command):
        return self.client.call(*command)

    def info(self, section="default"):
        lines = self.call("INFO", section).decode().splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def wait_for(self, master):
        """Until this replica has applied all that `master` has done so far."""
        def has_synced():
            return self.info("replication")["master_link_status"] == "up"

        def has_caught_up():
            return int(self.info("replication")["slave_repl_offset"]) >= offset

        wait_until(has_synced, f"{self.program} has synced")
        offset = int(master.info("replication")["master_repl_offset"])
        wait_until(has_caught_up, f"{self.program} reaches offset {offset}")


class ServerTest(unittest.TestCase):
    maxDiff = 4000

    def start(self, program, settings=None, master=None, files=()):
        follows = {"replicaof": f"127.0.0.1 {master.port}"} if master else {}
        server = Server(program, {**(settings or {}), **follows}, files)
        self.addCleanup(shutil.rmtree, server.folder)
        self.addCleanup(server.stop)
        server.start()
        return server

    def for_each_seed(self, default, run):
        for seed in seeds(default):
            with self.subTest(seed=seed):
                run(seed)
            self.doCleanups()
