"""What a key, a replica and a connection cost when there are ten times as many."""

import resource
import statistics
import time

from client import require
from expiry import prepare_storm, sleep_until
from node import Node, wait_for
from rig import HOUR_S, MILLION, Figures, Load, Rig
from throughput import CONNECTIONS

GROWTH_SUFFIX = ": growth factor"
KEYS_PER_DELETION = 10  # as in bench_load
# ebb sorts a 256 ms slot of deadlines into milliseconds one slot ahead of its time.
CASCADE_AHEAD_MS = 600
REPLICATED_SETS_PER_S = 20_000
SPARE_DESCRIPTORS = 200
CONTROL_PREFIX = "With no server, "


def compare(sizes: dict[str, Figures]) -> Figures:
    """The figures of two sizes, each followed by the second over the first."""
    (small_name, small), (large_name, large) = sizes.items()
    figures = {}
    for name in small:
        figures[f"{name}: {small_name}"] = small[name]
        figures[f"{name}: {large_name}"] = large[name]
        # A difference of two measurements can be lost in their noise.
        if small[name] > 0:
            figures[name + GROWTH_SUFFIX] = large[name] / small[name]
    return figures


def cascade_stalls(rig: Rig, count: int, fill_s: float) -> Figures:
    """All keys share a deadline, so one slot of the wheel holds them. What is left of its cascade
    at the deadline counts towards the second figure."""
    master, deadline_ms = prepare_storm(rig, count, fill_s, ahead_ms=CASCADE_AHEAD_MS)
    rig.separate_cores(master)
    sleep_until(deadline_ms - CASCADE_AHEAD_MS)
    probe = rig.probe(master)
    sleep_until(deadline_ms)
    later_probe = rig.probe(master)
    cascade_ms = probe.stop()["round_trip_ms"]
    wait_for(lambda: master.number("stats", "expired_keys") == count, "the keys to expire")
    expiry_ms = later_probe.stop()["round_trip_ms"]
    master.kill()
    return {"Worst stall while all deadlines cascade (ms)": cascade_ms,
            "Worst stall while they then fall due (ms)": expiry_ms}


def cost_of_memory(rig: Rig, size_bytes: int, fill_s: float) -> Figures:
    """A bare loop fills as much memory in as much time, with both cores busy."""
    rig.load_core = None
    done = Load(rig.spawn(rig.generator, "bare", f"memory_bytes={size_bytes}",
                          f"duration_ms={max(1, round(1000 * fill_s))}")).finish()
    return {CONTROL_PREFIX + "a prefetched read of that much memory (ns)": done["read_ns"],
            CONTROL_PREFIX + "worst pause while filling it (ms)": done["pause_ms"]}


def cost_of_keys(rig: Rig, at_full_scale: int) -> Figures:
    deletions = rig.count(at_full_scale / KEYS_PER_DELETION)
    master, count = rig.master(), deletions * KEYS_PER_DELETION
    rig.separate_cores(master)
    rig.fill(master, 1, ttl_s=0)
    empty_bytes, probe = master.rss_bytes(), rig.probe(master)
    # Short pipelines, since the reader waits behind them.
    fill_s = rig.fill(master, count, first=1, connections=2, depth=128)
    rig.settle(0.5)
    growing_ms = probe.stop()["round_trip_ms"]
    master.require_keys(1 + count)
    full_bytes = master.rss_bytes()
    figures = {"Resident bytes per key": (full_bytes - empty_bytes) / count}
    for command in ("set", "get"):
        before = master.cpu_seconds()
        done = rig.load(master, command, connections=CONNECTIONS, depth=32, first=1, keys=count,
                        ttl_s=HOUR_S, duration_ms=rig.milliseconds(1000)).finish()
        figures[f"CPU per {command.upper()} (µs)"] = (
            MILLION * (master.cpu_seconds() - before) / done["requests"])
    probe = rig.probe(master)
    rig.load(master, "deletions", first=1, keys=deletions, connections=2, depth=16).finish()
    rig.settle(0.5)
    figures["Worst stall while the table grows (ms)"] = growing_ms
    figures["Worst stall while the table shrinks (ms)"] = probe.stop()["round_trip_ms"]
    master.require_keys(1)
    master.kill()
    if rig.system.is_ebb:
        figures |= cascade_stalls(rig, count, fill_s) | cost_of_memory(rig, full_bytes, fill_s)
    return figures


