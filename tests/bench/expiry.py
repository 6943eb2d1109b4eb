"""How promptly keys expire, and what that costs a reader."""

import time
from contextlib import closing, suppress
from typing import Callable, Iterator

from client import BenchError, Client, require
from node import Node, wait_for
from rig import MILLION, Figures, Rig

LEAD_ATTEMPTS = 6


def now_ms() -> float:
    return time.time() * 1000


def sleep_until(when_ms: float) -> None:
    time.sleep(max(0, when_ms - now_ms()) / 1000)


def lead_factors() -> Iterator[int]:
    """By how much each attempt to set keys ahead of their deadline stretches its estimate."""
    yield from (3**attempt for attempt in range(LEAD_ATTEMPTS))
    raise BenchError("setting the keys always took until after their deadline")


def join_stream(tap: Client) -> None:
    """Syncs as a replica would and drops the snapshot. What comes next is the stream."""
    require(tap("PSYNC", "?", -1).startswith("FULLRESYNC"), "PSYNC gave no full sync")
    tap.stream.read(int(tap.line()[1:]))


def keys_deleted_by(command: list[str]) -> list[str]:
    return command[1:] if command[0].upper() in ("DEL", "UNLINK") else []


def watch_deletions(tap: Client, deadlines_ms: dict[str, int], end_ms: float,
                    keys_in: Callable[[list[str]], list[str]]) -> list[float]:
    """How late the tap heard of each deletion, for those that came by `end_ms`."""
    late_ms: list[float] = []
    with suppress(TimeoutError):
        while len(late_ms) < len(deadlines_ms) and (left_ms := end_ms - now_ms()) > 0:
            tap.socket.settimeout(left_ms / 1000)
            late_ms += [now_ms() - deadlines_ms[key] for key in keys_in(tap.read())]
    return late_ms


def late_p99_ms(late_ms: list[float], count: int, patience_ms: int) -> float:
    """Of `count` keys. None counts as later than the patience, and those not heard of as that."""
    require(min(late_ms, default=0) >= 0, "a key was deleted before its deadline")
    all_ms = sorted(late_ms + [patience_ms] * (count - len(late_ms)))
    return min(patience_ms, all_ms[(count - 1) * 99 // 100])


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
    late_ms = watch_deletions(tap, deadlines_ms, first_ms + count + patience_ms, keys_deleted_by)
    return {"Deadline to DEL, p99 (ms)": late_p99_ms(late_ms, count, patience_ms)}


def prepare_storm(rig: Rig, keys: int, fill_s: float = 0, ahead_ms: int = 0) -> tuple[Node, int]:
    """A master with key 0 and that many more, and the deadline that those share.

    That is over `ahead_ms` away. `fill_s` is how long setting the keys takes, if that is known."""
    factors = lead_factors()
    while True:
        factor, master = next(factors), rig.master()
        rig.fill(master, 1, ttl_s=0)
        # A first pass tells how long the second will take, unless the machine gets busier.
        lead_s = 1.25 * fill_s or 2 * rig.fill(master, keys, first=1, ttl_s=0)
        ready_ms = int(now_ms() + (lead_s + rig.seconds(1)) * factor * 1000)
        rig.fill(master, keys, first=1, deadline_ms=ready_ms + ahead_ms)
        if now_ms() < ready_ms:
            return master, ready_ms + ahead_ms
        master.kill()


def storm(rig: Rig) -> Figures:
    """A million keys share one deadline, while a client reads another key."""
    keys = rig.count(MILLION)
    master, deadline_ms = prepare_storm(rig, keys)
    sleep_until(deadline_ms)
    probe = rig.probe(master)
    wait_for(lambda: master.number("stats", "expired_keys") == keys, "the keys to expire")
    drained_s = (now_ms() - deadline_ms) / 1000
    return {"Read p95 in a mass expiry (ms)": probe.stop()["p95_ms"],
            "Time to drain a mass expiry (s)": drained_s}


def idle(rig: Rig) -> Figures:
    """A master holds a million keys that are due in one to two hours, and gets no requests."""
    master, keys = rig.master(), rig.count(MILLION)
    rig.fill(master, keys)
    rig.settle(2)
    start, before = time.monotonic(), master.cpu_seconds()
    time.sleep(rig.seconds(4))
    cpu_share = (master.cpu_seconds() - before) / (time.monotonic() - start)
    master.require_keys(keys)
    return {"CPU (% of a core)": 100 * cpu_share}
