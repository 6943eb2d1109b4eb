"""ACL commands answer as Redis's do, and every Redis setting is accounted for."""
import shlex
import subprocess

from command_table import names, read_table
from newer import in_common_terms, skips
from resp import PATIENCE_S, pairs
from servers import BUILD, ServerTest

HASH = "ab" * 32
CONVERSATION = f"""
    ACL GETUSER default; ACL GETUSER none; ACL WHOAMI; ACL LIST; ACL CAT; ACL CAT none; ACL CAT a b
    ACL SAVE; ACL LOAD; ACL GENPASS 0; ACL GENPASS 4097; ACL GENPASS x; ACL LOG x; ACL LOG -1
    ACL DELUSER default; ACL DELUSER none; ACL SETUSER 'a b'; AUTH x; AUTH a b c; AUTH default x
    ACL SETUSER app; ACL GETUSER app; AUTH app x; ACL USERS
    ACL SETUSER app on >one >two <one #{HASH} ~a* ~b &c* +get; ACL GETUSER app; ACL LIST
    ACL SETUSER app <one; ACL SETUSER app #AB; ACL SETUSER app !{HASH}; ACL SETUSER app +@none
    ACL SETUSER app frob; ACL SETUSER app allkeys ~a; ACL SETUSER app allchannels &a
    ACL DRYRUN app GET a; ACL DRYRUN app GET c; ACL DRYRUN app SET a 1; ACL DRYRUN app GET
    ACL DRYRUN none GET a; ACL DRYRUN app FROB
    ACL SETUSER app +@all -set; ACL DRYRUN app PUBLISH d x; AUTH app one; AUTH app two; ACL WHOAMI
    SET a 1; GET c; PUBLISH d x; PUBLISH c x; SUBSCRIBE d; PSUBSCRIBE c; SSUBSCRIBE d
    EVAL "return redis.pcall('set', 'a', 1)" 0; EVAL "return redis.call('get', 'c')" 0
    EVAL "return redis.call('publish', 'd', 1)" 0
    MULTI; GET c; EXEC
    MULTI; ACL SETUSER app -get resetkeys resetchannels; GET a; STRLEN a; PUBLISH c x; EXEC
    RESET; ACL WHOAMI; ACL DELUSER app app; CONFIG SET requirepass x; ACL LIST; RESET
    GET a; GET; FROB; HELLO; EXEC; AUTH y; AUTH x; GET a
"""
RULES = ["+@read", "+@all -@write", "+@all -@dangerous", "+@fast -@string +get", "+@slow -@admin",
         "+client -client|kill", "-client +client|id", "+@connection +command -command|docs",
         "+@keyspace +@pubsub +@blocking", "+@scripting +@transaction", "+set nocommands +get"]
HIDDEN_SETTINGS = ["key-load-delay", "loading-process-events-interval-bytes", "rdb-key-save-delay",
                   "use-exit-on-panic", "watchdog-period", "aof-disable-auto-gc"]


def recategorised():
    is_skipped = skips("the ACL categories of WAIT and WAITAOF", "counts them as blocking")
    return {"wait", "waitaof"} if is_skipped else set()


class Access(ServerTest):
    def setUp(self):
        self.ebb, self.redis = self.servers = self.start("ebb-master"), self.start("redis-server")

    def test_replies_are_those_of_redis(self):
        for protocol in (2, 3):
            clients = [server.connect(protocol) for server in self.servers]
            for line in CONVERSATION.strip().replace("\n", ";").split(";"):
                with self.subTest(line.strip(), protocol=protocol):
                    self.assertEqual(*(in_common_terms(client.ask(*shlex.split(line)))
                                       for client in clients))
            for client in clients:
                client.call("CONFIG", "SET", "requirepass", "")

    def test_rules_allow_the_commands_that_redis_allows(self):
        ours, theirs = map(read_table, self.servers)
        questions = {}
        for name in sorted((ours.keys() & theirs.keys()) - recategorised()):
            words = name.split("|")
            if not ours[name].has_subcommands and name != "debug":
                questions[name] = ["ACL", "DRYRUN", "app", *words,
                                   *["1"] * (abs(ours[name].arity) - len(words))]

        def allowed(server, rules):
            server.call("ACL", "SETUSER", "app", "reset", "~*", "&*", *rules.split())
            replies = server.client.ask_all(list(questions.values()))
            return {name for name, reply in zip(questions, replies) if reply.value == b"OK"}

        for rules in RULES:
            self.assertEqual(allowed(self.ebb, rules), allowed(self.redis, rules), rules)

    def test_categories_hold_the_commands_that_they_hold_in_redis(self):
        shared = (read_table(self.ebb).keys() & read_table(self.redis).keys()) - recategorised()
        for category in self.redis.call("ACL", "CAT"):
            self.assertEqual(*(names(server.call("ACL", "CAT", category)) & shared
                               for server in self.servers), category)

    def test_every_redis_setting_loads_with_the_value_that_redis_shows(self):
        if skips("loading every Redis setting", "has settings that ebb does not know"):
            self.skipTest("needs Redis 7.0")
        shown = pairs(self.redis.call("CONFIG", "GET", "*", *HIDDEN_SETTINGS))
        config = self.ebb.folder / "all.conf"
        config.write_bytes(b"".join(b'%b "%b"\n' % setting for setting in shown))
        checked = subprocess.run([BUILD / "ebb-master", config, "--check-config"],
                                 capture_output=True, timeout=PATIENCE_S, check=False)
        self.assertEqual(checked.returncode, 0, checked.stderr)
        ignored = checked.stdout.splitlines()[0].split(b": ")[1].split(b", ")
        known = dict(pairs(self.ebb.call("CONFIG", "GET", "*")))
        self.assertEqual({name for name, _ in shown} - known.keys(), set(ignored))
