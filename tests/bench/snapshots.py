"""What saving, loading and dropping much data cost."""

import time
from typing import Callable

from client import require
from node import Node, wait_for
from rig import HOUR_S, MILLION, PROBES_PER_S, Figures, Load, Rig

# For each type: the command that adds an element, and its arguments for element number i.
LARGE_VALUES = {"string": "'APPEND', 'large', name", "list": "'RPUSH', 'large', name",
                "set": "'SADD', 'large', name", "hash": "'HSET', 'large', name, i",
                "sorted set": "'ZADD', 'large', i, name"}
FILL_SCRIPT = """for i = tonumber(ARGV[1]), tonumber(ARGV[2]) do
    local name = string.format('key:%012d', i) redis.call({}) end return 0"""
FILL_BATCH = 100_000


def save_in_background(master: Node, meanwhile: Callable[[], None] = lambda: None) -> None:
    def is_done() -> bool:
        meanwhile()
        return master.number("persistence", "rdb_bgsave_in_progress") == 0

    require("started" in master.call("BGSAVE"), "BGSAVE did not start")
    wait_for(is_done, "BGSAVE")
    require(master.info("persistence")["rdb_last_bgsave_status"] == "ok", "BGSAVE failed")


def snapshot_stall_ms(rig: Rig, master: Node, start_probe: Callable[[Node], Load]) -> float:
    """The least of three: a stall of the server's comes back each time, the machine's do not."""
    stalls_ms = []
    for _ in range(3):
        probe = start_probe(master)
        rig.settle(0.1)
        save_in_background(master)
        stalls_ms.append(probe.stop()["worst_ms"])
    return min(stalls_ms)


def snapshot(rig: Rig) -> Figures:
    """BGSAVE of three million keys: beside a reader, then under 100,000 writes a second."""
    master, keys = rig.master(), rig.count(3 * MILLION)
    rig.fill(master, keys)
    rig.settle(1)
    stall_ms = snapshot_stall_ms(rig, master, rig.probe)
    writes = rig.load(master, "set", depth=16, keys=keys, ttl_s=HOUR_S, rate=100_000)
    rig.settle(0.3)
    samples = [master.resident_bytes()]
    save_in_background(master, lambda: samples.append(master.resident_bytes()))
    writes.stop()
    return {"Worst read during a snapshot (ms)": stall_ms,
            "Extra memory for a snapshot under writes (MB)": (max(samples) - samples[0]) / MILLION}


def sync(rig: Rig) -> Figures:
    """Two million keys: a new replica until it has caught up, then a restart from the snapshot."""
    master, keys = rig.master(), rig.count(2 * MILLION)
    rig.fill(master, keys)
    start = time.monotonic()
    replica = rig.replica(master)
    synced_s = time.monotonic() - start
    replica.require_keys(keys)
    replica.kill()
    # A server refuses SAVE while the snapshot for the replica is still being wound up.
    wait_for(lambda: master.number("persistence", "rdb_bgsave_in_progress") == 0, "the snapshot")
    master.call("SAVE")
    master.kill()
    start = time.monotonic()
    master.start()
    restarted_s = time.monotonic() - start
    master.require_keys(keys)
    return {"Full sync (s)": synced_s, "Restart from a snapshot (s)": restarted_s}


def worst_write_ms(rig: Rig, kind: str) -> float:
    master, count = rig.master(), rig.count(5 * MILLION)
    for first in range(0, count, FILL_BATCH):
        master.call("EVAL", FILL_SCRIPT.format(LARGE_VALUES[kind]), 0, first,
                    min(first + FILL_BATCH, count) - 1)
    rig.settle(1)
    workload = "large-" + kind.replace(" ", "-")
    worst_ms = snapshot_stall_ms(
        rig, master, lambda node: rig.load(node, workload, keys=count, rate=PROBES_PER_S))
    master.kill()
    return worst_ms


def large_writes(rig: Rig) -> Figures:
    """BGSAVE of one value of five million elements, while a client overwrites some of them."""
    return {f"Worst write during a snapshot: {kind} (ms)": worst_write_ms(rig, kind)
            for kind in LARGE_VALUES}


def large_set(rig: Rig) -> Figures:
    """A set of five million members is snapshotted and then expires, while a client reads."""
    master = rig.master()
    rig.fill(master, 1, ttl_s=0)
    rig.load(master, "members", keys=rig.count(5 * MILLION)).finish()
    rig.settle(1)
    saving_ms = snapshot_stall_ms(rig, master, rig.probe)
    probe = rig.probe(master)
    require(master.call("PEXPIRE", "large", 10) == 1, "the set is missing")
    wait_for(lambda: master.number("stats", "expired_keys") == 1, "the set to expire")
    wait_for(lambda: master.number("memory", "lazyfree_pending_objects") == 0, "its memory")
    rig.settle(0.1)
    return {"Worst read while a large set is snapshotted (ms)": saving_ms,
            "Worst read while a large set expires (ms)": probe.stop()["worst_ms"]}
