"""What `cmake --install` leaves, from the build folder that EBB_BUILD names."""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from installed import NodesTest, output_of
from run_test import BUILD, ROOT


def install(*options: str | Path, **environment: str) -> None:
    output_of("cmake", "--install", BUILD, *options, env=os.environ | environment)


def files_in(folder: Path) -> set[Path]:
    return {path.relative_to(folder) for path in folder.rglob("*") if not path.is_dir()}


class InstallTest(NodesTest):
    prefix: Path

    @classmethod
    def setUpClass(cls) -> None:
        cls.prefix = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="ebb prefix ")))
        install("--prefix", cls.prefix)

    def help_of(self, program: str, *words: str) -> str:
        return output_of(self.prefix / "bin" / program, *words, "--help")

    def man(self, page: str) -> str:
        done = subprocess.run(["man", "--warnings=w", "-M", self.prefix / "share/man", page],
                              env={"PATH": os.defpath, "MANWIDTH": "80", "LC_ALL": "C.UTF-8"},
                              capture_output=True, text=True)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertNotRegex(done.stdout, "@[A-Z]+@")
        return done.stdout

    def test_a_key_expires_through_a_replica_with_the_sample_configs(self) -> None:
        programs, samples = self.prefix / "bin", self.prefix / "share/ebb"
        master = self.start("master", programs / "ebb-master", samples / "master.conf",
                            f"--port={self.port}")
        replica = self.start("replica", programs / "ebb-replica", samples / "replica.conf",
                             f"--port={self.port + 1}", f"--replicaof=127.0.0.1 {self.port}")
        self.see_a_key_expire_through(1)
        status = output_of(programs / "ebbctl", "status", f"127.0.0.1:{self.port}", cwd=self.folder)
        self.assertIn(f":{self.port + 1}", status)
        self.stop(master)
        self.stop(replica)

    def test_destdir_gets_the_same_files_and_nothing_outside_the_prefix(self) -> None:
        install("--prefix", "/opt/ebb", DESTDIR=str(self.folder))
        self.assertEqual(files_in(self.folder),
                         {"opt/ebb" / each for each in files_in(self.prefix)})

    def test_the_settings_that_the_samples_suggest_are_valid(self) -> None:
        for role in ("master", "replica"):
            sample = (self.prefix / f"share/ebb/{role}.conf").read_text()
            config, count = re.subn(r"(?m)^# ([a-z-]+ \S+)$", r"\1", sample)
            self.assertGreater(count, 3)
            self.assertEqual(output_of(self.prefix / f"bin/ebb-{role}", "-", "--check-config",
                                       input=config), "The configuration is valid.\n")

    def test_the_manual_links_only_to_what_is_installed(self) -> None:
        pages = list((self.prefix / "share/doc/ebb").glob("**/*.md"))
        self.assertEqual(len(pages), 1 + len(list(ROOT.glob("docs/**/*.md"))))
        for page in pages:
            for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
                if "tests/" not in link:
                    self.assertTrue((page.parent / link).exists(), f"{page.name}: {link}")

    def test_man_pages_have_every_setting(self) -> None:
        for program in ("ebb-master", "ebb-replica"):
            self.assertIn("ebb.conf(5)", self.man(program))
        page = self.man("ebb.conf")
        names = re.findall(r"(?m)^  --(\S+)", self.help_of("ebb-master"))
        self.assertIn("replicaof", names)
        for name in names:
            self.assertRegex(page, rf"(?m)^ +{name} ")

    def test_man_page_has_every_command_and_option_of_ebbctl(self) -> None:
        sections = re.split(r"(?m)^   (\w+)$", self.man("ebbctl"))
        pages = dict(zip(sections[1::2], sections[2::2]))
        self.assertEqual(list(pages), re.findall(r"(?m)^  ([a-z]+) ", self.help_of("ebbctl")))
        self.assertIn("status", pages)
        for name, page in pages.items():
            text = self.help_of("ebbctl", name)
            self.assertEqual(set(text.split()) - set(page.split()), {"Usage:", "Options:"})
            for option in re.findall(r"(?m)^  (--\S+)", text):
                self.assertRegex(page, rf"\n\n {{7}}{option}\s")


if __name__ == "__main__":
    unittest.main()
