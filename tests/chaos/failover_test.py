"""Disk faults, the supervisor, and the promises that a node is as well as it looks."""

import json
import signal
import sys
import unittest
from pathlib import Path
from typing import Any

from runs import BUILD, ChaosTest, Run, named, wait_until

# Long enough that a busy machine does not make a running node seem down.
SUPERVISOR = "supervisor down-after 3s\n"

# A replica without an AOF restarts from the RDB file of its last full sync, if that was finished.
START_EMPTY = 'rm -f "${1%/*}/dump.rdb"\n'


def decisions(results: Any, kind: str) -> list[Any]:
    return [entry for entry in results["supervisor"]["decisions"] if entry["decision"] == kind]


def violations(results: Any, promise: str) -> str:
    return "\n".join(entry["detail"] for entry in results["promises"][promise]["first_violations"])


class Disks(ChaosTest):
    def setUp(self) -> None:
        self.require_disk_faults()

    def test_a_faulty_disk_gives_its_own_error_to_its_own_node(self) -> None:
        run = self.start("--json", "--no-workload", scenario="""
            0s disk-full master for 1s
            0s expect master SET a 1 -> "-MISCONF*o space left on device*"
            0s expect master SAVE -> -*
            0s send node2 SAVE
            1s expect master SET a 2 -> OK
            1s expect node2 GET a -> 2
            1s disk-readonly node2 for 100ms
            1s send master SET a 3
            1s expect node2 PING -> "-MISCONF*ead-only file system*"
            1s expect node2 SAVE -> -*
            1s expect node3 GET a -> 3
            1s send node3 SAVE""")
        results = run.results(0)
        self.assertEqual([(fault["fault"], fault["was_master"], fault["refused_calls"] > 0)
                          for fault in results["faults"]],
                         [("disk-full", True, True), ("disk-readonly", False, True)])
        self.assertIsNone(results["supervisor"])

    def test_random_runs_have_the_faults_or_say_that_the_system_cannot_make_them(self) -> None:
        whole = self.start("--json", "--seed=7", "--seconds=4", "--rate=500")
        disks = self.start("--json", "--seed=7", "--seconds=3", "--rate=500",
                           "--faults", "disk-full,disk-readonly,handover")
        self.expect_no_disk_faults_behind_a_gate()
        results = whole.results(0)
        self.assertLessEqual({"progress", "converge"}, named(results, "held"))
        self.assertTrue(decisions(results, "down"), whole.output())
        results = disks.results(0)
        self.assertLessEqual({("disk-full", False), ("disk-readonly", False), ("disk-full", True)},
                             {(fault["fault"], fault["was_master"]) for fault in results["faults"]})

    def expect_no_disk_faults_behind_a_gate(self) -> None:
        # A process can be behind one gate only, so this node's script stands for such a system.
        folder = self.new_folder()
        inner = f"TMPDIR='{folder}' '{BUILD}/ebbctl' chaos --json --seed=7 --no-workload"
        (folder / "drawn").touch()
        nests = self.wrapper(f"""
            case "$1" in */node1/*)
                {inner} --faults disk-full 2>'{folder}/named'; echo $? >>'{folder}/named'
                {inner} --seconds=4 >'{folder}/drawn' 2>/dev/null &
            esac
            exec "$EBB" "$@" """)
        outer = self.start("--no-workload", "--server", nests, "--replicas=1",
                           scenario="10m disk-full master for 1s")
        outer.await_output("node1 is the master")
        wait_until(lambda: (folder / "drawn").read_text().endswith("\n"))
        results = json.loads((folder / "drawn").read_text())
        self.assertRegex((folder / "named").read_text(),
                         r"cannot make disk faults here: this system refuses a seccomp.*\n3\n")
        self.assertNotRegex(str(results["faults"]), "disk")
        self.assertIn("this system refuses", str(results["skipped_faults"]))


