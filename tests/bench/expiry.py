"""How promptly keys expire, and what that costs a reader."""

import time
from contextlib import closing, suppress

from client import BenchError, Client, require
from node import Node, wait_for
from rig import MILLION, Figures, Rig

STORM_ATTEMPTS = 6


def now_ms() -> float:
    return time.time() * 1000


def join_stream(tap: Client) -> None:
    """Syncs as a replica would and drops the snapshot. What comes next is the stream."""
    require(tap("PSYNC", "?", -1).startswith("FULLRESYNC"), "PSYNC gave no full sync")
    tap.stream.read(int(tap.line()[1:]))


def watch_deletions(tap: Client, deadlines_ms: dict[str, int], end_ms: float) -> list[float]:
    """How late each DEL came, for those that came by `end_ms`."""
    late_ms: list[float] = []
    with suppress(TimeoutError):
        while len(late_ms) < len(deadlines_ms) and (left_ms := end_ms - now_ms()) > 0:
            tap.socket.settimeout(left_ms / 1000)
            command, *keys = tap.read()
            if command.upper() in ("DEL", "UNLINK"):
                late_ms += [now_ms() - deadlines_ms[key] for key in keys]
    return late_ms


def lateness(rig: Rig) -> Figures:
    """From deadline to DEL in the stream, for 1,000 untouched keys among a million not yet due.

    A key that is still there after 8 s counts as 8 s late."""
    master, count, patience_ms = rig.master(), rig.milliseconds(1000), rig.milliseconds(8000)
    rig.fill(master, rig.count(MILLION))
    tap = rig.enter_context(closing(Client(master.port)))
    join_stream(tap)
    first_ms = int(now_ms()) + rig.milliseconds(1000)
    deadlines_ms = {f"due:{i}": first_ms + i for i in range(count)}
    for key, deadline_ms in deadlines_ms.items():
        master.call("SET", key, "value", "PXAT", deadline_ms)
    late_ms = watch_deletions(tap, deadlines_ms, first_ms + count + patience_ms)
    require(min(late_ms, default=0) >= 0, "a key was deleted before its deadline")
    late_ms = sorted(late_ms + [patience_ms] * (count - len(late_ms)))
    return {"Deadline to DEL, p99 (ms)": late_ms[(count - 1) * 99 // 100]}


def prepare_storm(rig: Rig, keys: int) -> tuple[Node, int]:
    """A master with key 0 and that many more, and the deadline that those share."""
    for attempt in range(STORM_ATTEMPTS):
        master = rig.master()
        rig.fill(master, 1, ttl_s=0)
        # The first pass tells how long the second will take, unless the machine gets busier.
        lead_s = (2 * rig.fill(master, keys, first=1, ttl_s=0) + rig.seconds(1)) * 3**attempt
        deadline_ms = int(now_ms() + lead_s * 1000)
        rig.fill(master, keys, first=1, deadline_ms=deadline_ms)
        if now_ms() < deadline_ms:
            return master, deadline_ms
        master.kill()
    raise BenchError("setting the keys always took until after their deadline")


def storm(rig: Rig) -> Figures:
    """A million keys share one deadline, while a client reads another key."""
    keys = rig.count(MILLION)
    master, deadline_ms = prepare_storm(rig, keys)
    time.sleep(max(0, deadline_ms - now_ms()) / 1000)
    probe = rig.probe(master)
    wait_for(lambda: master.number("stats", "expired_keys") == keys, "the keys to expire")
    drained_s = (now_ms() - deadline_ms) / 1000
    return {"Read p95 in a mass expiry (ms)": probe.stop()["p95_ms"],
            "Time to drain a mass expiry (s)": drained_s}
