"""Measures ebb beside Debian's Redis, in turns on this machine, and prints a Markdown table."""

import argparse
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from pathlib import Path
from typing import Iterator, Optional

import chart
import report
import results
from churn import churn
from client import BenchError, require
from commands import commands
from consistency import acknowledged, lag
from expiry import idle, lateness, storm
from footprint import collections, databases, hit_ratio, memory, pool, shrink
from growth import connections, keys, replicas
from results import Result, Results
from rig import Figures, Rig, System
from snapshots import large_set, large_writes, snapshot, sync
from strategies import strategies
from throughput import logged, replicated, speed
from twitter import cluster_12, cluster_52

PROGRAM = "tests/bench/run"
ROOT = Path(__file__).resolve().parents[2]
SCENARIOS = {
    scenario.__name__.replace("_", "-"): scenario
    for scenario in (speed, replicated, logged, memory, collections, hit_ratio, shrink, lateness,
                     storm, snapshot, sync, large_writes, large_set, lag, acknowledged, commands,
                     cluster_52, cluster_12, strategies, keys, replicas, connections, idle, churn,
                     pool, databases)
}
# These are paced and measure no time, so the systems can run them at once.
SIMULTANEOUS = {"churn"}
CHURN_S = 600


def variable(word: str) -> tuple[str, str]:
    name, equals, value = word.partition("=")
    if not name or not equals or not word.isprintable():
        raise argparse.ArgumentTypeError(f"{word!r} is not NAME=VALUE")
    return name, value


def flags(line: str) -> list[str]:
    try:
        if not line.isprintable():
            raise ValueError("Control character")
        return shlex.split(line)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{error} in {line!r}") from error


def read_arguments() -> argparse.Namespace:
    summaries = [f"  {name:12} {str(scenario.__doc__).splitlines()[0]}"
                 for name, scenario in SCENARIOS.items()]
    parser = argparse.ArgumentParser(
        PROGRAM, description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n".join(["scenarios:", *summaries, "", "Data files go under $TMPDIR, or /tmp."]))
    parser.add_argument("scenarios", nargs="*", metavar="scenario", help="default: all of them")
    parser.add_argument("--runs", type=int, default=1, metavar="N",
                        help="runs on each system, of which the median is shown (default 1)")
    parser.add_argument("--scale", type=float, default=1, metavar="S",
                        help="multiplies the sizes and, below 1, the durations (default 1)")
    parser.add_argument("--build", type=Path, metavar="B",
                        help="use the daemons and bench_load in folder B, and build nothing")
    parser.add_argument("--churn-seconds", type=int, default=CHURN_S, metavar="N",
                        help=f"how long churn lasts at full scale (default {CHURN_S})")
    parser.add_argument("--ebb-only", action="store_true", help="leave Redis out")
    parser.add_argument("--flags", type=flags, default=[], action="extend", metavar="WORDS",
                        help='more flags for ebb\'s daemons, as in --flags "--hz 100"')
    parser.add_argument("--env", type=variable, default=[], action="append", metavar="NAME=VALUE",
                        help="an environment variable for ebb's daemons; may be repeated")
    parser.add_argument("--save", type=Path, metavar="FILE",
                        help="keep the figures in this JSON file, beside its other scenarios")
    parser.add_argument("--load", type=Path, default=[], action="append", metavar="FILE",
                        help="measure nothing and show saved figures; may be repeated, and then "
                        "a scenario comes from the last file that has it")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="draw the ratios as SVG")
    options = parser.parse_intermixed_args()
    for name in options.scenarios:
        if name not in SCENARIOS:
            parser.error(f'unknown scenario "{name}"; choose from {", ".join(SCENARIOS)}')
    if options.runs < 1:
        parser.error("--runs takes a number from 1 up")
    if not 0.001 <= options.scale <= 100:
        parser.error("--scale takes a number from 0.001 to 100")
    if not 30 <= options.churn_seconds <= 86_400:
        parser.error("--churn-seconds takes a number from 30 to 86400")
    if options.chart and options.ebb_only:
        parser.error("--chart draws ratios to Redis, which --ebb-only leaves out")
    for name in ("runs", "scale", "build", "churn_seconds", "ebb_only", "flags", "env"):
        if options.load and getattr(options, name) != parser.get_default(name):
            parser.error(f"--{name.replace('_', '-')} has no effect with --load")
    for path in (options.save, options.chart):
        if path and (path.is_dir() or not path.parent.is_dir()):
            parser.error(f"cannot write {path}: name a file in a folder that exists")
    return options


