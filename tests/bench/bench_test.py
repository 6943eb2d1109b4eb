"""The benchmark at a tiny scale, on the programs in the folder that EBB_BUILD names."""

import os
import socket
import subprocess
import unittest
from pathlib import Path

from main import ROOT, SCENARIOS

BUILD = Path(os.environ.get("EBB_BUILD", ROOT / "build"))
PATIENCE_S = 240


def run_bench(*arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([str(ROOT / "tests/bench/run"), "--build", str(BUILD), *arguments],
                          capture_output=True, text=True, timeout=PATIENCE_S)


class BenchTest(unittest.TestCase):
    def test_every_scenario_yields_figures_for_both_systems(self) -> None:
        done = run_bench("--scale", "0.002")
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertRegex(done.stdout, r"ebb \S+ beside Redis \S+: (.|\n)*Hardware: .* cores")
        lines = [line for line in done.stdout.splitlines() if line.startswith("|")]
        rows = [line.strip("| ").split(" | ") for line in lines[2:]]
        self.assertEqual({row[0] for row in rows}, set(SCENARIOS))
        for _, figure, ebb, redis, _ in rows:
            for value in (ebb, redis):
                # A difference of two resident sizes can be anything at this scale.
                if "Resident" in figure or "memory for" in figure:
                    self.assertRegex(value, r"^-?[\d,.]+$", figure)
                else:
                    self.assertGreater(float(value.replace(",", "")), 0, figure)

    def test_bad_arguments_are_explained(self) -> None:
        for arguments, text in ((["sped"], 'unknown scenario "sped"'),
                                (["--runs", "0"], "from 1 up"),
                                (["--scale", "0"], "from 0.001 to 100")):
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
