"""The benchmark at a tiny scale, on the programs in the folder that EBB_BUILD names."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import chart
from goals import GOALS, Row
from growth import CONTROL_PREFIX
from main import ROOT, SCENARIOS
from rig import Rig, System

BUILD = Path(os.environ.get("EBB_BUILD", ROOT / "build"))
PATIENCE_S = 240
# Much of a tiny run is waiting, so the scenarios are shared out among several.
PARALLEL_RUNS = 4
# Differences of two measurements, and what may well be nil, can be anything at this scale.
ANY_NUMBER = "Resident bytes|memory for|dead keys|per replica|and replica|of a core|^Hits at that"


def run_bench(*arguments: object) -> subprocess.CompletedProcess[str]:
    program = (sys.executable, "-B", ROOT / "tests/bench/main.py")
    return subprocess.run(list(map(str, (*program, *arguments))), capture_output=True, text=True,
                          timeout=PATIENCE_S)


def rows_of(report: str) -> list[list[str]]:
    return [[cell.strip() for cell in line[1:-1].split(" | ")] for line in report.splitlines()
            if line.startswith("|") and not line.startswith(("| Scenario", "| ---"))]


class BenchTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def report(self, *arguments: object) -> str:
        done = run_bench(*arguments)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def saved(self, name: str, scenario: str, figure: str, ebb: list[float], redis: float) -> Path:
        (self.folder / name).write_text(json.dumps({scenario: {
            "method": "made up", "hardware": "none",
            "ebb": [{figure: value} for value in ebb], "redis": [{figure: redis}]}}))
        return self.folder / name

    def test_every_scenario_yields_figures_for_both_systems(self) -> None:
        def run_share(share: int) -> str:
            return self.report("--build", BUILD, "--scale", 0.002, "--churn-seconds", 60, "--save",
                               self.folder / str(share), *list(SCENARIOS)[share::PARALLEL_RUNS])

        with ThreadPoolExecutor(PARALLEL_RUNS) as pool:
            measured = "".join(pool.map(run_share, range(PARALLEL_RUNS)))
        merged = self.report(*(f"--load={path}" for path in self.folder.iterdir()),
                             "--chart", self.folder / "chart.svg")
        self.assertRegex(merged, r"ebb \S+ beside Redis \S+: (.|\n)*Hardware: .* cores")
        rows = rows_of(merged)
        self.assertCountEqual(rows, rows_of(measured))
        self.assertEqual({row[0] for row in rows}, set(SCENARIOS))
        drawn = list(ElementTree.parse(self.folder / "chart.svg").getroot().itertext())
        for _, figure, ebb, redis, ratio, _ in rows:
            is_without_redis = re.search(f"cascade|fall due|^{CONTROL_PREFIX}", figure)
            if re.search(ANY_NUMBER, figure):
                self.assertRegex(ebb, r"^-?[\d,.]+$", figure)
                self.assertRegex(redis, r"^-?[\d,.]+$" + "|n/a" * ("factor" in figure), figure)
            else:
                for value in [ebb] if is_without_redis else [ebb, redis]:
                    self.assertGreater(float(value.replace(",", "")), 0, figure)
            self.assertEqual(figure in drawn, ratio != "n/a", figure)
        self.assertEqual({Row(row[0], row[1], 1, 1).goal for row in rows} - {None}, set(GOALS))

    def test_ebb_runs_alone_with_the_given_flags_and_environment(self) -> None:
        alone = ("--build", BUILD, "--scale", 0.001, "--ebb-only", "idle")
        report = self.report(*alone, "--flags", "--hz 20")
        self.assertIn("with --hz 20: one run", report)
        self.assertEqual(rows_of(report)[0][3:], ["n/a", "n/a", "ratio ≤ 1: not judged"])
        self.assertIn("did not start", run_bench(*alone, "--flags", "--hz fast").stderr)
        system = System("ebb", BUILD / "ebb-master", BUILD / "ebb-replica", (), (("TUNE", "1"),))
        with Rig(system, BUILD / "bench_load", 0.001, 0) as rig:
            environment = Path(f"/proc/{rig.master().pid}/environ").read_bytes()
            self.assertTrue(b"TUNE=1" in environment.split(b"\0"))

    def test_saved_figures_are_merged_and_judged(self) -> None:
        merged = self.saved("merged", "churn", "Resident memory over used_memory", [1.4], 2)
        files = [self.saved("old", "idle", "CPU", [9], 1),
                 self.saved("new", "idle", "CPU", [1, 2, 9], 4),
                 self.saved("odd", "commands", "<a>|b per CPU second", [1], 2)]
        self.report(*(f"--load={path}" for path in files), "--save", merged)
        self.assertEqual(rows_of(self.report("--load", merged)), [
            ["commands", r"\<a>\|b per CPU second", "1.00", "2.00", "0.500",
             "ratio ≥ 1: **missed**"],
            ["idle", "CPU", "2.00", "4.00", "0.500", "ratio ≤ 1: met"],
            ["churn", "Resident memory over used_memory", "1.40", "2.00", "0.700",
             "ebb ≤ 1.3: **missed**"]])

    def test_a_file_of_another_kind_is_refused_and_kept(self) -> None:
        path = self.folder / "notes"
        path.write_text('{"idle": 1}')
        for option in ("--load", "--save"):
            self.assertIn("is not a file that --save wrote", run_bench(option, path).stderr)
        self.assertEqual(path.read_text(), '{"idle": 1}')

    def test_the_chart_draws_a_loss_as_long_as_an_equal_win(self) -> None:
        svg = ElementTree.fromstring(chart.draw([Row("a", "<GET> per second", 1, 10),
                                                 Row("a", "Delay", 1, 10)]))
        ends = {path.get("class"): int(re.findall(r"H(\d+)", path.attrib["d"])[0]) - chart.LEVEL_X
                for path in svg.findall("{*}path") if path.get("class") in ("better", "worse")}
        self.assertEqual(ends, {"worse": -chart.SIDE_WIDTH / 2, "better": chart.SIDE_WIDTH / 2})
        words = [text.text for text in svg.findall("{*}text")]
        self.assertEqual(words[words.index("<GET> per second") + 1], "10.0× worse")

    def test_the_help_lists_every_scenario(self) -> None:
        text = subprocess.check_output([ROOT / "tests/bench/run", "--help"], text=True)
        self.assertEqual(re.findall(r"^  ([a-z][\w-]+) ", text.split("scenarios:")[1], re.M),
                         list(SCENARIOS))

    def test_bad_arguments_are_explained(self) -> None:
        for arguments, text in ((["sped"], 'unknown scenario "sped"'),
                                (["--runs", "0"], "from 1 up"),
                                (["--scale", "0"], "from 0.001 to 100"),
                                (["--env", "TUNE"], "is not NAME=VALUE"),
                                (["--load", "a", "--runs", "3"], "--runs has no effect")):
            done = run_bench(*arguments)
            self.assertEqual(done.returncode, 2)
            self.assertIn(text, done.stderr)

    def test_a_wrong_reply_ends_the_load(self) -> None:
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        server.settimeout(PATIENCE_S)
        load = self.enterContext(subprocess.Popen(
            [str(BUILD / "bench_load"), "get", f"port={server.getsockname()[1]}", "connections=1"],
            stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True))
        self.enterContext(server.accept()[0]).sendall(b"$-1\r\n")
        self.assertIn('wrong reply: "$-1', load.communicate(timeout=PATIENCE_S)[1])
        self.assertEqual(load.returncode, 1)


if __name__ == "__main__":
    unittest.main()
