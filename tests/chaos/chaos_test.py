"""The runs of one test go side by side, since they mostly wait."""

import json
import signal
import socket
import subprocess
import unittest

from runs import SCENARIOS, ChaosTest, ask, disk_fault_obstacle, named, process_state, wait_until

FAULTS = {"cut", "blackhole", "delay", "throttle", "overflow", "freeze", "kill", "handover"}
DISK_FAULTS = {"disk-full", "disk-readonly"}

# Without a supervisor, so that no failover gets in the way of a fault.
EACH_FAULT = "--faults=" + ",".join(FAULTS)


class Input(ChaosTest):
    def dry_run(self, *arguments: str, scenario: str | bytes | None = None) -> str:
        return self.start("--dry-run", *arguments, scenario=scenario).finish(0)

    def test_a_seed_gives_one_schedule_with_every_fault_that_reads_back(self) -> None:
        schedules = [self.dry_run("--seed", str(seed)) for seed in range(5)]
        self.assertEqual(len(set(schedules)), 5)
        self.assertEqual(self.dry_run("--seed", "0"), schedules[0])
        for schedule in schedules:
            self.assertLessEqual(FAULTS | DISK_FAULTS | {"supervisor"}, set(schedule.split()))
            self.assertEqual(self.dry_run(scenario=schedule), schedule)
        chosen = self.dry_run("--faults", "cut,kill")
        self.assertEqual((FAULTS | DISK_FAULTS | {"supervisor"}) & set(chosen.split()),
                         {"cut", "kill"})

    def test_under_a_supervisor_roles_are_left_for_the_run_to_decide(self) -> None:
        text = "supervisor down-after 1.5s\n1s kill master for 5s\n2s cut replicas for 1s\n"
        steps = "1s kill master for 5s\n2s cut replica1 for 1s\n2s cut replica2 for 1s\n"
        self.assertEqual(self.dry_run(scenario=text),
                         "replicas 2\nsupervisor down-after 1.5s\n" + steps)
        self.assertEqual(self.dry_run("--down-after-ms=200", scenario=text),
                         "replicas 2\nsupervisor down-after 0.2s\n" + steps)
        self.assertEqual(self.dry_run("--down-after-ms=0", scenario=text), "replicas 2\n"
                         "1s kill node1 for 5s\n2s cut node2 for 1s\n2s cut node3 for 1s\n")

    def test_roles_follow_handovers_in_a_file_of_any_encoding(self) -> None:
        text = ("# \u00e9\r\n1s HANDOVER replica2  # why\r\n\r\n"
                "1500ms\tcut replicas for 1m\r\n2s expect master GET '# a' -> nil within 1s")
        for encoding in "utf-8", "utf-8-sig", "utf-16":
            self.assertEqual(self.dry_run(scenario=text.encode(encoding)),
                             "replicas 2\n1s handover node3\n1.5s cut node1 for 60s\n"
                             '1.5s cut node2 for 60s\n2s expect node3 GET "# a" -> nil within 1s\n')

    def test_a_mistake_in_a_scenario_is_named_with_its_line(self) -> None:
        for text, message in [
            ("", "1: a step is missing"),
            ("\n1 cut node2 for 1s", '2: "1" is not a time; write for example 250ms'),
            ("1s snip node2", '1: "snip" is not an action; write cut,'),
            ("1s cut replica3 for 1s", '1: "replica3" is not a node'),
            ("1s cut master for 1s", "1: node1 is the master at that time; name a replica"),
            ("1s cut node2", "1: the fault's length is missing"),
            ("1s cut node2 for 1e30s", '1: "1e30s" is not in range'),
            ("1s cut node2 for 1s \x1b[2J", '1: "\\x1b[2J" is not part of this step'),
            ("1s throttle node2 5 for 1s", '1: "5" is not a rate'),
            ("2s kill node2 for 1s\n1s kill node3 for 1s", '2: "1s" is not in order'),
            ("1s kill node2 for 2s\n2s handover node2", "2: node2 is under the kill of line 1"),
            ("1s disk-full node2 for 2s\n2s kill node2 for 1s", "2: node2 is under the disk-full"),
            ("supervisor down-after 1s\n1s kill master for 2s\n4s cut master for 1s",
             "3: node1 is the master at that time; name a replica"),
            ("supervisor 1s", '1: "1s" is not the supervisor\'s setting; write for example: down'),
            ("1s kill node2 for 1s\nsupervisor down-after 1s", '2: "supervisor" is not in place'),
            ("1s expect node2 lag_ms < soon", '1: "soon" is not a number'),
            ("1s expect node2 role=slave", "1: what to expect is missing"),
            ("1s send node2 'GET", "1: a quote is not closed"),
            ("1s send node2 SUBSCRIBE a", '1: "SUBSCRIBE" is not a command with one reply'),
            ("1s send node2 SUNSUBSCRIBE a b", '1: "SUNSUBSCRIBE" is not a command with one'),
            ("set bind 0.0.0.0", "1: chaos decides bind itself"),
        ]:
            self.assertIn(f"s.txt:{message}", self.start("--dry-run", scenario=text).finish(2))

    def test_what_cannot_run_says_why_and_leaves_nothing(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as taken:
            for arguments, status, message in [
                (["--faults", "cut,melt"], 2, '"melt" is not a fault'),
                (["--set", "hz"], 2, "--set: write a setting's name"),
                (["--scenario", "none.txt"], 3, "cannot read none.txt"),
                (["--report", "none/out.html"], 3, "cannot write the report"),
                (["--server", "./none"], 3, "./none is not an executable file"),
                (["--server", self.wrapper("echo hello")], 3, "is neither ebb nor Redis"),
                (["--set", "hz fast", "--set", "timeout 0"], 3, 'hz: "fast" is not'),
                (["--port", str(taken.getsockname()[1])], 3, "Address already in use"),
            ]:
                run = self.start(*arguments)
                self.assertIn(message, run.finish(status))
                self.assertEqual(list(run.scratch.iterdir()), [])


class Faults(ChaosTest):
    def test_promises_hold_under_every_fault(self) -> None:
        run = self.start("--seed=7", "--seconds=4", EACH_FAULT, "--json", "--report", "out.html")
        lossy = self.start("--seed", "7", "--seconds", "4", "--set", "appendonly no", "--rate=500")
        results = run.results(0)
        self.assertEqual({fault["fault"] for fault in results["faults"]}, FAULTS)
        self.assertLessEqual({"expired", "kept", "written", "forward", "whole", "durable",
                              "converge", "alive", "recover"}, named(results, "held"))
        self.assertIn("partial", {sync["kind"] for sync in results["syncs"]})
        page = run.read("out.html")
        self.assertEqual(page.count("<svg"), 5)
        self.assertNotRegex(page, r"<script|src=|href=|url\(|\bnan\b")
        self.assertEqual(list(run.scratch.iterdir()), [])
        self.assertIn("none was broken", lossy.finish(0))


class Cleanup(ChaosTest):
    def test_nothing_is_left_however_it_is_stopped(self) -> None:
        runs = {number: self.start("--no-workload", "--json", "--replicas", "1",
                                   scenario="0s freeze replica1 for 10m")
                for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)}
        for number, run in runs.items():
            run.await_output("freeze node2")
            (port, master), (_, replica) = run.nodes()
            self.assertEqual(ask(port, "DBSIZE"), b":0")
            wait_until(lambda: process_state(replica) == "T")
            run.process.send_signal(number)
            if number != signal.SIGKILL:
                results = run.results(130)
                self.assertEqual(results["verdict"], "interrupted")
                self.assertIn("converge", named(results, "not exercised"))
                self.assertIn("expired", named(results, "not applicable"))
            wait_until(lambda: not process_state(master) and not process_state(replica))
            wait_until(lambda: not list(run.scratch.iterdir()))


