"""How much work a server does. Keys have 16 bytes, values 32, and every SET gives a TTL."""

from client import require
from node import wait_for
from rig import HOUR_S, MILLION, Figures, Rig

CONNECTIONS = 50


def speed(rig: Rig) -> Figures:
    """GET and SET of a million keys from 50 connections; server and load have a core each."""
    master, keys, figures = rig.master(), rig.count(MILLION), {}
    rig.fill(master, keys)
    rig.separate_cores(master)
    for depth, manner in ((1, "no pipeline"), (32, "pipeline 32")):
        for command in ("get", "set"):
            before = master.cpu_seconds()
            load = rig.load(master, command, connections=CONNECTIONS, depth=depth, keys=keys,
                            ttl_s=HOUR_S, duration_ms=rig.milliseconds(3000))
            rate = load.finish()["requests"] / (master.cpu_seconds() - before)
            figures[f"{command.upper()} per CPU second, {manner}"] = rate
    return figures


def replicated(rig: Rig) -> Figures:
    """Two million new keys through a master to two replicas, for the CPU time of all three."""
    master, keys = rig.master(), rig.count(2 * MILLION)
    replicas = [rig.replica(master), rig.replica(master)]

    def cpu_seconds() -> float:
        return sum(node.cpu_seconds() for node in (master, *replicas))

    before = cpu_seconds()
    rig.fill(master, keys)
    for replica in replicas:
        replica.catch_up(master)
        replica.require_keys(keys)
    return {"SET per CPU second of a master and two replicas": keys / (cpu_seconds() - before)}


def logged(rig: Rig) -> Figures:
    """SET of a million keys from 50 connections at pipeline 32, with the append-only log on."""
    keys, figures = rig.count(MILLION), {}
    for policy in ("everysec", "always"):
        master = rig.master("--appendonly", "yes", "--appendfsync", policy)
        rig.fill(master, keys)
        wait_for(lambda: master.number("persistence", "aof_rewrite_in_progress") == 0,
                 "the log's rewrite")
        done = rig.load(master, "set", connections=CONNECTIONS, depth=32, keys=keys, ttl_s=HOUR_S,
                        duration_ms=rig.milliseconds(5000)).finish()
        info = master.info("persistence")
        require(info["aof_enabled"] == "1" and info["aof_last_write_status"] == "ok",
                "the log is not being written")
        figures[f"SET per second, appendfsync {policy}"] = done["requests"] / done["seconds"]
        master.kill()
    return figures