def build() -> Path:
    """The output goes to standard error, so that standard output is the report alone."""
    folder = ROOT / "build"
    for command in ([str(ROOT / "deploy/build")],
                    ["cmake", "--build", str(folder), "--target", "bench_load"]):
        if subprocess.run(command, stdout=sys.stderr).returncode != 0:
            sys.exit(f"{PROGRAM}: could not build; the reason is above")
    return folder


def link_redis(folder: Path) -> Path:
    """Debian's redis-check-rdb is the whole server, and acts as one under that name."""
    program = shutil.which("redis-check-rdb")
    if not program:
        sys.exit(f"{PROGRAM}: redis-check-rdb is missing; Debian has it in redis-tools")
    link = folder / "redis-server"
    link.symlink_to(program)
    return link


def run_on(rig: Rig, name: str) -> Figures:
    try:
        return SCENARIOS[name](rig)
    except (BenchError, OSError, subprocess.TimeoutExpired) as error:
        raise BenchError(f"{name} failed on {rig.system.name}: {error}") from error


def run_once(name: str, rigs: list[Rig]) -> list[Figures]:
    if name in SIMULTANEOUS:
        # The rigs close first, which ends the threads if one fails or we are interrupted.
        with ThreadPoolExecutor() as pool, ExitStack() as stack:
            futures = [pool.submit(run_on, stack.enter_context(rig), name) for rig in rigs]
            done = {future: future.result() for future in as_completed(futures)}
            return [done[future] for future in futures]
    figures = []
    for rig in rigs:
        with rig:
            figures.append(run_on(rig, name))
    return figures


def measure(name: str, systems: list[System], generator: Path,
            options: argparse.Namespace) -> Optional[Result]:
    """Says why, if there is no result."""
    try:
        runs = [run_once(name, [Rig(system, generator, options.scale, options.churn_seconds)
                                for system in systems]) for _ in range(options.runs)]
    except BenchError as error:
        print(f"{PROGRAM}: {error}", file=sys.stderr)
        return None
    method = report.method(systems, options.runs, options.scale)
    if name == "churn" and options.churn_seconds != CHURN_S:
        method += f", with {options.churn_seconds} s of churn"
    return Result(method, report.hardware(), ebb=[run[0] for run in runs],
                  redis=[run[1] for run in runs if len(run) > 1])


def measured(options: argparse.Namespace) -> Iterator[tuple[str, Optional[Result]]]:
    folder = options.build.resolve() if options.build else build()
    programs = [folder / name for name in ("ebb-master", "ebb-replica", "bench_load")]
    for program in programs:
        require(program.exists(), f"{program} is missing; leave out --build to have it built")
    master, replica, generator = programs
    with tempfile.TemporaryDirectory(prefix="ebb-bench-") as links:
        systems = [System("ebb", master, replica, tuple(options.flags), tuple(options.env))]
        if not options.ebb_only:
            redis = link_redis(Path(links))
            systems.append(System("Redis", redis, redis))
        for name in options.scenarios or SCENARIOS:
            yield name, measure(name, systems, generator, options)


def loaded(options: argparse.Namespace) -> list[tuple[str, Result]]:
    merged: Results = {}
    for path in options.load:
        merged |= results.load(path)
    for name in options.scenarios:
        require(name in merged, f"the saved figures have none of {name}")
    names = options.scenarios or [name for name in SCENARIOS | merged if name in merged]
    return [(name, merged[name]) for name in names]


def main() -> int:
    options, table, rows, status = read_arguments(), report.Table(), [], 0
    if options.save and options.save.exists():
        results.load(options.save)  # to refuse another kind of file before the work is done
    for name, result in loaded(options) if options.load else measured(options):
        if not result:
            status = 1
            continue
        table.add(name, result)
        rows += result.rows(name)
        if options.save:
            results.save(options.save, {name: result})
    if options.chart:
        require(any(row.ratio is not None for row in rows), "there is no ratio to Redis to draw")
        options.chart.write_text(chart.draw(rows), encoding="utf-8")
    return status


if __name__ == "__main__":
    # As Ctrl-C does, so that the servers and their files are cleared away.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except (BenchError, OSError) as failure:
        sys.exit(f"{PROGRAM}: {failure}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
