"""Workloads shaped like two of Twitter's cache clusters (Yang et al., OSDI 2020).

Delay, memory and hits are measured at one offered rate and with one seed, so every server gets the
same requests at the same times. Throughput is measured afterwards, with no limit on the rate."""

import statistics
from dataclasses import dataclass

from rig import MILLION, Figures, Load, Rig
from throughput import CONNECTIONS

DEPTH = 32
PACED_S = 5
PEAK_S = 2


@dataclass(frozen=True)
class Cluster:
    key_bytes: int
    value_bytes: int
    read_percent: int
    zipf_exponent: float
    ttl_shares: dict[float, int]  # by seconds
    rate: int
    warm_up_s: float
    peak_warm_up_s: float


def measure(rig: Rig, cluster: Cluster) -> Figures:
    master = rig.master()
    rig.separate_cores(master)

    def traffic(seed: int, seconds: float, rate: int = 0) -> Load:
        return rig.load(master, "traffic", connections=1 if rate else CONNECTIONS, depth=DEPTH,
                        keys=rig.count(MILLION), key_bytes=cluster.key_bytes,
                        value_bytes=cluster.value_bytes, read_percent=cluster.read_percent,
                        skew=round(100 * cluster.zipf_exponent), seed=seed, rate=rate,
                        duration_ms=rig.milliseconds(1000 * seconds),
                        **rig.ttl_mix(cluster.ttl_shares))

    traffic(1, cluster.warm_up_s, cluster.rate).finish()
    load = traffic(2, PACED_S, cluster.rate)
    resident, used = zip(*load.sample(lambda: (master.rss_bytes(), master.used_bytes()),
                                      rig.seconds(0.25)))
    paced = load.finish()
    rig.require_pace(paced, cluster.rate)

    traffic(3, cluster.peak_warm_up_s).finish()
    before = master.cpu_seconds()
    peak = traffic(4, PEAK_S).finish()
    pace = f"at {cluster.rate:,} requests a second"
    return {"Peak requests per second": peak["requests"] / peak["seconds"],
            "Peak requests per CPU second": peak["requests"] / (master.cpu_seconds() - before),
            f"p99 {pace} (ms)": paced["p99_ms"],
            "Steady resident memory at that rate (MB)": statistics.median(resident) / MILLION,
            "Steady used_memory at that rate (MB)": statistics.median(used) / MILLION,
            "Hits at that rate (%)": 100 * paced["hits"] / max(1, paced["reads"])}


def cluster_52(rig: Rig) -> Figures:
    """20-byte keys, 273-byte values, 91% reads, Zipf 1.2 over a million keys, pipeline 32.

    A day becomes a second: TTLs are 1 s (65% of writes), 14 s (27%) and 0.5 s (7%)."""
    return measure(rig, Cluster(key_bytes=20, value_bytes=273, read_percent=91, zipf_exponent=1.2,
                                ttl_shares={1: 65, 14: 27, 0.5: 7}, rate=100_000, warm_up_s=14,
                                peak_warm_up_s=1))


def cluster_12(rig: Rig) -> Figures:
    """44-byte keys, 1,030-byte values, 80% writes, Zipf 0.1 over a million keys, pipeline 32.

    The one TTL of 300 s becomes 2 s."""
    return measure(rig, Cluster(key_bytes=44, value_bytes=1030, read_percent=20, zipf_exponent=0.1,
                                ttl_shares={2: 1}, rate=50_000, warm_up_s=4, peak_warm_up_s=2))
