"""Running installed programs, away from the checkout."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

from run_test import PATIENCE_S, free_ports, wait_for


def output_of(*command: str | Path, **options: Any) -> str:
    """Standard output and error of a command that must succeed."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          timeout=4 * PATIENCE_S, **options)
    if done.returncode != 0:
        raise AssertionError(f"{command} failed with status {done.returncode}:\n{done.stdout}")
    return str(done.stdout)


class NodesTest(unittest.TestCase):
    """The master is to listen on `port`, and its replicas on the next ones."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="ebb-")))
        self.port = free_ports()
        self.environment = dict(os.environ)
        self.environment.pop("REDISCLI_AUTH", None)

    def start(self, name: str, *command: str | Path) -> subprocess.Popen[bytes]:
        (self.folder / name).mkdir(exist_ok=True)
        with open(self.folder / f"{name}.log", "a") as log:
            node = subprocess.Popen(command, cwd=self.folder / name, env=self.environment,
                                    stdout=log, stderr=log)
        self.addCleanup(node.wait)
        self.addCleanup(node.kill)
        return node

    def stop(self, node: subprocess.Popen[bytes]) -> None:
        node.terminate()
        self.assertEqual(node.wait(PATIENCE_S), 0, self.logs())

    def logs(self) -> str:
        return "".join(log.read_text() for log in sorted(self.folder.glob("*.log")))

    def ask(self, node: int, command: str) -> str:
        return subprocess.run(["redis-cli", "-p", str(self.port + node), *command.split()],
                              env=self.environment, capture_output=True, text=True,
                              timeout=PATIENCE_S).stdout.strip()

    def await_reply(self, node: int, command: str, reply: str) -> None:
        wait_for(lambda: self.ask(node, command) == reply, self.logs)

    def see_a_key_expire_through(self, replica: int) -> None:
        self.await_reply(0, "SET login alice EX 1000", "OK")
        self.await_reply(replica, "GET login", "alice")
        self.assertEqual(self.ask(0, "PEXPIRE login 50"), "1")
        # This counts hidden keys too, so it waits for the master's DEL.
        wait_for(lambda: self.ask(replica, "INFO keyspace") == "# Keyspace", self.logs)
        self.assertEqual(self.ask(replica, "EXISTS login"), "0")