class Supervisor(ChaosTest):
    def supervised(self, scenario: str, *arguments: str) -> Run:
        return self.start("--json", "--rate=200", *arguments, scenario=SUPERVISOR + scenario)

    def test_it_chooses_by_priority_and_then_by_offset_and_waits_if_none_is_fit(self) -> None:
        forgetful = "--server=" + self.wrapper(START_EMPTY + 'exec "$EBB" "$1"')
        none_fit = self.start("--no-workload", "--replicas=3", forgetful, scenario=SUPERVISOR + """
            set appendonly no
            0s send master SET greeting hello
            0s send node2 CONFIG SET replica-priority 0
            0s freeze node3 for 10m
            0s cut node4 for 10m
            0s kill node4 for 1ms
            0.1s expect node2 slave_priority = 0
            0.1s expect node4 slave_priority = 0
            0.2s kill master for 10m""")
        by_priority = self.supervised("""
            0s send node2 CONFIG SET replica-priority 0
            0s send node4 CONFIG SET replica-priority 50
            0s cut node4 for 1s
            0s expect node4 lag_ms > 100
            0s kill master for 1s
            0s expect node4 role = master
            0s send master SET after failover
            1s expect node1 GET after -> failover
            1s expect node2 GET after -> failover""", "--replicas=3", "--report", "out.html")
        by_offset = self.supervised("""
            0s cut node2 for 1s
            0s send master SET only node3
            0s expect node3 GET only -> node3
            0s freeze master for 1s
            0s expect node3 role = master
            0s send replica1 PING
            0s kill node1 for 1s
            1s expect node2 caught-up
            1s expect node2 full_syncs = 0""")
        results = by_priority.results(0)
        self.assertRegex(decisions(results, "choose")[0]["detail"],
                         "to node4: node2 has priority 0; node3 has priority 100 .*priority 50")
        self.assertEqual({entry["node"] for entry in decisions(results, "repoint")},
                         {"node2", "node3"})
        self.assertEqual(decisions(results, "demote")[0]["node"], "node1")
        self.assertLess(results["nodes"][0]["worst_lag_ms"], results["length_ms"])
        self.assertIn("promotion", named(results, "held"))
        for shown in by_priority.read("err"), by_priority.read("out.html"):
            self.assertIn("REPLICAOF NO ONE to node4", shown)
        # After the failover the frozen node1 is replica1, which takes no command and no kill.
        results = by_offset.results(1)
        self.assertEqual(named(results, "broken"), {"scenario"})
        self.assertRegex(violations(results, "scenario"),
                         r"^s.txt:8: send node1 PING: node1 is under the freeze of line 6[^\n]*$")
        self.assertEqual([entry["fault"] for entry in results["skipped_faults"]], ["kill"])
        none_fit.await_output("no replica can replace node1: node2 has priority 0; "
                              "node3 is down; node4 has priority 0")
        none_fit.process.send_signal(signal.SIGINT)
        self.assertIn("; 0 failovers", none_fit.finish(130))


class Lies(ChaosTest):
    """Each check must be able to fail. The nodes here hide their troubles: see liar.py."""

    def lying(self, scenario: str, *arguments: str) -> Run:
        liar = Path(__file__).resolve().with_name("liar.py")
        server = self.wrapper(f"{START_EMPTY}exec '{sys.executable}' '{liar}' \"$EBB\" \"$1\"")
        return self.start("--json", "--rate=100", "--replicas=1", "--server", server, *arguments,
                          scenario=scenario)

    def setUp(self) -> None:
        self.require_disk_faults()

    def test_a_node_that_is_stuck_or_behind_is_noticed(self) -> None:
        then_failover = "1s expect node2 knowingly_behind = 1\n1s kill master for 10m"
        cases = {"progress": {
            "node2 showed PONG, its link up and priority 1, but stayed at offset":
                self.lying("0s disk-full node2 for 10m"),
            "the master node1 answered PING with PONG, but a write got":
                self.lying("0s disk-readonly master for 10m"),
        }, "promotion": {
            "though its disk refused writes":
                self.lying(SUPERVISOR + "0s disk-full node2 for 10m\n" + then_failover),
            "though it was told that it needs a full sync":
                self.lying(SUPERVISOR + """set rdbcompression no
                    0s send master SETRANGE large 4000000 x
                    0s overflow node2 for 1ms
                    1ms throttle node2 16kb/s for 10m\n""" + then_failover),
            "though it restarted empty":
                self.lying(SUPERVISOR + """set appendonly no
                    0s send master SET greeting hello
                    0s expect master db0 = keys*
                    0s cut node2 for 10m
                    0s kill node2 for 1ms
                    1ms kill master for 10m"""),
        }}
        for promise, runs in cases.items():
            for detail, run in runs.items():
                run.await_output(detail)
                run.process.send_signal(signal.SIGINT)
                self.assertIn(detail, violations(run.results(1), promise))

    def test_a_write_that_a_handover_from_a_full_disk_loses_is_noticed(self) -> None:
        run = self.lying("""
            0s disk-full master for 1s
            0s expect master errorstat_MISCONF = count=???*
            0s handover node2""", "--rate=1000")
        self.assertIn("was acknowledged before the crash or handover",
                      violations(run.results(1), "durable"))


if __name__ == "__main__":
    unittest.main()
