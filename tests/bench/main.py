"""Measures ebb beside Debian's Redis, in turns on this machine, and prints a Markdown table."""

import argparse
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import report
from client import BenchError
from consistency import acknowledged, lag
from expiry import lateness, storm
from footprint import collections, hit_ratio, memory, shrink
from rig import Figures, Rig, System
from snapshots import large_set, snapshot, sync
from throughput import logged, replicated, speed

PROGRAM = "tests/bench/run"
ROOT = Path(__file__).resolve().parents[2]
SCENARIOS = {
    scenario.__name__.replace("_", "-"): scenario
    for scenario in (speed, replicated, logged, memory, collections, hit_ratio, shrink, lateness,
                     storm, snapshot, sync, large_set, lag, acknowledged)
}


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
    options = parser.parse_intermixed_args()
    for name in options.scenarios:
        if name not in SCENARIOS:
            parser.error(f'unknown scenario "{name}"; choose from {", ".join(SCENARIOS)}')
    if options.runs < 1:
        parser.error("--runs takes a number from 1 up")
    if not 0.001 <= options.scale <= 100:
        parser.error("--scale takes a number from 0.001 to 100")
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


def measure(name: str, systems: list[System], generator: Path, options: argparse.Namespace) -> bool:
    """Prints a scenario's rows, or else why it failed. Returns whether it has figures."""
    results: dict[System, list[Figures]] = {system: [] for system in systems}
    for _ in range(options.runs):
        for system in systems:
            try:
                with Rig(system, generator, options.scale) as rig:
                    results[system].append(SCENARIOS[name](rig))
            except (BenchError, OSError) as error:
                print(f"{PROGRAM}: {name} failed on {system.name}: {error}", file=sys.stderr)
                return False
    print(report.rows(name, *results.values()), flush=True)
    return True


def main() -> int:
    options = read_arguments()
    folder = options.build.resolve() if options.build else build()
    programs = [folder / name for name in ("ebb-master", "ebb-replica", "bench_load")]
    for program in programs:
        if not program.exists():
            sys.exit(f"{PROGRAM}: {program} is missing; leave out --build to have it built")
    master, replica, generator = programs
    with tempfile.TemporaryDirectory(prefix="ebb-bench-") as links:
        redis = link_redis(Path(links))
        systems = [System("ebb", master, replica), System("Redis", redis, redis)]
        print(report.heading(systems, options.runs, options.scale), flush=True)
        measured = [measure(name, systems, generator, options)
                    for name in options.scenarios or SCENARIOS]
    return 0 if all(measured) else 1


if __name__ == "__main__":
    # As Ctrl-C does, so that the servers and their files are cleared away.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
