"""Every command and subcommand of ebb is sent by some test."""
import re
from pathlib import Path

from command_table import names, read_table
from generator import REQUESTING, SUBSCRIBING, Generator, name_of
from servers import TESTS, ServerTest

# What the generator does not make. Some other source under tests/ must send each of these.
COVERED_ELSEWHERE = set("""
    quit info role lastsave save bgsave bgrewriteaof shutdown monitor
    replicaof slaveof replconf psync sync failover wait waitaof repltoken replwait
    acl|cat acl|deluser acl|dryrun acl|genpass acl|getuser acl|list acl|load acl|log acl|save
    acl|setuser acl|users acl|whoami
    client|info client|list client|pause client|reply client|setinfo
    command command|count command|docs command|getkeys command|info command|list
    config|get config|set config|resetstat config|rewrite memory|stats
    debug|digest debug|digest-value debug|loadaof debug|object debug|populate debug|reload
    debug|set-active-expire debug|sleep
    latency|doctor latency|graph latency|history latency|latest latency|reset
    eval eval_ro evalsha evalsha_ro script|exists script|flush script|kill script|load
    slowlog|get slowlog|len slowlog|reset repldigest|start repldigest|get
""".split())


def generated_names():
    generator = Generator(seed=0)
    return {name_of(generator.command(repertoire))
            for repertoire, count in [(REQUESTING, 40000), (SUBSCRIBING, 1000)]
            for _ in range(count)}


def other_sources():
    """Their text, without the comments of C."""
    paths = [path for path in TESTS.rglob("*")
             if path.suffix in (".c", ".py") and path != Path(__file__).resolve()]
    return "\n".join(re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.S)
                     if path.suffix == ".c" else path.read_text() for path in paths)


def is_sent_in(sources, name):
    """Whether a string or a line starts with the command, in capitals."""
    words = r"""[ ",]+""".join(name.upper().split("|"))
    return re.search(rf"""(?:"|\\n|^ +){words}(?![\w-])""", sources, re.M) is not None


class Coverage(ServerTest):
    def test_each_command_is_generated_or_covered_elsewhere(self):
        ebb = self.start("ebb-master")
        listed, table = names(ebb.call("COMMAND", "LIST")), read_table(ebb)
        # A container is covered by its subcommands, and test_server_commands.py runs each HELP.
        runnable = {name for name in listed if not name.endswith("|help")
                    and not (table[name].has_subcommands and table[name].arity < -1)}
        self.assertEqual(runnable - generated_names(), COVERED_ELSEWHERE)

    def test_what_is_covered_elsewhere_is_sent_by_some_test(self):
        sources = other_sources()
        self.assertEqual([name for name in COVERED_ELSEWHERE if not is_sent_in(sources, name)], [])
