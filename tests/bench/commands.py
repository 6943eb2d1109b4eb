"""Single commands under redis-benchmark, at pipeline 16 from its 50 connections."""

import math
import subprocess

from client import require
from node import PATIENCE_S, Node
from rig import Figures, Rig
from throughput import CONNECTIONS

DEPTH = 16
REQUESTS = 400_000
KEYS = 100_000
MGET_KEYS = 10
RANDOM_KEY = "key:__rand_int__"
# In redis-benchmark's order, so that the pops find what the pushes left.
DEFAULT_TESTS = ("PING_INLINE", "PING_MBULK", "SET", "GET", "INCR", "LPUSH", "RPUSH", "LPOP",
                 "RPOP", "SADD", "HSET", "SPOP", "ZADD", "ZPOPMIN")
RANGE_LENGTHS = (100, 300, 500, 600)
RATE_LIMITER = """local count = redis.call('INCR', KEYS[1])
if count == 1 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end
return count"""
# The name, the size of a value, how many keys and how many requests.
LARGE_VALUES = (("1 KB", 1000, 100_000, 200_000), ("100 KB", 100_000, 1000, 8000))


def calls_per_cpu_second(rig: Rig, master: Node, command: str, requests: int,
                         *arguments: object) -> float:
    """Runs redis-benchmark, and takes the number of calls from the server."""
    master.call("CONFIG", "RESETSTAT")
    connections = min(CONNECTIONS, math.ceil(rig.count(requests) / DEPTH))
    before = master.cpu_seconds()
    tool = rig.spawn("redis-benchmark", "-h", "127.0.0.1", "-p", master.port, "-q", "-P", DEPTH,
                     "-c", connections, "-n", rig.count(requests), *arguments,
                     stderr=subprocess.STDOUT)
    output = tool.communicate(timeout=PATIENCE_S)[0]
    cpu_seconds = master.cpu_seconds() - before
    require(tool.returncode == 0, f"redis-benchmark failed on {command}: {output[-500:]!r}")
    line = master.info("commandstats").get(f"cmdstat_{command.lower()}", "calls=0")
    counts = dict(field.split("=") for field in line.split(","))
    require(int(counts["calls"]) >= rig.count(requests) and counts["failed_calls"] == "0",
            f"the server's count of {command} is {line}")
    require(command not in ("GET", "MGET") or master.number("stats", "keyspace_misses") == 0,
            f"{command} missed keys")
    return int(counts["calls"]) / cpu_seconds


def default_tests(rig: Rig, master: Node) -> Figures:
    """They use one key each and 3-byte values, so SPOP and ZPOPMIN mostly find nothing."""
    rates = {test: calls_per_cpu_second(rig, master, test.split("_")[0], REQUESTS, "-t", test)
             for test in DEFAULT_TESTS}
    # The tool's own LRANGE tests send the same, but begin with pushes that would be counted in.
    master.call("LPUSH", "mylist", *["xxx"] * 10_000)
    for length in RANGE_LENGTHS:
        rates[f"LRANGE_{length}"] = calls_per_cpu_second(
            rig, master, "LRANGE", REQUESTS * 10 // length, "LRANGE", "mylist", 0, length - 1)
    rates["MSET of 10 keys"] = calls_per_cpu_second(rig, master, "MSET", REQUESTS // 4,
                                                    "-t", "MSET")
    return rates


def commands(rig: Rig) -> Figures:
    """redis-benchmark's default tests, MGET, EVALSHA and large values, at pipeline 16.

    MGET and EVALSHA draw from 100,000 keys. The script is a rate limiter: INCR, then EXPIRE if the
    key is new. Large values come to 100 MB. Server and load have a core each."""
    master, keys = rig.master(), rig.count(KEYS)
    rig.separate_cores(master)
    rates = default_tests(rig, master)
    rig.fill(master, keys)
    rates[f"MGET of {MGET_KEYS} keys"] = calls_per_cpu_second(
        rig, master, "MGET", REQUESTS // 4, "-r", keys, "MGET", *[RANDOM_KEY] * MGET_KEYS)
    rates["EVALSHA"] = calls_per_cpu_second(
        rig, master, "EVALSHA", REQUESTS // 2, "-r", keys,
        "EVALSHA", master.call("SCRIPT", "LOAD", RATE_LIMITER), 1, f"rate:{RANDOM_KEY}", 60)
    for name, size, count, requests in LARGE_VALUES:
        master.call("FLUSHALL", "SYNC")
        rig.fill(master, rig.count(count), value_bytes=size, depth=DEPTH, ttl_s=0)
        for command in ("GET", "SET"):
            rates[f"{command} of {name}"] = calls_per_cpu_second(
                rig, master, command, requests, "-r", rig.count(count), "-d", size, "-t", command)
    return {f"{name} per CPU second": rate for name, rate in rates.items()}
