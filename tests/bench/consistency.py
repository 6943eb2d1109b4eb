"""How soon a replica has a write, and what it costs to wait for that."""

from rig import HOUR_S, MILLION, PROBES_PER_S, Figures, Rig
from throughput import CONNECTIONS

BACKGROUND_SETS_PER_S = 100_000


def lag(rig: Rig) -> Figures:
    """From the reply to a write until a replica returns its value, alone and beside other writes.

    The time includes the round trip of the read that finds the value."""
    master, keys = rig.master(), rig.count(MILLION)
    replica = rig.replica(master)

    def p99_ms(first: int) -> float:
        return rig.load(master, "lag", replica_port=replica.port, first=first, rate=PROBES_PER_S,
                        ttl_s=HOUR_S, duration_ms=rig.milliseconds(5000)).finish()["p99_ms"]

    rig.fill(master, keys)
    replica.catch_up(master)
    idle_ms = p99_ms(keys)
    load = rig.load(master, "set", depth=16, keys=keys, ttl_s=HOUR_S, rate=BACKGROUND_SETS_PER_S)
    busy_ms = p99_ms(keys + MILLION)
    load.stop()
    return {"Write to readable on a replica, p99 (ms)": idle_ms,
            f"The same beside {BACKGROUND_SETS_PER_S:,} SET a second (ms)": busy_ms}


def acknowledged(rig: Rig) -> Figures:
    """SET from 50 connections, confirmed by a replica: min-replicas-to-ack 1, or Redis's WAIT.

    Redis gets one WAIT at the end of each pipeline, which is the cheapest way to use it."""
    is_ebb = rig.system.is_ebb
    master, keys, figures = rig.master(), rig.count(MILLION), {}
    rig.fill(master, keys)
    rig.replica(master)
    if is_ebb:
        master.call("CONFIG", "SET", "min-replicas-to-ack", 1, "replica-ack-timeout-ms", 60_000)
    for depth, manner in ((1, "no pipeline"), (32, "pipeline 32")):
        done = rig.load(master, "set", connections=CONNECTIONS, depth=depth, keys=keys,
                        ttl_s=HOUR_S, wait_replicas=0 if is_ebb else 1,
                        duration_ms=rig.milliseconds(5000)).finish()
        figures[f"Acknowledged SET per second, {manner}"] = done["requests"] / done["seconds"]
    return figures
