"""Runs of `ebbctl chaos`, each with a temporary folder of its own."""

import contextlib
import functools
import json
import os
import re
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path
from typing import Any, Callable

BUILD = Path(os.environ["EBB_BUILD"]).resolve()
SCENARIOS = Path(__file__).resolve().parents[2] / "deploy" / "scenarios"
PATIENCE_S = 120


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never came true")
        time.sleep(0.02)


def process_state(pid: int) -> str:
    """The letter that ps shows, or "" once the process has ended."""
    try:
        state = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]
    except (FileNotFoundError, ProcessLookupError):
        return ""
    return "" if state in "ZX" else state


def ask(port: int, command: str) -> bytes:
    """The first line of the reply."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as connection:
        connection.sendall(command.encode() + b"\r\n")
        with connection.makefile("rb") as replies:
            return replies.readline().strip()


def named(results: Any, outcome: str) -> set[str]:
    return {name for name, promise in results["promises"].items() if promise["outcome"] == outcome}


@functools.cache
def disk_fault_obstacle() -> str:
    """Why this system cannot make disk faults, or "". The port is taken, so no node starts."""
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refusal = subprocess.run(
            [str(BUILD / "ebbctl"), "chaos", "--faults=disk-full",
             f"--port={taken.getsockname()[1]}"],
            capture_output=True, text=True, timeout=PATIENCE_S).stderr
    return refusal if "this system refuses" in refusal else ""


class Run:
    def __init__(self, folder: Path, arguments: list[str]) -> None:
        self.folder = folder
        self.scratch = folder / "tmp with 'quotes\""
        self.scratch.mkdir()
        with open(folder / "out", "wb") as out, open(folder / "err", "wb") as err:
            self.process = subprocess.Popen(
                [str(BUILD / "ebbctl"), "chaos", *arguments], cwd=folder, stdout=out, stderr=err,
                env={**os.environ, "TMPDIR": str(self.scratch)})

    def read(self, name: str) -> str:
        return (self.folder / name).read_text()

    def output(self) -> str:
        return self.read("err") + self.read("out")

    def await_output(self, text: str) -> None:
        with contextlib.suppress(TimeoutError):
            wait_until(lambda: text in self.output() or self.process.poll() is not None)
        assert text in self.output(), self.output()

    def nodes(self) -> list[tuple[int, int]]:
        """The port and first process id of each node."""
        found = re.findall(r"on 127\.0\.0\.1:(\d+) \(pid (\d+)\)", self.output())
        return [(int(port), int(pid)) for port, pid in found]

    def finish(self, status: int) -> str:
        actual = self.process.wait(PATIENCE_S)
        assert actual == status, f"status {actual}, not {status}:\n{self.output()}"
        assert "Sanitizer" not in self.output(), self.output()
        return self.output()

    def results(self, status: int) -> Any:
        self.finish(status)
        return json.loads(self.read("out"))


class ChaosTest(unittest.TestCase):
    def new_folder(self) -> Path:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        return Path(folder.name)

    def start(self, *arguments: str, scenario: str | bytes | None = None) -> Run:
        folder = self.new_folder()
        if scenario is not None:
            contents = scenario.encode() if isinstance(scenario, str) else scenario
            (folder / "s.txt").write_bytes(contents)
            arguments += ("--scenario", "s.txt")
        run = Run(folder, list(arguments))
        self.addCleanup(run.process.wait)
        self.addCleanup(run.process.terminate)
        return run

    def require_disk_faults(self) -> None:
        if disk_fault_obstacle():
            self.skipTest(disk_fault_obstacle())

    def wrapper(self, script: str) -> str:
        """A program for --server. In `script`, $EBB is the real one."""
        path = self.new_folder() / "server"
        path.write_text(f"#!/bin/sh\nEBB='{BUILD}/ebb-master'\n{script}\n")
        path.chmod(0o755)
        return str(path)

    def redis(self) -> str:
        path = self.new_folder() / "redis-server"
        path.symlink_to(os.environ["REDIS_CHECK_RDB"])
        return str(path)
