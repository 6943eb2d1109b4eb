"""One server process on loopback, and what the kernel knows of it."""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Callable, Optional

from client import BenchError, Client, require

PATIENCE_S = 120
PORT_ATTEMPTS = 5

# All else is each server's default. Without the last flag Redis waits 5 s before a full sync.
COMMON_FLAGS = ("--bind", "127.0.0.1", "--save", "", "--repl-diskless-sync-delay", 0)

# Has the kernel end a program if we die without the chance to.
TIED_TO_US = ("setpriv", "--pdeathsig", "KILL")


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        require(time.monotonic() < deadline, f"waited {PATIENCE_S} s for {what}")
        time.sleep(0.01)


def free_port() -> int:
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        return int(spare.getsockname()[1])


class Node:
    def __init__(self, executable: Path, folder: Path, flags: tuple[object, ...],
                 environment: dict[str, str]) -> None:
        self.words = [*TIED_TO_US, executable, "--dir", folder, *COMMON_FLAGS, *flags]
        self.environment = os.environ | environment
        self.log = folder / "server.log"
        self.process: Optional[subprocess.Popen[bytes]] = None
        self.port = self.pid = 0

    def start(self) -> None:
        """Returns once the server has loaded what is in its folder. The port is new each time."""
        for _ in range(PORT_ATTEMPTS):
            self.port = free_port()
            with open(self.log, "wb") as log:
                self.process = process = subprocess.Popen(
                    [*map(str, self.words), "--port", str(self.port)], stdin=subprocess.DEVNULL,
                    stdout=log, stderr=log, start_new_session=True, env=self.environment)
            self.pid = process.pid
            wait_for(lambda: process.poll() is not None or self._connect(), "the server to start")
            if process.returncode is None:
                wait_for(lambda: self.info("persistence")["loading"] == "0", "the data to load")
                return
            last_words = self.log.read_text(errors="replace").strip()[-2000:]
            if "already in use" not in last_words:
                break
        raise BenchError(f"the server did not start: {last_words}")

    def _connect(self) -> bool:
        """The process id tells our server from another program that took the port first."""
        with suppress(ConnectionError):
            self.call = Client(self.port)
            return self.number("server", "process_id") == self.pid
        return False

    def kill(self) -> None:
        """Ends the server and any child that it has forked."""
        if self.process and self.process.poll() is None:
            os.killpg(self.pid, signal.SIGKILL)
            self.process.wait()

    def info(self, *sections: str) -> dict[str, str]:
        lines = self.call("INFO", *sections).splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def number(self, section: str, field: str) -> int:
        return int(self.info(section)[field])

    def require_keys(self, count: int) -> None:
        held = self.call("DBSIZE")
        require(held == count, f"a server holds {held} keys instead of {count}")

    def catch_up(self, master: "Node") -> None:
        offset = master.number("replication", "master_repl_offset")

        def has_caught_up() -> bool:
            info = self.info("replication")
            return info["master_link_status"] == "up" and int(info["slave_repl_offset"]) >= offset

        wait_for(has_caught_up, "a replica to catch up")

    def cpu_seconds(self) -> float:
        """Of all threads, and of the children that have ended."""
        # The number that clock_getcpuclockid would give. This clock is finer than /proc's ticks.
        own = time.clock_gettime(~self.pid << 3 | 2)
        fields = Path(f"/proc/{self.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return own + (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    def used_bytes(self) -> int:
        return self.number("memory", "used_memory")

    def rss_bytes(self) -> int:
        """Unlike resident_bytes, this does not move when other programs share its libraries."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0]) * 1024

    def resident_bytes(self) -> int:
        """Of the process and its children, with the pages that they share counted once."""
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        total_kib = 0
        for pid in [str(self.pid), *children]:
            # A child may end at any moment.
            with suppress(OSError, IndexError):
                rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
                total_kib += int(rollup.split("Pss:")[1].split()[0])
        return total_kib * 1024
