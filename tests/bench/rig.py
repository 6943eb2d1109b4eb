"""The servers and load generators of one experiment on one system. They end with it."""

import os
import select
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Optional, TypeVar

from client import require
from node import TIED_TO_US, Node, wait_for

Figures = dict[str, float]
Sample = TypeVar("Sample")

MILLION = 1_000_000
HOUR_S = 3600
PROBES_PER_S = 2000
LEAST_TIME_SCALE = 0.02
LEAST_SHARE_OF_PACE = 0.95


@dataclass(frozen=True)
class System:
    name: str
    master: Path
    replica: Path
    flags: tuple[str, ...] = ()
    environment: tuple[tuple[str, str], ...] = ()

    @property
    def is_ebb(self) -> bool:
        return self.name == "ebb"


class Load:
    """A run of bench_load, which has connected and begun once this is made."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout
        self.process, self.output = process, process.stdout
        require(self.output.readline() == "started\n", "the load generator did not start")

    def sample(self, measure: Callable[[], Sample], period_s: float) -> list[Sample]:
        """Measures at once, and then every so often until the load has its figures."""
        samples = [measure()]
        while not select.select([self.output], [], [], period_s)[0]:
            samples.append(measure())
        return samples

    def finish(self) -> Figures:
        lines = self.output.read().splitlines()
        require(self.process.wait() == 0, "the load generator failed")
        return {name: float(value) for name, value in map(str.split, lines)}

    def stop(self) -> Figures:
        self.process.terminate()
        return self.finish()


class Rig(ExitStack):
    def __init__(self, system: System, generator: Path, scale: float, churn_s: int) -> None:
        super().__init__()
        self.system, self.generator, self.scale, self.churn_s = system, generator, scale, churn_s
        self.load_core: Optional[int] = None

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

    def ttl_mix(self, shares_by_seconds: dict[float, int]) -> dict[str, int]:
        """As options of bench_load."""
        options = {}
        for kind, (seconds, share) in enumerate(shares_by_seconds.items()):
            options[f"ttl{kind}_ms"] = self.milliseconds(1000 * seconds)
            options[f"ttl{kind}_share"] = share
        return options

    def require_pace(self, done: Figures, rate: int) -> None:
        """Servers compare only at the same rate. A small run is too short to tell."""
        reached = done["requests"] / done["seconds"]
        require(self.scale < 1 or reached >= LEAST_SHARE_OF_PACE * rate,
                f"the load reached {reached:,.0f} of {rate:,} a second; use an idle machine")

    def separate_cores(self, node: Node) -> None:
        """Gives the server's main thread one core, and all loads from now on another."""
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(node.pid, cores[:1])
        self.load_core = cores[-1]

    def _start(self, executable: Path, *flags: object) -> Node:
        folder = self.enter_context(tempfile.TemporaryDirectory(prefix="ebb-bench-"))
        node = Node(executable, Path(folder), (*self.system.flags, *flags),
                    dict(self.system.environment))
        self.callback(node.kill)
        node.start()
        return node

    def master(self, *flags: object) -> Node:
        return self._start(self.system.master, *flags)

    def replicas(self, master: Node, count: int) -> list[Node]:
        """Returns once they have caught up."""
        replicas = [self._start(self.system.replica, "--replicaof", "127.0.0.1", master.port)
                    for _ in range(count)]
        for replica in replicas:
            replica.catch_up(master)
            online = f"port={replica.port},state=online"
            wait_for(lambda: online in master.call("INFO", "replication"),
                     "a replica to be online")
        return replicas

    def replica(self, master: Node) -> Node:
        return self.replicas(master, 1)[0]

    def spawn(self, *words: object, stderr: Optional[int] = None) -> subprocess.Popen[str]:
        """Starts a program that loads a server."""
        on_core = () if self.load_core is None else ("taskset", "-c", self.load_core)
        process = self.enter_context(subprocess.Popen(
            list(map(str, (*TIED_TO_US, *on_core, *words))), stdout=subprocess.PIPE,
            stderr=stderr, text=True))
        self.callback(process.kill)
        return process

    def load(self, node: Node, workload: str, **options: int) -> Load:
        """bench_load lists its workloads and options when it is run without any."""
        words = [f"{name}={value}" for name, value in dict(options, port=node.port).items()]
        return Load(self.spawn(self.generator, workload, *words))

    def fill(self, node: Node, keys: int, **options: int) -> float:
        """Sets strings, by default with TTLs of one to two hours. Returns the seconds it took."""
        options.setdefault("ttl_s", HOUR_S)
        return self.load(node, "strings", keys=keys, **options).finish()["seconds"]

    def probe(self, node: Node) -> Load:
        """A reader of key 0, which must be there, that times its requests."""
        return self.load(node, "probe", rate=PROBES_PER_S)
