"""The command lines of the compose file and the Dockerfile, as plain processes. No Docker runs."""

import json
import re
import subprocess
import unittest

import yaml

from installed import NodesTest, output_of
from run_test import BUILD, ROOT, wait_for

DOCKER = ROOT / "deploy/docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
PASSWORD = "--an awkward $password"


def command_of(instruction: str) -> list[str]:
    [words] = re.findall(rf"(?m)^{instruction} .*?(\[.*\])$", (DOCKER / "Dockerfile").read_text())
    return list(json.loads(words))


class DockerTest(NodesTest):
    def start_container(self, node: int, command: list[str]) -> subprocess.Popen[bytes]:
        """A port on loopback stands in for each container's own address."""
        program, *words = (word.replace("/etc/ebb", str(DOCKER))
                           .replace("${REDISCLI_AUTH}", PASSWORD)
                           .replace("master 6379", f"localhost {self.port}") for word in command)
        return self.start(f"node-{node}", BUILD / program, *words, "--bind=127.0.0.1",
                          f"--port={self.port + node}")

    def is_healthy(self, node: int) -> bool:
        program, *words = command_of("HEALTHCHECK")
        status = subprocess.run([program, "-p", str(self.port + node), *words],
                                env=self.environment, capture_output=True).returncode
        self.assertIn(status, (0, 1), "Docker knows no other status")
        return status == 0

    def test_the_build_context_has_all_that_cmake_names(self) -> None:
        kept = re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text())
        output_of("cp", "-R", "--no-preserve=mode", "--parents", *kept, self.folder, cwd=ROOT)
        output_of("cmake", "-B", "build", "-DBUILD_TESTING=OFF", cwd=self.folder)

    def test_the_default_command_is_healthy_while_it_runs(self) -> None:
        master = self.start_container(0, command_of("CMD"))
        wait_for(lambda: self.is_healthy(0), self.logs)
        self.stop(master)
        self.assertFalse(self.is_healthy(0))

    def test_replicas_are_healthy_once_they_follow_and_all_need_the_password(self) -> None:
        self.environment["REDISCLI_AUTH"] = PASSWORD
        for node in (1, 2):
            self.start_container(node, SERVICES[f"replica-{node}"]["command"])
            self.await_reply(node, "ECHO up", "up")
            self.assertFalse(self.is_healthy(node))
        self.start_container(0, SERVICES["master"]["command"])
        wait_for(lambda: all(map(self.is_healthy, range(3))), self.logs)
        for node in (1, 2):
            self.see_a_key_expire_through(node)
        del self.environment["REDISCLI_AUTH"]
        for node in range(3):
            self.assertRegex(self.ask(node, "DBSIZE"), "^NOAUTH")

    def test_each_node_has_a_volume_of_its_own_and_is_published_on_loopback_only(self) -> None:
        for number, (name, service) in enumerate(SERVICES.items()):
            self.assertEqual(service["ports"], [f"127.0.0.1:{6379 + number}:6379"])
            self.assertEqual(service["volumes"], [f"{name}:/data"])


if __name__ == "__main__":
    unittest.main()
