"""ebb's ways to find overdue keys, side by side. Each is set against Redis's only way."""

import math
import statistics
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from client import Client
from expiry import late_p99_ms, lead_factors, now_ms, sleep_until, watch_deletions
from node import Node
from rig import MILLION, Figures, Rig

STRATEGIES = ("deadline", "sampled", "none")
WATCHED_KEYS = 1000
SAMPLES = 50
CHANNEL_PREFIX = "__keyspace@0__:"


@dataclass(frozen=True)
class Wave:
    """Keys 1 to `keys`, which fall due at an even pace, and a tap that hears when some go."""
    master: Node
    keys: int
    first_ms: int
    spread_ms: int
    bytes_per_key: float
    tap: Client
    watched_deadlines_ms: dict[str, int]

    def dead_bytes(self) -> float:
        info = self.master.info("server", "stats")
        passed_ms = int(info["server_time_usec"]) // 1000 - self.first_ms
        overdue = min(self.keys, math.ceil(passed_ms * self.keys / self.spread_ms))
        return max(0, overdue - int(info["expired_keys"])) * self.bytes_per_key


def prepare_wave(rig: Rig, flags: tuple[str, ...]) -> Wave:
    keys, spread_ms, factors = rig.count(MILLION / 2), rig.milliseconds(5000), lead_factors()
    watched = {f"key:{1 + i:012}": i for i in range(0, keys, max(1, keys // WATCHED_KEYS))}
    while True:
        factor = next(factors)
        master = rig.master("--notify-keyspace-events", "Kx", *flags)
        rig.fill(master, 1, ttl_s=0)
        # Five times as many keys are to come, with larger values.
        lead_s = 8 * rig.fill(master, rig.count(100_000), first=1 + keys) + rig.seconds(0.5)
        tap = rig.enter_context(closing(Client(master.port)))
        tap("SUBSCRIBE", *(CHANNEL_PREFIX + key for key in watched))
        for _ in range(len(watched) - 1):
            tap.read()
        before_bytes, first_ms = master.used_bytes(), int(now_ms() + 1000 * lead_s * factor)
        rig.fill(master, keys, first=1, value_bytes=256, deadline_ms=first_ms, spread_ms=spread_ms)
        bytes_per_key = (master.used_bytes() - before_bytes) / keys
        if now_ms() < first_ms:
            return Wave(master, keys, first_ms, spread_ms, bytes_per_key, tap,
                        {key: first_ms + i * spread_ms // keys for key, i in watched.items()})
        master.kill()


def ride_wave(rig: Rig, *flags: str) -> Figures:
    wave, patience_ms, dead_bytes = prepare_wave(rig, flags), rig.milliseconds(3000), []
    with ThreadPoolExecutor() as pool:
        late_ms = pool.submit(watch_deletions, wave.tap, wave.watched_deadlines_ms,
                              wave.first_ms + wave.spread_ms + patience_ms,
                              lambda message: [message[1].removeprefix(CHANNEL_PREFIX)])
        sleep_until(wave.first_ms)
        probe = rig.probe(wave.master)
        start_ms, before = now_ms(), wave.master.cpu_seconds()
        for sample in range(1, SAMPLES + 1):
            sleep_until(wave.first_ms + wave.spread_ms * sample / SAMPLES)
            dead_bytes.append(wave.dead_bytes())
        cpu_share = 1000 * (wave.master.cpu_seconds() - before) / (now_ms() - start_ms)
        read_ms = probe.stop()["p99_ms"]
    wave.master.kill()
    return {"Deadline to deletion, p99, cut off at 3 s (ms)":
            late_p99_ms(late_ms.result(), len(wave.watched_deadlines_ms), patience_ms),
            "Mean memory held by dead keys (MB)": statistics.mean(dead_bytes) / MILLION,
            "CPU, with the reader's (% of a core)": 100 * cpu_share,
            "Read p99 (ms)": read_ms}


def strategies(rig: Rig) -> Figures:
    """Each active-expire-strategy, as 500,000 keys fall due over 5 s, beside a reader.

    They have 256-byte values and are never touched. One that is still there after 3 s counts as
    3 s late. Only 100,000 other keys have a TTL: among many more, sampling would find too few
    overdue to get going, and differ little from none."""
    if rig.system.is_ebb:
        results = {name: ride_wave(rig, "--active-expire-strategy", name) for name in STRATEGIES}
    else:
        results = dict.fromkeys(STRATEGIES, ride_wave(rig))
    return {f"{figure}: {name}": results[name][figure]
            for figure in results[STRATEGIES[0]] for name in STRATEGIES}
