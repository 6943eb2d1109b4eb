"""The Markdown that the benchmark prints."""

import math
import os
import platform
import re
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Optional

from goals import Row, is_more_better
from results import Result
from rig import System

TABLE_HEAD = ("| Scenario | Figure | ebb | Redis | Ratio | Goal |\n"
              "| --- | --- | ---: | ---: | ---: | --- |")


def output_of(*words: object) -> str:
    return subprocess.check_output(list(map(str, words)), text=True).strip()


def version_of(system: System) -> str:
    version = re.search(r"\d+\.\d+\.\d+", output_of(system.master, "--version"))
    name = f"{system.name} {version[0]}" if version else system.name
    extras = [*map("=".join, system.environment), *system.flags]
    return f"{name} with {shlex.join(extras)}" if extras else name


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    file_system = output_of("df", "--output=fstype", tempfile.gettempdir()).split()[-1]
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"{memory_gib:.0f} GiB, Linux {platform.release()}, data files on {file_system}")


def method(systems: list[System], runs: int, scale: float) -> str:
    one, many = ("one run each", "alternating runs") if len(systems) > 1 else ("one run", "runs")
    count = one if runs == 1 else f"medians of {runs} {many}"
    size = "" if scale == 1 else f", at {scale:g} times the full size"
    return f"{' beside '.join(map(version_of, systems))}: {count}{size}"


def as_text(words: str) -> str:
    """Escapes what would end a cell, or begin a tag or a link."""
    return re.sub(r"[\\|<\[]", r"\\\g<0>", words)


def rounded(value: Optional[float]) -> str:
    """At least three significant digits, and no exponent."""
    if value is None:
        return "n/a"
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    return f"{value:,.{decimals}f}"


def verdict(row: Row) -> str:
    if not row.goal:
        return ""
    subject = "ratio" if row.goal.is_ratio else "ebb"
    outcome = {True: "met", False: "**missed**", None: "not judged"}[row.meets_goal]
    return f"{subject} {'≥' if is_more_better(row.figure) else '≤'} {row.goal.limit:g}: {outcome}"


class Table:
    """Prints results as they come. One that was measured in another way begins a new table."""

    def __init__(self) -> None:
        self.heading = ""

    def add(self, scenario: str, result: Result) -> None:
        ratio = " The ratio is ebb's figure over Redis's." if result.redis else ""
        heading = as_text(f"{result.method}.{ratio}\n\nHardware: {result.hardware}.")
        if heading != self.heading:
            print("\n" * bool(self.heading) + f"{heading}\n\n{TABLE_HEAD}")
            self.heading = heading
        for row in result.rows(scenario):
            cells = [as_text(scenario), as_text(row.figure),
                     *map(rounded, (row.ebb, row.redis, row.ratio)), verdict(row)]
            print(f"| {' | '.join(cells)} |", flush=True)
