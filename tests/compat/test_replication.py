"""After random commands, every replica and every loaded file holds the master's data."""
import time

from dataset import dataset_differences, held_counts, keys_by_database, read_dataset
from generator import Generator, name_of
from newer import skips
from servers import ServerTest, wait_until
from session import Session
from values import HOUR_MS, packing

ROUNDS = 6
JOINING_ROUND = 3
STEPS_PER_ROUND = 500
REPLICA_PROGRAMS = {"ebb-master": ["ebb-replica", "redis-server"], "redis-server": ["ebb-replica"]}


class Workload:
    def __init__(self, master, seed, has_short_lives):
        self.generator = Generator(seed, has_short_lives)
        self.left_out = set()
        if master.program == "redis-server" and skips(
                "HINCRBYFLOAT on a Redis master", "may pass it on as HSETEX, which ebb lacks"):
            self.left_out = {"hincrbyfloat"}
        self.clients = [(master.connect(), Session()) for _ in range(2)]

    def run(self, steps):
        for _ in range(steps):
            connection, session = self.generator.random.choice(self.clients)
            command = session.next_command(self.generator)
            if name_of(command) in self.left_out:
                continue
            reply = connection.ask(*command)
            session.note(command, reply)
            if name_of(command) == "dump" and reply.kind == "$" and reply.value:
                self.generator.values.payloads.append(reply.value)


def has_no_short_life_left(master):
    soon_ms = time.time() * 1000 + HOUR_MS / 2
    for database, keys in keys_by_database(master):
        deadlines = [reply.plain() for reply in
                     master.client.ask_all([("PEXPIRETIME", key) for key in keys])]
        if (any(deadline == -2 or 0 < deadline < soon_ms for deadline in deadlines)
                or held_counts(master).get(database, 0) != len(keys)):
            return False
    return True


def is_not_rewriting(server):
    info = server.info("persistence")
    return info["aof_rewrite_in_progress"] == info["aof_rewrite_scheduled"] == "0"


class Replication(ServerTest):
    def assert_holds(self, server, data, seed):
        found = dataset_differences(data, read_dataset(server))
        self.assertFalse(len(found), f"EBB_SEEDS={seed}: the source and {server.program} hold\n"
                         + "\n".join(found))

    def follow(self, program, seed, has_short_lives):
        """One replica of each kind follows from the start, and one joins in mid-run."""
        def start_replicas(settings):
            return [self.start(replica, settings, master) for replica in REPLICA_PROGRAMS[program]]

        master = self.start(program, {**packing(seed), "repl-backlog-size": "64mb",
                                      "repl-diskless-sync": "no"})
        workload = Workload(master, seed, has_short_lives)
        # What a command does must not depend on how the replica packs its values.
        replicas = start_replicas(packing(seed + 1))
        for replica in replicas:
            replica.wait_for(master)
        for number in range(ROUNDS):
            full_syncs = master.info("stats")["sync_full"]
            workload.run(STEPS_PER_ROUND // 2)
            if number == JOINING_ROUND:
                replicas += start_replicas(packing(seed))
            workload.run(STEPS_PER_ROUND // 2)
            wait_until(lambda: has_no_short_life_left(master), "the short lives are over")
            data = read_dataset(master)
            for replica in replicas:
                replica.wait_for(master)
                self.assert_holds(replica, data, seed)
                self.assertEqual(held_counts(replica), held_counts(master))
            if number != JOINING_ROUND:
                # Another full sync would hide a replica's having gone wrong.
                self.assertEqual(master.info("stats")["sync_full"], full_syncs, master.log())
        if has_short_lives:
            self.assertGreater(int(master.info("stats")["expired_keys"]), 0)
        for replica in replicas:
            self.assertEqual(replica.info("stats").get("unexpected_error_replies", "0"), "0")

    def test_ebb_and_redis_follow_ebb(self):
        self.for_each_seed([10], lambda seed: self.follow("ebb-master", seed, False))

    def test_ebb_and_redis_follow_ebb_while_keys_expire(self):
        self.for_each_seed([11], lambda seed: self.follow("ebb-master", seed, True))

    def test_ebb_follows_redis(self):
        self.for_each_seed([13], lambda seed: self.follow("redis-server", seed, False))

    def test_ebb_follows_redis_while_keys_expire(self):
        self.for_each_seed([12], lambda seed: self.follow("redis-server", seed, True))

    def pass_files(self, seed):
        """A snapshot, and a log that has both a base and commands."""
        logging = {"appendonly": "yes", "appendfsync": "no", "auto-aof-rewrite-percentage": 0}
        for writer, reader in [("ebb-master", "redis-server"), ("redis-server", "ebb-master")]:
            source = self.start(writer, {**packing(seed), **logging})
            workload = Workload(source, seed, has_short_lives=False)
            workload.run(STEPS_PER_ROUND)
            wait_until(lambda: is_not_rewriting(source), "the first base is written")
            source.call("BGREWRITEAOF")
            workload.run(STEPS_PER_ROUND)
            wait_until(lambda: is_not_rewriting(source), "the log is rewritten")
            wait_until(lambda: has_no_short_life_left(source), "overdue keys are deleted")
            source.call("SAVE")
            data = read_dataset(source)
            self.assertTrue(data)
            source.call("DEBUG", "LOADAOF")
            self.assert_holds(source, data, seed)
            source.stop()
            for name, settings in [("dump.rdb", {}), ("appendonlydir", logging)]:
                with self.subTest(name, writer=writer):
                    self.assert_holds(self.start(reader, settings, files=[source.folder / name]),
                                      data, seed)

    def test_each_loads_the_snapshots_and_logs_of_the_other(self):
        self.for_each_seed([20, 21], self.pass_files)
