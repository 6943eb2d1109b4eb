"""How the scripts install packages, on a PATH with only stand-ins for the real tools."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

COMMON = Path(__file__).resolve().parents[2] / "deploy/common.sh"
NOBODY = 65534


class PackagesTest(unittest.TestCase):
    def setUp(self) -> None:
        self.tools = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.tools.chmod(0o755)
        (self.tools / "env").symlink_to("/usr/bin/env")

    def add_tool(self, name: str, body: str) -> None:
        (self.tools / name).write_text(f"#!/bin/sh\n{body}\n")
        (self.tools / name).chmod(0o755)

    def add_apt(self, missing: str, status: int = 0) -> None:
        self.add_tool("dpkg-query", f'case "$*" in *" {missing}") exit 1;; esac; echo installed')
        self.add_tool("apt-get", f'echo "$DEBIAN_FRONTEND apt-get $*"; exit {status}')

    def install(self) -> subprocess.CompletedProcess[str]:
        """Runs as an ordinary user, whoever runs the tests."""
        script = f"set -eu; root=/ program=test\n{COMMON.read_text()}\ninstall_packages check"
        return subprocess.run(
            [str(shutil.which("bash")), "--norc", "-c", script], env={"PATH": str(self.tools)},
            cwd="/", user=NOBODY if os.geteuid() == 0 else None, capture_output=True, text=True,
            timeout=60)

    def test_nothing_is_done_when_nothing_is_missing(self) -> None:
        self.add_apt(missing="nothing")
        done = self.install()
        self.assertEqual((done.returncode, done.stdout, done.stderr), (0, "", ""))

    def test_only_what_is_missing_is_installed_through_sudo_after_an_update(self) -> None:
        self.add_apt(missing="libuv1-dev")
        self.add_tool("sudo", 'printf "sudo "; exec "$@"')
        done = self.install()
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("installing libuv1-dev through sudo", done.stderr)
        update, install = done.stdout.splitlines()
        self.assertRegex(update, "^sudo noninteractive apt-get .* update$")
        self.assertRegex(install, r"^sudo noninteractive apt-get .* install( --\S+)+ libuv1-dev$")

    def test_a_package_counts_as_there_when_an_installed_one_provides_it(self) -> None:
        self.add_apt(missing="check")
        self.add_tool("sudo", 'exec "$@"')
        for listing, is_there in [("installed: check (= 1),", True),
                                  ("installed: ,\ninstalled: other, check,", True),
                                  ("installed: other,\nconfig-files: other, check,", False),
                                  ("installed: checker, shellcheck,", False)]:
            with self.subTest(listing):
                self.add_tool("dpkg-query", f'case "$*" in *Provides*) echo "{listing}";; '
                                            '*" check") exit 1;; *) echo installed;; esac')
                self.assertEqual("installing check" not in self.install().stderr, is_there)

    def test_a_failed_install_stops_the_script(self) -> None:
        self.add_apt(missing="check", status=100)
        self.add_tool("sudo", 'exec "$@"')
        done = self.install()
        self.assertEqual(done.returncode, 1)
        self.assertIn("could not install check", done.stderr)

    def test_without_sudo_it_gives_the_command_for_root(self) -> None:
        self.add_apt(missing="cmake")
        done = self.install()
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertIn("apt-get install --no-install-recommends cmake", done.stderr)

    def test_without_apt_it_names_the_packages_and_goes_on(self) -> None:
        done = self.install()
        self.assertEqual(done.returncode, 0)
        self.assertRegex(done.stderr, "(?s)no apt.*libuv1-dev.*check")


if __name__ == "__main__":
    unittest.main()
