"""The Debian package: made from the build that EBB_BUILD names, unpacked and run, not installed."""

import re
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

from installed import NodesTest, output_of
from run_test import BUILD, PATIENCE_S


class DebianTest(NodesTest):
    package: Path
    root: Path

    @classmethod
    def setUpClass(cls) -> None:
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="ebb-deb-")))
        output_of("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder, umask=0o077)
        [cls.package] = folder.glob("ebb_*.deb")
        cls.root = folder / "root"
        output_of("dpkg-deb", "--raw-extract", cls.package, cls.root)

    def field(self, name: str) -> str:
        return output_of("dpkg-deb", "--field", self.package, name).strip()

    def start_unit(self, name: str, *flags: str) -> subprocess.Popen[bytes]:
        """Runs a unit's command as systemd would, and returns when it reports that it is ready."""
        unit = (self.root / f"lib/systemd/system/{name}.service").read_text()
        self.assertIn("\nType=notify\n", unit)
        [line] = re.findall(r"(?m)^ExecStart=(.*)", unit.replace("%i", "2"))
        command = [self.root / word[1:] if word[0] == "/" else word for word in line.split()]
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.bind("")
            systemd.settimeout(PATIENCE_S)
            self.environment["NOTIFY_SOCKET"] = "@" + systemd.getsockname()[1:].decode()
            node = self.start(name, *command, *flags)
            while b"READY=1" not in systemd.recv(1024).split():
                pass
        return node

    def test_its_version_is_the_programs(self) -> None:
        self.assertEqual(output_of(self.root / "usr/bin/ebb-master", "--version").split()[1],
                         self.field("Version"))

    def test_it_depends_on_the_package_of_every_library_that_it_links(self) -> None:
        headers = output_of("objdump", "-p", *(self.root / "usr/bin").iterdir())
        libraries = set(re.findall(r"NEEDED +(\S+)", headers))
        self.assertIn("liblua5.1-cjson.so.0", libraries)
        owners = output_of("dpkg-query", "--search", *(f"*/{name}" for name in libraries))
        depends = {each.split()[0] for each in self.field("Depends").split(",")}
        for name in libraries:
            packages = re.findall(rf"(?m)^([^:]+):.*/{re.escape(name)}$", owners)
            self.assertTrue(depends.intersection(packages), f"{name} of {packages}")
        self.assertNotRegex(headers, "RUNPATH|RPATH")

    def test_its_files_are_roots_and_readable_whatever_the_umask(self) -> None:
        for line in output_of("dpkg-deb", "--contents", self.package).splitlines():
            self.assertRegex(line, r"^([d-]rwxr-xr-x|-rw-r--r--|lrwxrwxrwx) root/root ")

    def test_all_in_etc_is_a_conffile_and_it_owns_no_data(self) -> None:
        in_etc = {f"/{path.relative_to(self.root)}" for path in self.root.glob("etc/**/*")
                  if path.is_file()}
        self.assertEqual(set((self.root / "DEBIAN/conffiles").read_text().split()), in_etc)
        self.assertFalse((self.root / "var").exists())

    def test_its_units_report_readiness_and_keep_the_data_over_a_restart(self) -> None:
        (self.root / "etc/ebb/replica-2.conf").symlink_to("../../usr/share/ebb/replica.conf")
        self.addCleanup((self.root / "etc/ebb/replica-2.conf").unlink)
        master = self.start_unit("ebb-master", f"--port={self.port}")
        for number, name in enumerate(("ebb-replica", "ebb-replica@"), 1):
            self.start_unit(name, f"--port={self.port + number}",
                            f"--replicaof=127.0.0.1 {self.port}")
            self.see_a_key_expire_through(number)
        self.assertEqual(self.ask(0, "SET lasting yes"), "OK")
        self.stop(master)
        self.start_unit("ebb-master", f"--port={self.port}")
        self.assertEqual(self.ask(0, "GET lasting"), "yes")


if __name__ == "__main__":
    unittest.main()