def keys(rig: Rig) -> Figures:
    """2 and 20 million keys with a TTL are set, used at pipeline 32 and deleted, beside a reader.

    A stall is the longest round trip of a read. Its wait behind earlier reads is left out, since
    a reader falls behind any server that the load keeps busy, for as long as the load lasts.
    Redis has no wheel, so the figures of the cascade are ebb's alone. The control with no server
    runs in ebb's turn."""
    return compare({f"{millions} million keys": cost_of_keys(rig, millions * MILLION)
                    for millions in (2, 20)})


def cost_of_writes(rig: Rig, master: Node, followers: list[Node]) -> tuple[float, float]:
    """The master's CPU seconds for a SET, and its mean used_memory meanwhile."""
    before = master.cpu_seconds()
    load = rig.load(master, "set", connections=1, depth=16, keys=rig.count(10_000), ttl_s=HOUR_S,
                    rate=REPLICATED_SETS_PER_S, duration_ms=rig.milliseconds(2500))
    used_bytes = load.sample(master.used_bytes, rig.seconds(0.25))
    done = load.finish()
    rig.require_pace(done, REPLICATED_SETS_PER_S)
    for replica in followers:
        replica.catch_up(master)
    require(master.number("stats", "sync_full") == len(followers), "a replica synced again")
    return (master.cpu_seconds() - before) / done["requests"], statistics.mean(used_bytes)


def replicas(rig: Rig) -> Figures:
    """What each of 1 and 10 replicas adds to a master that takes 20,000 SET a second."""
    master, sizes = rig.master(), {}
    followers: list[Node] = []
    # Enough writes to fill whatever backlog a master keeps when it has no replica.
    rig.fill(master, rig.count(10_000))
    rig.load(master, "set", keys=rig.count(10_000), ttl_s=HOUR_S,
             duration_ms=rig.milliseconds(1000)).finish()
    lone_seconds, lone_bytes = cost_of_writes(rig, master, followers)
    for count, name in ((1, "1 replica"), (10, "10 replicas")):
        followers += rig.replicas(master, count - len(followers))
        seconds, used_bytes = cost_of_writes(rig, master, followers)
        sizes[name] = {
            "Master's CPU per SET and replica (µs)": MILLION * (seconds - lone_seconds) / count,
            "Master's used_memory per replica (KB)": (used_bytes - lone_bytes) / count / 1000}
    return compare(sizes)


def allow_descriptors(count: int) -> None:
    """For the programs that we start from now on."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    require(hard >= count, f"this needs {count} descriptors, and ulimit -Hn allows {hard}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count), hard))


def cost_of_connections(rig: Rig, count: int) -> Figures:
    allow_descriptors(count + SPARE_DESCRIPTORS)
    master = rig.master("--maxclients", count + SPARE_DESCRIPTORS // 2, "--tcp-backlog", 4096)
    rig.separate_cores(master)
    rig.fill(master, rig.count(10_000))
    rig.settle(0.5)

    def requests() -> int:
        return master.number("stats", "keyspace_hits")

    empty_bytes = master.rss_bytes()
    load = rig.load(master, "get", connections=count, depth=1, keys=rig.count(10_000))
    wait_for(lambda: master.number("clients", "connected_clients") > count
             and requests() >= 2 * count, "the connections to be served")
    first, before = requests(), master.cpu_seconds()
    time.sleep(rig.seconds(2))
    wait_for(lambda: requests() >= first + count, "a round of requests")
    served, seconds = requests() - first, master.cpu_seconds() - before
    added_bytes = master.rss_bytes() - empty_bytes
    load.stop()
    master.kill()
    return {"Resident bytes per connection": added_bytes / count,
            "CPU per GET (µs)": MILLION * seconds / served}


def connections(rig: Rig) -> Figures:
    """1,000 and 10,000 connections, each with one GET under way. No scale makes them more."""
    return compare({f"{count:,} connections": cost_of_connections(rig, min(count, rig.count(count)))
                    for count in (1000, 10_000)})
