"""npm's ioredis and node-redis. The assertions are in the scripts beside this file."""
import filecmp
import os
import shutil
import subprocess

from clients.pair import HERE, PairTest, calls, errors
from servers import BUILD

PACKAGES = BUILD / "tests" / "compat" / "clients" / "npm"


def setUpModule():
    """Installs the locked packages into the build folder, unless they are there."""
    for program in "node", "npm":
        if not shutil.which(program):
            raise FileNotFoundError(f"{program} is not on the path; install nodejs and npm")
    lock, installed = HERE / "package-lock.json", PACKAGES / "installed.json"
    if installed.exists() and filecmp.cmp(lock, installed, shallow=False):
        return
    PACKAGES.mkdir(parents=True, exist_ok=True)
    installed.unlink(missing_ok=True)
    for path in HERE / "package.json", lock:
        shutil.copy(path, PACKAGES)
    subprocess.run(["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund",
                    "--no-update-notifier"], cwd=PACKAGES, check=True)
    shutil.copy(lock, installed)


class Node(PairTest):
    def run_script(self, script, package, protocol, nodes=None):
        master, replica = nodes or (self.master, self.replica)
        output = self.run_program("node", HERE / script, package, protocol, master.port,
                                  replica.port,
                                  env={**os.environ, "NODE_PATH": str(PACKAGES / "node_modules")})
        self.assertRegex(output, r"\bpass [1-9]")

    def run_suite(self, script, package, protocol):
        self.run_script(script, package, protocol)
        self.master_errors = {"NOSCRIPT": 1, "WRONGTYPE": 1}
        self.replica_errors = {"READONLY": 1}
        if protocol == 3:
            # Each connection asks for CLIENT MAINT_NOTIFICATIONS, which Redis 7.0 refuses too.
            self.master_errors["ERR"] = calls(self.master, "hello")
            self.replica_errors["ERR"] = calls(self.replica, "hello")

    def test_ioredis_5_in_resp2(self):
        self.run_suite("ioredis.js", "ioredis5", 2)

    def test_ioredis_6_in_resp3(self):
        self.run_suite("ioredis.js", "ioredis6", 3)

    def test_ioredis_waits_for_a_replicas_first_data(self):
        newcomer = self.start("ebb-master")
        self.run_script("ioredis_ready.js", "ioredis5", 2, (self.master, newcomer))
        self.assertEqual(errors(newcomer), {})

    def test_node_redis_in_resp2(self):
        self.run_suite("node_redis.js", "redis", 2)

    def test_node_redis_in_resp3(self):
        self.run_suite("node_redis.js", "redis", 3)
