"""The servers and load generators of one experiment on one system. They end with it."""

import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from client import require
from node import TIED_TO_US, Node, wait_for

Figures = dict[str, float]

MILLION = 1_000_000
HOUR_S = 3600
PROBES_PER_S = 2000
LEAST_TIME_SCALE = 0.02


@dataclass(frozen=True)
class System:
    name: str
    master: Path
    replica: Path


class Load:
    """A run of bench_load, which has connected and begun once this is made."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout
        self.process, self.output = process, process.stdout
        require(self.output.readline() == "started\n", "the load generator did not start")

    def finish(self) -> Figures:
        lines = self.output.read().splitlines()
        require(self.process.wait() == 0, "the load generator failed")
        return {name: float(value) for name, value in map(str.split, lines)}

    def stop(self) -> Figures:
        self.process.terminate()
        return self.finish()


class Rig(ExitStack):
    def __init__(self, system: System, generator: Path, scale: float) -> None:
        super().__init__()
        self.system, self.generator, self.scale = system, generator, scale

    def count(self, at_full_scale: float) -> int:
        return max(1, round(at_full_scale * self.scale))

    def seconds(self, at_full_scale: float) -> float:
        """Times shrink with the scale, but only so far, and do not grow."""
        return at_full_scale * min(1, max(self.scale, LEAST_TIME_SCALE))

    def milliseconds(self, at_full_scale: float) -> int:
        return round(self.seconds(at_full_scale))

    def settle(self, seconds: float) -> None:
        """Leaves a server time to finish resizing and to give memory back."""
        time.sleep(self.seconds(seconds))

    def _start(self, executable: Path, *flags: object) -> Node:
        folder = self.enter_context(tempfile.TemporaryDirectory(prefix="ebb-bench-"))
        node = Node(executable, Path(folder), flags)
        self.callback(node.kill)
        node.start()
        return node

    def master(self, *flags: object) -> Node:
        return self._start(self.system.master, *flags)

    def replica(self, master: Node) -> Node:
        """Returns once it has caught up."""
        replica = self._start(self.system.replica, "--replicaof", "127.0.0.1", master.port)
        replica.catch_up(master)
        online = f"port={replica.port},state=online"
        wait_for(lambda: online in master.call("INFO", "replication"), "a replica to be online")
        return replica

    def load(self, node: Node, workload: str, **options: int) -> Load:
        """bench_load lists its workloads and options when it is run without any."""
        words = [f"{name}={value}" for name, value in dict(options, port=node.port).items()]
        process = self.enter_context(subprocess.Popen(
            [*TIED_TO_US, str(self.generator), workload, *words], stdout=subprocess.PIPE,
            text=True))
        self.callback(process.kill)
        return Load(process)

    def fill(self, node: Node, keys: int, **options: int) -> float:
        """Sets strings, by default with TTLs of one to two hours. Returns the seconds it took."""
        options.setdefault("ttl_s", HOUR_S)
        return self.load(node, "strings", keys=keys, **options).finish()["seconds"]

    def probe(self, node: Node) -> Load:
        """A reader of key 0, which must be there, that times its requests."""
        return self.load(node, "probe", rate=PROBES_PER_S)
