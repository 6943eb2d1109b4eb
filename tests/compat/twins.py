"""Runs the same commands on an ebb master and a Redis master, and fails where they differ.

Nothing here depends on timing. A deadline is either long past or hours away, and active expiry is
off, so a key that SET gave a past deadline stays until a command meets it."""
import collections
import time

from dataset import dataset_differences, read_dataset, read_items, shortened
from generator import SUBSCRIBING, Generator, name_of
from replies import essence, events_essence, in_any_order, messages_essence
from resp import pairs
from session import Session
from values import FAR_SECOND

MARK = b"end of replies"
SCRATCH_KEY = "scratch"
LISTENING_SHARE = 0.04
# With an overdue key, Redis counts it, meets it by chance, or overwrites it without expiring it.
BLIND_TO_EXPIRY = set("""
    dbsize memory|usage randomkey scan restore bitop sort sinterstore sunionstore sdiffstore
    zrangestore zinterstore zunionstore zdiffstore
""".split())
TIME_UNITS_MS = {"ttl": 1000, "pttl": 1, "expiretime": 1000, "pexpiretime": 1}


def is_from_a_clock(deadline_ms):
    """Whether a server may have counted this deadline from now; the others must be exact."""
    return deadline_ms > 0 and not 0 <= deadline_ms - FAR_SECOND * 1000 <= 2000


def page_items(name, page):
    """Scores are compared as numbers: Redis's ZSCAN spells a large one by how it is held."""
    if name == "zscan":
        return [(member, float(score)) for member, score in pairs(page)]
    return pairs(page) if name == "hscan" else page


class TwinConnection:
    """A connection to each server. Results are pairs: ebb's, then Redis's."""

    def __init__(self, servers, protocol):
        self.ebb, self.redis = self.both = [server.connect(protocol) for server in servers]
        self.session = Session()

    def ask(self, *command):
        for connection in self.both:
            connection.send(command)
        return [connection.read() for connection in self.both]

    def drain(self, *commands):
        """Sends the commands, and returns everything that arrives up to their last reply."""
        for connection in self.both:
            connection.send(*commands, ("PING", MARK))
        results = [], []
        for connection, replies in zip(self.both, results):
            while MARK not in (reply := connection.read()).leaves():
                replies.append(reply)
        return results


