"""The Markdown that the benchmark prints."""

import math
import os
import platform
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

from rig import Figures, System

TABLE_HEAD = "| Scenario | Figure | ebb | Redis | Ratio |\n| --- | --- | ---: | ---: | ---: |"


def output_of(*words: object) -> str:
    return subprocess.check_output(list(map(str, words)), text=True).strip()


def version_of(system: System) -> str:
    version = re.search(r"\d+\.\d+\.\d+", output_of(system.master, "--version"))
    return f"{system.name} {version[0]}" if version else system.name


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    file_system = output_of("df", "--output=fstype", tempfile.gettempdir()).split()[-1]
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"{memory_gib:.0f} GiB, Linux {platform.release()}, data files on {file_system}")


def heading(systems: list[System], runs: int, scale: float) -> str:
    method = "one run each" if runs == 1 else f"medians of {runs} alternating runs"
    size = "" if scale == 1 else f", at {scale:g} times the full size"
    return (f"{' beside '.join(map(version_of, systems))}: {method}{size}. "
            f"The ratio is ebb's figure over Redis's.\n\nHardware: {hardware()}.\n\n{TABLE_HEAD}")


def rounded(value: float) -> str:
    """At least three significant digits, and no exponent."""
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    return f"{value:,.{decimals}f}"


def rows(scenario: str, ebb_runs: list[Figures], redis_runs: list[Figures]) -> str:
    lines = []
    for figure in ebb_runs[0]:
        ebb = statistics.median(run[figure] for run in ebb_runs)
        redis = statistics.median(run[figure] for run in redis_runs)
        ratio = rounded(ebb / redis) if redis else "n/a"
        lines.append(f"| {scenario} | {figure} | {rounded(ebb)} | {rounded(redis)} | {ratio} |")
    return "\n".join(lines)