class Scenarios(ChaosTest):
    def test_the_shipped_scenarios_hold(self) -> None:
        runs = [self.start("--json", "--rate", "300", "--scenario", str(path))
                for path in SCENARIOS.iterdir()
                if "disk" not in path.name or not disk_fault_obstacle()]
        self.assertGreaterEqual(len(runs), 4)
        slowed = self.start("--json", "--rate", "300", scenario="""
            0s delay replica1 300ms for 1s
            0s throttle replica2 1kb/s for 1s
            0s expect replicas lag_ms >= 200
            1s handover replica1
            1s blackhole node1 for 1s
            1s expect node1 lag_ms > 300""")
        for run in [*runs, slowed]:
            self.assertIn("scenario", named(run.results(0), "held"))


def each_key(pattern: str, call: str) -> str:
    return f"EVAL \"for _, k in ipairs(redis.call('KEYS', '{pattern}')) do {call} end\" 0"


def then_reads(node: str, count: int = 300) -> str:
    return f"0s send {node} CONFIG RESETSTAT\n0s expect {node} keyspace_hits > {count}\n"


class Sabotage(ChaosTest):
    """Each check must be able to fail."""

    def expect_broken(self, cases: dict[str, tuple[str, ...]]) -> None:
        runs = {name: self.start("--json", "--replicas", "1", *arguments,
                                 scenario=then_reads("master") + scenario)
                for name, (scenario, *arguments) in cases.items()}
        for names, run in runs.items():
            results = run.results(1)
            self.assertLessEqual(set(names.split()), named(results, "broken"), run.output())
            self.assertEqual(results["verdict"], "broken")

    def test_wrong_data_is_noticed(self) -> None:
        spoilers = {
            "kept forward": each_key("chaos:plain:*", "redis.call('DEL', k)"),
            "written": each_key("chaos:plain:*", "redis.call('APPEND', k, '0')"),
            "whole": each_key("chaos:*:list", "redis.call('LPUSH', k, '0')"),
            "expired": each_key("chaos:ttl:*", "redis.call('PERSIST', k)"),
        }
        self.expect_broken({name: (f"0s send master {command}\n" + then_reads("master", count=600),)
                            for name, command in spoilers.items()})

    def test_a_node_that_breaks_its_word_is_noticed(self) -> None:
        never_waits = self.wrapper(
            'exec "$EBB" "$@" --rename-command REPLWAIT "" --rename-command WATCH REPLWAIT')
        starts_once = self.wrapper('[ -e "$1.seen" ] && exec sleep 100\n'
                                   '[ -f "$1" ] && touch "$1.seen"\nexec "$EBB" "$@"')
        self.expect_broken({
            "token fresh": ("0s send node2 CONFIG SET replica-max-staleness-ms 0\n"
                            "0s cut node2 for 1s\n0s expect node2 lag_ms > 1500\n"
                            + then_reads("node2"), "--server", never_waits,
                            "--set", "replica-max-staleness-ms 1000"),
            "durable resume": ("0s send master CONFIG SET appendonly no\n" + then_reads("master")
                               + "0s expect node2 caught-up\n0s kill master for 1ms",),
            "alive": ("0s send node2 SHUTDOWN NOSAVE\n0s expect master role = none",),
            "recover": ("0s kill node2 for 1ms", "--server", starts_once, "--patience", "1"),
            "converge": ("0s send node2 REPLICAOF NO ONE", "--patience", "1"),
        })

    def test_a_run_that_ends_with_a_restart_still_looks_for_lost_writes(self) -> None:
        run = self.start("--json", "--replicas", "1",
                         scenario=then_reads("master", count=100) + "0s kill master for 1ms")
        self.assertIn("durable", named(run.results(0), "held"))

    def test_a_request_that_is_never_answered_is_noticed(self) -> None:
        warns = self.wrapper('echo "a warning" >&2\nexec "$EBB" "$@"')
        self.expect_broken({
            "scenario": ("0s send master BLPOP nothing 0", "--patience", "1", "--server", warns),
            "converge": ("0s send master CLIENT PAUSE 600000 WRITE\n"
                         "0s expect master blocked_clients > 0", "--patience", "1"),
        })

    def test_a_false_expectation_is_reported_as_text(self) -> None:
        run = self.start("--report", "out.html", "--no-workload", scenario="""
            0s expect master ECHO "<b>\\x1b" -> other within 1ms
            0s expect master nonsense != 1 within 1ms
            0s expect master connected_slaves < 2 within 1ms
            0s send master NONSENSE""")
        output = run.finish(1)
        for detail in ('s.txt:2: expect node1 ECHO "<b>\\x1b" -> other within 0.001s: the reply is',
                       "INFO has no such field", 'it is "2"', "the reply is -ERR unknown"):
            self.assertIn(detail, output)
        self.assertNotIn("\x1b", output)
        self.assertIn("ECHO &#34;&#60;b&#62;\\x1b", run.read("out.html"))