class Twins:
    def __init__(self, ebb, redis, seed):
        self.servers = ebb, redis
        self.seed = seed
        self.generator = Generator(seed)
        self.history = collections.deque(maxlen=12)
        # The servers read their clocks at most this far apart for any one command.
        self.skew_ms = 0
        self.clients = [TwinConnection(self.servers, protocol) for protocol in (2, 3)]
        self.listeners = [TwinConnection(self.servers, protocol) for protocol in (2, 3)]
        self.events = TwinConnection(self.servers, 2)
        self.events.ask("CONFIG", "SET", "notify-keyspace-events", "Anm" + "KE"[seed // 2 % 2])
        self.events.ask("DEBUG", "SET-ACTIVE-EXPIRE", 0)
        self.events.ask("PSUBSCRIBE", "__key*")

    def expect(self, holds, what, ours, theirs):
        if not holds:
            recent = "\n".join(f"  {who}: {shortened(what, 300)}" for who, what in self.history)
            raise AssertionError(f"EBB_SEEDS={self.seed}: {what} after the last of\n{recent}\n"
                                 f"ebb:   {shortened(ours)}\nRedis: {shortened(theirs)}")

    def step(self):
        random = self.generator.random
        if random.random() < LISTENING_SHARE:
            self.listen(random.choice(self.listeners))
        else:
            self.request(random.choice(self.clients))

    def compare_data(self):
        found = dataset_differences(*map(read_dataset, self.servers), self.are_same_deadlines)
        if found:
            raise AssertionError(f"EBB_SEEDS={self.seed}: ebb and Redis hold\n" + "\n".join(found))

    def are_same_deadlines(self, ours_ms, theirs_ms):
        return abs(ours_ms - theirs_ms) <= (self.skew_ms if is_from_a_clock(theirs_ms) else 0)

    def listen(self, listener):
        commands = [self.generator.command(SUBSCRIBING)]
        silence = self.generator.random.choice(["SKIP", "OFF"] + [None] * 10)
        if silence:
            commands = [("CLIENT", "REPLY", silence), ("ECHO", "x"), ("CLIENT", "REPLY", "ON")]
        self.history.append((f"listener {self.listeners.index(listener)}", commands))
        self.compare_messages(listener, *commands)
        self.compare_side_effects(commands)

    def compare_messages(self, listener, *commands):
        ours, theirs = listener.drain(*commands)
        self.expect(messages_essence(ours) == messages_essence(theirs), "messages differ",
                    ours, theirs)

    def compare_side_effects(self, commands):
        ours, theirs = (events_essence(commands, events) for events in self.events.drain())
        self.expect(ours == theirs, "keyspace events differ", ours, theirs)
        has_published = any(name_of(command).endswith("publish") for command in commands)
        for listener in self.listeners if has_published else []:
            self.compare_messages(listener)

    def expire_overdue(self, database):
        for server in self.servers:
            server.call("SELECT", database)
            server.call("SCAN", 0, "COUNT", 10**6)
        ours, theirs = self.events.drain()
        self.expect(sorted(ours) == sorted(theirs), "SCAN expires different keys", ours, theirs)

    def request(self, client):
        session = client.session
        command = session.next_command(self.generator)
        name, is_queued = name_of(command), session.queue is not None
        if is_queued and (name == "spop" or name in BLIND_TO_EXPIRY):
            return  # Nothing can keep the servers in step between two queued commands.
        if name in BLIND_TO_EXPIRY:
            self.expire_overdue(session.database)
        self.history.append((f"client {self.clients.index(client)} in {session.database}", command))
        started_s = time.time()
        ours, theirs = client.ask(*command)
        self.skew_ms = max(self.skew_ms, (time.time() - started_s) * 1000 + 2)
        executed = session.note(command, theirs)
        if executed is not None and ours.is_aggregate:
            self.expect(len(ours.value) == len(executed), "replies differ", ours, theirs)
            for queued in zip(executed, ours.value, theirs.value):
                self.compare_replies(None, *queued)
        elif is_queued:
            self.expect(ours == theirs, "replies differ", ours, theirs)
        else:
            self.compare_replies(session.database, command, ours, theirs)
        self.compare_side_effects(executed or [command])
        has_result = not is_queued and not ours.is_error and ours.value not in (None, ())
        if name in FOLLOW_UPS and has_result:
            for server in self.servers:
                server.call("SELECT", session.database)
            FOLLOW_UPS[name](self, command, ours, theirs)
            self.events.drain()

    def compare_replies(self, database, command, ours, theirs):
        """`database` is None if later commands may have changed the keys."""
        name = name_of(command)
        if ours == theirs:
            return
        if ours.kind != theirs.kind or ours.is_error:
            agree = False
        elif name in TIME_UNITS_MS:
            agree = self.are_same_times(name, ours.value, theirs.value)
        elif name in ("sort", "sort_ro"):
            agree = self.are_same_sorts(database, command, ours, theirs)
        else:
            agree = essence(name, ours) == essence(name, theirs)
        self.expect(agree, f"replies to {shortened(command)} differ", ours, theirs)

    def are_same_times(self, name, ours, theirs):
        unit_ms = TIME_UNITS_MS[name]
        if min(ours, theirs) < 0 or "time" in name and not is_from_a_clock(theirs * unit_ms):
            return False
        return abs(ours - theirs) <= 2 * self.skew_ms / unit_ms + 1

    def are_same_sorts(self, database, command, ours, theirs):
        """The order is open among equal weights with ALPHA, and in a set that is not sorted."""
        words = {word.lower() for word in command}
        if b"by" not in words or not ours.is_aggregate:
            return False
        if b"alpha" not in words and database is not None:
            redis = self.servers[1]
            redis.call("SELECT", database)
            if redis.call("TYPE", command[1]) != b"set":
                return False
        if b"limit" in words:
            return len(ours.value) == len(theirs.value)
        return in_any_order(ours) == in_any_order(theirs)

    def check_random_key(self, command, ours, theirs):
        self.expect(self.servers[1].call("EXISTS", ours.value), "no such key", ours, theirs)

    def check_sample(self, command, ours, theirs):
        item, = read_items(self.servers[1].client, [command[1]])
        population, sample = item.content, ours.leaves()
        if len(command) == 4:
            sample = [(member, float(value) if item.type == b"zset" else value)
                      for member, value in pairs(sample)]
        elif item.type != b"set":
            population = [member for member, _ in population]
        may_repeat = len(command) > 2 and int(command[2]) < 0
        self.expect(set(sample) <= set(population), "a sample is foreign", ours, population)
        self.expect(may_repeat or len(set(sample)) == len(sample), "a sample repeats", ours, theirs)

    def follow_pop(self, command, ours, theirs):
        """Makes Redis's set lose the members that ebb chose, in place of its own."""
        redis, key, popped = self.servers[1], command[1], ours.leaves()
        redis.call("SADD", key, *theirs.leaves())
        self.expect(redis.call("SREM", key, *popped) == len(popped),
                    "the popped members are not of the set", ours, theirs)

    def check_whole_scan(self, command, ours, theirs):
        at = 1 if name_of(command) == "scan" else 2
        if command[at] != b"0":
            return
        found = set(), set()
        for server, items, reply in zip(self.servers, found, (ours, theirs)):
            cursor, page = reply.plain()
            while True:
                items.update(page_items(name_of(command), page))
                if cursor == b"0":
                    break
                cursor, page = server.call(*command[:at], cursor, *command[at + 1:])
        self.expect(found[0] == found[1], "whole scans differ", found[0] - found[1],
                    found[1] - found[0])

    def exchange_payloads(self, command, ours, theirs):
        restored = []
        for server, payload in zip(self.servers, (theirs.value, ours.value)):
            server.call("RESTORE", SCRATCH_KEY, 0, payload)
            restored += read_items(server.client, [SCRATCH_KEY])
            server.call("DEL", SCRATCH_KEY)
            self.generator.values.payloads.append(payload)
        self.expect(restored[0] == restored[1], "each other's payloads differ", *restored)


# For the commands whose replies may differ: what shows that ebb's was right.
FOLLOW_UPS = {
    "randomkey": Twins.check_random_key,
    "spop": Twins.follow_pop,
    "dump": Twins.exchange_payloads,
    **dict.fromkeys(["srandmember", "hrandfield", "zrandmember"], Twins.check_sample),
    **dict.fromkeys(["scan", "hscan", "sscan", "zscan"], Twins.check_whole_scan),
}
