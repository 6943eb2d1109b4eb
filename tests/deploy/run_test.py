"""deploy/run as a person uses it, on the daemons in the folder that EBB_BUILD names."""

import os
import random
import re
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Callable

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("EBB_BUILD", ROOT / "build")).resolve()
PATIENCE_S = 60
MOST_NODES = 6


def wait_for(condition: Callable[[], object], describe: Callable[[], str]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(describe())
        time.sleep(0.02)


def free_ports() -> int:
    """The first of a row of free ports, below those that the kernel hands out by itself."""
    for first in random.sample(range(10000, 20000), 100):
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + MOST_NODES):
                held.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise OSError("no free ports")


def is_running(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1][0] != "Z"
    except OSError:
        return False


def as_from_a_terminal() -> None:
    """A shell cannot trap a signal that it inherits as ignored, as under nohup or `&`."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


class RunTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="ebb run ")))
        self.data = self.folder / "the data"
        self.port = free_ports()

    def launch(self, *arguments: str) -> None:
        """From another folder, through a link, with spaces in every path."""
        link = self.folder / "run it"
        link.unlink(missing_ok=True)
        link.symlink_to(ROOT / "deploy/run")
        defaults = ["--build", str(BUILD), "--dir", self.data.name, "--port", str(self.port)]
        with open(self.folder / "output", "w") as output:
            self.script = subprocess.Popen(
                [str(link), *defaults, *arguments], cwd=self.folder, stdout=output, stderr=output,
                start_new_session=True, preexec_fn=as_from_a_terminal)
        self.addCleanup(self.end, self.script)

    def end(self, process: subprocess.Popen[bytes]) -> None:
        process.terminate()
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()

    def output(self) -> str:
        return (self.folder / "output").read_text()

    def await_output(self, text: str) -> None:
        wait_for(lambda: text in self.output() or self.script.poll() is not None, self.output)
        self.assertIn(text, self.output())

    def start(self, *arguments: str) -> list[int]:
        """Returns the process ids of the nodes."""
        self.launch(*arguments)
        self.await_output("Ctrl-C stops all nodes")
        return [int(pid) for pid in re.findall(r"pid (\d+)", self.output())]

    def assert_exits(self, status: int) -> None:
        self.assertEqual(self.script.wait(PATIENCE_S), status, self.output())

    def assert_nothing_listens(self, *nodes: int) -> None:
        for node in nodes:
            with socket.socket() as probe:
                self.assertNotEqual(probe.connect_ex(("127.0.0.1", self.port + node)), 0)

    def shell(self, line: str) -> str:
        done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=PATIENCE_S)
        return done.stdout.strip()

    def call(self, node: int, command: str) -> str:
        return self.shell(f"redis-cli -p {self.port + node} {command}")

    def await_value(self, node: int, key: str, value: str) -> None:
        wait_for(lambda: self.call(node, f"GET {key}") == value, self.output)

    def test_replicas_are_in_sync_when_it_prints_lines_that_work(self) -> None:
        self.assertEqual(len(self.start()), 3)
        for node, name in enumerate(("master", "replica-1", "replica-2")):
            self.assertRegex(self.output(), rf"{name} +127.0.0.1:{self.port + node}")
            self.assertIn("is starting", (self.data / name / "server.log").read_text())
        for node in (1, 2):
            self.assertIn("master_link_status:up", self.call(node, "INFO replication"))
        write, read = re.findall(r"redis-cli .*", self.output())
        self.assertEqual(self.shell(write), "OK")
        wait_for(lambda: self.shell(read) == "hello", self.output)

    def test_ctrl_c_stops_the_master_first_and_the_data_comes_back(self) -> None:
        pids = self.start()
        self.assertEqual(self.call(0, "SET kept yes"), "OK")
        os.killpg(self.script.pid, signal.SIGINT)
        self.assert_exits(0)
        self.assertEqual(re.findall(r"(\S+) has shut down", self.output()),
                         ["master", "replica-1", "replica-2"])
        self.assertFalse(any(map(is_running, pids)))
        self.start("--replicas=1")
        self.assertEqual([self.call(node, "GET kept") for node in (0, 1)], ["yes", "yes"])

    def test_sigterm_and_a_closed_terminal_stop_even_a_frozen_node(self) -> None:
        for number in (signal.SIGTERM, signal.SIGHUP):
            [master] = self.start("--replicas", "0")
            os.kill(master, signal.SIGSTOP)
            self.script.send_signal(number)
            self.assert_exits(0)
            self.assertFalse(is_running(master))

    def test_nodes_do_not_outlive_a_killed_script(self) -> None:
        pids = self.start("--replicas", "1")
        self.script.kill()
        wait_for(lambda: not any(map(is_running, pids)), self.output)

    def test_a_killed_node_is_reported_with_a_command_that_restarts_it(self) -> None:
        os.kill(self.start()[1], signal.SIGKILL)
        self.await_output("--logfile server.log\n")
        self.assertIn("replica-1 was killed by SIGKILL", self.output())
        self.assertEqual(self.call(0, "SET missed yes"), "OK")
        self.await_value(2, "missed", "yes")
        [line] = re.findall(r".*--logfile.*", self.output())
        self.addCleanup(self.end, subprocess.Popen(["bash", "-c", f"exec {line}"]))
        self.await_value(1, "missed", "yes")

    def test_replicas_outlive_their_master_and_it_ends_with_the_last_node(self) -> None:
        master, _ = self.start("--replicas", "1")
        os.kill(master, signal.SIGKILL)
        self.await_output("master was killed by SIGKILL")
        self.assertEqual(self.call(1, "DBSIZE"), "0")
        self.call(1, "SHUTDOWN NOSAVE")
        self.assert_exits(1)
        self.assertIn("replica-1 has shut down", self.output())

    def test_sentinels_replace_the_master_and_the_next_run_keeps_the_roles(self) -> None:
        pids = self.start("--sentinel", "--replicas", "1")
        self.assertEqual(len(pids), 5)
        for sentinel in (2, 3, 4):
            self.assertIn("OK 3 usable", self.call(sentinel, "SENTINEL CKQUORUM ebb"))
        self.assertEqual(self.call(0, "SET before yes"), "OK")
        self.await_value(1, "before", "yes")
        os.kill(pids[0], signal.SIGKILL)
        self.await_output("master was killed by SIGKILL")
        wait_for(lambda: self.call(1, "SET after yes") == "OK", self.output)
        self.script.terminate()
        self.assert_exits(0)

        self.launch("--replicas", "0")
        self.assert_exits(1)
        self.assertIn("replica-1 is the master by now", self.output())
        self.port = free_ports()
        self.start()
        self.assertIn("the master is replica-1", self.output())
        for node in (0, 2):
            self.assertEqual(self.call(node, "MGET before after"), "yes\nyes")
            self.assertIn(f"master_port:{self.port + 1}", self.call(node, "INFO replication"))

    def test_a_taken_port_is_named_and_nothing_runs(self) -> None:
        with socket.create_server(("127.0.0.1", self.port + 2)):
            self.launch()
            self.assert_exits(1)
        self.assertIn(f"port {self.port + 2} is taken", self.output())
        self.assert_nothing_listens(0, 1)

    def test_a_node_that_cannot_start_stops_the_others_and_shows_its_log(self) -> None:
        # A port that is bound but not listening passes the script's own check.
        with socket.socket() as holder:
            holder.bind(("127.0.0.1", self.port + 2))
            self.launch()
            self.assert_exits(1)
        self.assertIn("replica-2 failed with status 1 while starting", self.output())
        self.assertIn("cannot listen on", self.output())
        self.assert_nothing_listens(0, 1)

    def test_bad_arguments_are_explained(self) -> None:
        for arguments, status, text in (
            (["--help"], 0, "Usage: deploy/run"),
            (["--replica", "1"], 2, 'unknown argument "--replica"'),
            (["--replicas"], 2, "--replicas needs a value"),
            (["--dir", "--replicas", "1"], 2, "--dir needs a value"),
            (["--replicas", "-1"], 2, 'from 0 to 64, not "-1"'),
            (["--port", "http"], 2, 'from 1 to 65535, not "http"'),
            (["--port", "65535"], 2, "no room for 2 more servers"),
            (["--sentinel", "--replicas", "0"], 2, "needs a replica"),
            (["--build", "nowhere"], 1, "lacks ebb-master"),
            (["--dir", "output/data"], 1, "cannot keep data in"),
        ):
            with self.subTest(arguments):
                self.launch(*arguments)
                self.assert_exits(status)
                self.assertIn(text, self.output())
                self.assertFalse(self.data.exists())


if __name__ == "__main__":
    unittest.main()
