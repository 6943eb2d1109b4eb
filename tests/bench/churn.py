"""Whether an allocator gives back or reuses what expired keys leave behind."""

import math

from client import require
from rig import MILLION, Figures, Rig

PHASE_S = 30
# A phase's values have between half of this size and all of it. Neighbours share no size class.
PHASE_VALUE_BYTES = (128, 2000, 300, 16_000, 700, 6000)
# A TTL is within half of one of these. The longer ones leave survivors all over a phase's pages.
TTL_SHARES: dict[float, int] = {10: 80, 45: 17, 150: 3}
WRITTEN_BYTES_PER_S = 15 * MILLION
KEY_OVERHEAD_BYTES = 80
# Two servers and their loads must keep the pace on two cores.
MOST_SETS_PER_S = 40_000
WARM_UP_SHARE = 0.2


def churn(rig: Rig) -> Figures:
    """Ten minutes of writes whose size changes every 30 s, with TTLs from 5 s to 225 s.

    About 300 MB are live. The first fifth is not counted."""
    master, phases = rig.master(), math.ceil(rig.churn_s / PHASE_S)
    samples: list[tuple[int, int]] = []
    for phase in range(phases):
        size = PHASE_VALUE_BYTES[phase % len(PHASE_VALUE_BYTES)]
        rate = min(MOST_SETS_PER_S, round(WRITTEN_BYTES_PER_S / (0.75 * size + KEY_OVERHEAD_BYTES)))
        seconds = rig.churn_s / phases
        load = rig.load(master, "churn", connections=1, depth=max(1, rate // 100), rate=rate,
                        keys=rig.count(20 * MILLION), value_bytes=size, seed=phase,
                        duration_ms=rig.milliseconds(1000 * seconds), **rig.ttl_mix(TTL_SHARES))
        samples += load.sample(lambda: (master.rss_bytes(), master.used_bytes()),
                               rig.seconds(1))
        rig.require_pace(load.finish(), rate)
    require(rig.scale < 1 or master.number("stats", "expired_keys") > 0, "no key expired")
    warm = samples[int(len(samples) * WARM_UP_SHARE):]
    ratios = [resident / used for resident, used in warm]
    return {"Resident memory over used_memory, worst": max(ratios),
            "Resident memory over used_memory, final": ratios[-1],
            "Resident memory, worst (MB)": max(resident for resident, _ in warm) / MILLION,
            "used_memory, mean (MB)": sum(used for _, used in warm) / len(warm) / MILLION}