class Redis(ChaosTest):
    def test_redis_takes_the_same_faults_and_is_held_to_its_own_promises(self) -> None:
        server = ["--server", self.redis(), "--json"]
        # The proxies do not see a full sync that takes a second connection, as Redis 8's does.
        if b" v=7." not in subprocess.check_output([self.redis(), "--version"]):
            server += ["--set", "repl-rdb-channel no"]
        run = self.start(*server, "--seed=7", "--seconds=3", "--rate=500", "--replicas=1",
                         "--set", "hz 100", EACH_FAULT)
        supervised = self.start(*server, "--seed=7", "--seconds=4", "--rate=200", "--set", "hz 100")
        diverged = self.start(*server, "--no-workload", scenario="""
            set replica-read-only no
            0s send replica1 SET stray 1""")
        results = run.results(0)
        self.assertEqual({fault["fault"] for fault in results["faults"]}, FAULTS)
        self.assertLessEqual({"token", "fresh", "progress"}, named(results, "not applicable"))
        self.assertIn("Redis exits on some disk errors",
                      json.dumps(supervised.results(0)["skipped_faults"]))
        self.assertIn("converge", named(results, "held"))
        converge = diverged.results(1)["promises"]["converge"]
        self.assertEqual((converge["checks"], converge["violations"]), (2, 1))
        self.assertIn("node2 has the digest", json.dumps(converge))


if __name__ == "__main__":
    unittest.main()
