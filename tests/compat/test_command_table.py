"""COMMAND describes ebb's commands as Redis describes its own."""
import re
import subprocess

from command_table import names, read_table
from dataset import shortened
from generator import REQUESTING, SUBSCRIBING, Generator, name_of
from newer import skips
from resp import PATIENCE_S, pairs
from servers import ServerTest, redis_tool

MAIN_FLAGS = {"write", "readonly", "denyoom", "admin", "pubsub", "noscript", "blocking", "loading",
              "stale", "fast", "no_auth", "no_multi", "movablekeys"}
ADDED_COMMANDS = {"client|setinfo", "waitaof", "repltoken", "replwait", "repldigest",
                  "repldigest|start", "repldigest|get", "repldigest|help"}
ADDED_FLAGS = {"replconf": {"no_multi"}}
# Since Redis 7.0: commands with another arity or other flags, and some of those that were added.
CHANGED = {"blmove", "blpop", "brpop", "brpoplpush", "bzpopmax", "bzpopmin", "command|getkeys",
           "wait", "zrank", "zrevrank"}
NEW = re.compile(r"V[A-Z]+|client\|no-touch|hgetdel|hgetex|hsetex")
ARGUMENT_TYPES = {b"string", b"key", b"pure-token", b"oneof", b"block"}


def is_only_in_ebb(name):
    """Redis 7.0 does not list the subcommands of DEBUG."""
    return name.startswith("debug|") or name in ADDED_COMMANDS


class CommandTable(ServerTest):
    def setUp(self):
        self.ebb, self.redis = self.start("ebb-master"), self.start("redis-server")
        self.ours, self.theirs = read_table(self.ebb), read_table(self.redis)

    def test_list_count_and_info_agree_with_each_other(self):
        self.assertEqual(names(self.ebb.call("COMMAND", "LIST")), self.ours.keys())
        self.assertEqual(self.ebb.call("COMMAND", "COUNT"),
                         sum("|" not in name for name in self.ours))
        *found, missing = self.ebb.call("COMMAND", "INFO", *self.ours, "no-such-command")
        self.assertEqual([entry[0].decode() for entry in found], list(self.ours))
        self.assertIsNone(missing)

    def test_arity_flags_keys_and_categories_are_those_of_redis(self):
        skips_changed = skips(f"COMMAND INFO {' '.join(sorted(CHANGED))}",
                              "gives them another arity or other flags")
        for name, ours in self.ours.items():
            if is_only_in_ebb(name) or skips_changed and name in CHANGED:
                continue
            with self.subTest(name):
                theirs = self.theirs[name]
                self.assertEqual(ours.arity, theirs.arity)
                self.assertEqual(ours.flags & MAIN_FLAGS, theirs.flags & MAIN_FLAGS
                                 | ADDED_FLAGS.get(name, set()))
                self.assertEqual(ours.key_positions, theirs.key_positions)
                self.assertEqual(ours.categories, theirs.categories)

    def test_list_filters_as_redis_does(self):
        shared = self.ours.keys() & self.theirs.keys()
        for criterion in [("PATTERN", "*SCAN"), ("PATTERN", "client|*"), ("ACLCAT", "sortedset"),
                          ("ACLCAT", "DANGEROUS"), ("ACLCAT", "none"), ("MODULE", "none")]:
            ours, theirs = (names(server.call("COMMAND", "LIST", "FILTERBY", *criterion)) & shared
                            for server in (self.ebb, self.redis))
            self.assertEqual(ours, theirs, criterion)

    def test_getkeys_finds_the_keys_that_redis_finds(self):
        generator = Generator(seed=1)
        commands = [generator.command(REQUESTING) for _ in range(3000)]
        commands += [generator.command(SUBSCRIBING) for _ in range(100)]
        commands += [name.encode().split(b"|") + [b"1"] * count
                     for name in sorted(self.ours) for count in range(5)]
        if skips("COMMAND GETKEYS of a bare name, ZRANK or ZREVRANK", "has other arities there"):
            commands = [command for command in commands
                        if len(command) > 1 and name_of(command) not in ("zrank", "zrevrank")]
        differences = {}
        for command in commands:
            ours, theirs = (server.client.ask("COMMAND", "GETKEYS", *command)
                            for server in (self.ebb, self.redis))
            if ours != theirs and not is_only_in_ebb(name_of(command)):
                differences[name_of(command)] = command, ours, theirs
        self.assertFalse(len(differences), "\n".join(map(shortened, differences.values())))

    def test_a_redis_command_exists_or_is_said_to_be_unsupported(self):
        missing = self.theirs.keys() - self.ours.keys()
        if skips("the errors for vector sets, CLIENT NO-TOUCH, HGETDEL, HGETEX and HSETEX",
                 "has these commands, which ebb does not know"):
            missing = {name for name in missing if not NEW.fullmatch(name)}
        for name in sorted(missing):
            with self.subTest(name):
                reply = self.ebb.client.ask(*name.split("|"))
                self.assertTrue(reply.is_error and b"not support" in reply.value, reply)

    def assert_documented(self, name, fields):
        docs = dict(pairs(fields))
        self.assertRegex(docs[b"summary"], rb"^[A-Z].*\.$")
        self.assertTrue(docs[b"since"] and docs[b"group"])
        self.assert_well_formed(docs.get(b"arguments", []))
        found = {name.decode()}
        for subcommand in pairs(docs.get(b"subcommands", [])):
            found |= self.assert_documented(*subcommand)
        return found

    def assert_well_formed(self, arguments):
        for argument in (dict(pairs(fields)) for fields in arguments):
            self.assertTrue(argument[b"name"])
            self.assertIn(argument[b"type"], ARGUMENT_TYPES)
            self.assertLessEqual(set(argument.get(b"flags", [])),
                                 {b"optional", b"multiple", b"multiple_token"})
            self.assertEqual(argument[b"type"] in (b"oneof", b"block"), b"arguments" in argument)
            self.assertTrue(argument[b"type"] != b"pure-token" or argument[b"token"])
            self.assert_well_formed(argument.get(b"arguments", []))

    def test_docs_are_well_formed_for_every_command(self):
        documented = set()
        for name, fields in pairs(self.ebb.call("COMMAND", "DOCS")):
            with self.subTest(name):
                documented |= self.assert_documented(name, fields)
        self.assertEqual(documented, self.ours.keys())
        self.assertEqual(self.ebb.connect(3).ask("COMMAND", "DOCS").kind, "%")

    def test_redis_cli_builds_its_help_from_the_docs(self):
        text = subprocess.run([redis_tool("redis-cli"), "-p", str(self.ebb.port), "help", "set"],
                              capture_output=True, timeout=PATIENCE_S, check=True).stdout
        summary = dict(pairs(self.ebb.call("COMMAND", "DOCS", "set")[1]))[b"summary"]
        self.assertIn(summary, text)
        self.assertIn(b"key value [NX|XX] [GET] [EX seconds|PX milliseconds|", text)
