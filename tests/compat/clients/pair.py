"""The nodes that a client is tested on, and the check that it got no error in silence."""
import re
import subprocess
from pathlib import Path

from resp import PATIENCE_S
from servers import ServerTest, wait_until

HERE = Path(__file__).resolve().parent


def errors(node):
    """How many errors the node has sent, by their first word."""
    return {name.removeprefix("errorstat_"): int(value.removeprefix("count="))
            for name, value in node.info("errorstats").items()}


def calls(node, command):
    figures = node.info("commandstats").get(f"cmdstat_{command}", "calls=0")
    return int(re.match(r"calls=(\d+)", figures)[1])


def digest(node):
    return node.call("DEBUG", "DIGEST")


class PairTest(ServerTest):
    """Clients swallow many errors. So a test fails unless the nodes sent just those that it has
    put in `master_errors` and `replica_errors`, and unless they end with the same data."""

    def setUp(self):
        self.master = self.start("ebb-master")
        self.replica = self.start("ebb-replica", master=self.master)
        self.master_errors, self.replica_errors = {}, {}
        self.catch_up()

    def tearDown(self):
        self.assertEqual(errors(self.master), self.master_errors, "errors sent by the master")
        self.assertEqual(errors(self.replica), self.replica_errors, "errors sent by the replica")
        wait_until(lambda: digest(self.replica) == digest(self.master), "the data is the same")

    def catch_up(self):
        self.replica.wait_for(self.master)

    def run_program(self, *words, **options):
        """Returns all that it printed. It must succeed."""
        result = subprocess.run([str(word) for word in words], stdout=subprocess.PIPE,
                                stderr=subprocess.STDOUT, timeout=2 * PATIENCE_S, **options)
        output = result.stdout.decode(errors="replace")
        self.assertEqual(result.returncode, 0, output)
        return output

    def start_program(self, *words, **options):
        """Returns a function that gives all that it has printed so far. It ends with the test."""
        path = self.master.folder / "client.log"
        with open(path, "wb") as log:
            process = subprocess.Popen([str(word) for word in words], stdin=subprocess.DEVNULL,
                                       stdout=log, stderr=log, **options)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return lambda: path.read_text(errors="replace")
