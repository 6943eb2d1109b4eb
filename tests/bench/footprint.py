"""What a server makes of its memory."""

import statistics
import time
from contextlib import closing

from client import Client, require
from node import wait_for
from rig import MILLION, Figures, Rig

COLLECTIONS = {
    "hashes": "hash",
    "lists": "list",
    "text-sets": "set of strings",
    "integer-sets": "set of integers",
    "sorted-sets": "sorted set",
}
CACHED_VALUE_BYTES = 256


def memory(rig: Rig) -> Figures:
    """Keys of 48 bytes with a TTL. Tables grow in steps, so this is the mean of four sizes."""
    master = rig.master()
    empty_bytes, held, bytes_per_key = master.resident_bytes(), 0, []
    for millions in (1.5, 0.5, 0.5, 0.5):
        added = rig.count(millions * MILLION)
        rig.fill(master, added, first=held)
        held += added
        rig.settle(0.5)
        bytes_per_key.append((master.resident_bytes() - empty_bytes) / held)
    master.require_keys(held)
    return {"Resident bytes per string with a TTL": statistics.mean(bytes_per_key)}


def collections(rig: Rig) -> Figures:
    """A million collections of each type, with five elements of up to 12 bytes each."""
    keys, figures = rig.count(MILLION), {}
    for workload, kind in COLLECTIONS.items():
        master = rig.master()
        empty_bytes = master.resident_bytes()
        rig.load(master, workload, keys=keys).finish()
        master.require_keys(keys)
        rig.settle(0.5)
        figures[f"Resident bytes per small {kind}"] = (master.resident_bytes() - empty_bytes) / keys
        master.kill()
    return figures


def hit_ratio(rig: Rig) -> Figures:
    """A 24 MB cache of a million Zipf-distributed keys with TTLs of 2 s, 8 s and 27 minutes.

    A client reads 100,000 keys a second for 16 s and stores a 256-byte value after each miss."""
    # The part that does not scale is for what an empty server needs.
    limit_bytes, figures = 4 * MILLION + rig.count(20 * MILLION), {}
    for policy in ("lru", "lfu"):
        master = rig.master("--maxmemory", limit_bytes, "--maxmemory-policy", f"allkeys-{policy}")
        done = rig.load(master, "cache", keys=rig.count(MILLION), value_bytes=CACHED_VALUE_BYTES,
                        depth=64, rate=100_000, duration_ms=rig.milliseconds(16_000)).finish()
        require(rig.scale < 1 or done["seconds"] < 17,
                "the reads fell behind their pace, which costs hits; use an idle machine")
        figures[f"Hits at equal maxmemory, {policy.upper()} (%)"] = (
            100 * done["hits"] / done["reads"])
        master.kill()
    return figures


def pool(rig: Rig) -> Figures:
    """600 connections each read one 400 KB value from a cache of 100,000 keys, and stay open.

    The keys have 500-byte values, and maxmemory is 200 MB."""
    master = rig.master("--maxmemory", "200mb", "--maxmemory-policy", "allkeys-lru")
    keys = rig.count(100_000)
    rig.fill(master, keys, value_bytes=500)
    clients = [rig.enter_context(closing(Client(master.port))) for _ in range(rig.count(600))]
    for client in clients:
        master.call("SET", "page", "x" * 400_000)
        client("GET", "page")
    for _ in range(4):
        rig.settle(0.5)
        for client in clients:
            client("PING")
    master.require_keys(keys + 1)
    return {"used_memory with that pool (MB)": master.used_bytes() / MILLION}


def databases(rig: Rig) -> Figures:
    """One database is in use, among 16 and among 16,384.

    A million keys are written to a 20 MB cache. Then 200,000 keys expire evenly over 4 s."""
    figures = {}
    for count in (16, 16384):
        master = rig.master("--databases", count, "--maxmemory-policy", "allkeys-lru")
        limit_bytes = master.used_bytes() + 2 * MILLION + rig.count(20 * MILLION)
        master.call("CONFIG", "SET", "maxmemory", limit_bytes)
        before_s = master.cpu_seconds()
        rig.fill(master, rig.count(MILLION))
        figures[f"CPU seconds to write and evict, {count:,} databases"] = (
            master.cpu_seconds() - before_s)

        master.call("CONFIG", "SET", "maxmemory", 0)
        master.call("FLUSHDB")
        before_s = master.cpu_seconds()
        rig.fill(master, rig.count(200_000), ttl_s=0, spread_ms=rig.milliseconds(4000),
                 deadline_ms=round(1000 * time.time()) + rig.milliseconds(1000))
        rig.settle(6)
        figures[f"CPU seconds to write and expire, {count:,} databases"] = (
            master.cpu_seconds() - before_s)
        master.kill()
    return figures


def shrink(rig: Rig) -> Figures:
    """maxmemory is set a gigabyte below what 256-byte values use, while a client reads."""
    # Under this policy the reader's key, which has no TTL, stays.
    master, cut_bytes = rig.master("--maxmemory-policy", "volatile-lru"), rig.count(1 << 30)
    rig.fill(master, 1, ttl_s=0)

    def used_bytes() -> int:
        info = master.info("memory")
        return int(info["used_memory"]) - int(info["mem_not_counted_for_evict"])

    # The spare megabytes let a small run's limit stay above what the connections need.
    full_bytes, held = used_bytes() + cut_bytes * 5 // 4 + 2 * MILLION, 1
    while used_bytes() < full_bytes:
        step = max(1000, rig.count(100_000))
        rig.fill(master, step, first=held, value_bytes=CACHED_VALUE_BYTES)
        held += step
    rig.settle(1)
    probe = rig.probe(master)
    limit_bytes, start = used_bytes() - cut_bytes, time.monotonic()
    master.call("CONFIG", "SET", "maxmemory", limit_bytes)
    # Our own INFO takes a little memory while it runs.
    wait_for(lambda: used_bytes() <= limit_bytes + 100_000, "the eviction")
    seconds = time.monotonic() - start
    waits = probe.stop()
    # In this order, since eviction may go on between the two.
    left, evicted = master.call("DBSIZE"), master.number("stats", "evicted_keys")
    require(left + evicted >= held, "keys are gone that were not evicted")
    # A server that evicts a slice before each read can fall behind the reader with no long stall.
    return {"Worst stall while maxmemory falls by 1 GB (ms)": waits["round_trip_ms"],
            "Worst read then, with its wait behind earlier reads (ms)": waits["worst_ms"],
            "Time to evict that gigabyte (s)": seconds}
