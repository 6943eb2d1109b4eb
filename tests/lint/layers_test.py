"""The check of the layers, on small projects that are compiled for it."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

LAYERS = Path(__file__).resolve().with_name("layers")
COMPILER = os.environ.get("CC", "cc")


class Project(unittest.TestCase):
    def setUp(self) -> None:
        self.start_afresh()

    def start_afresh(self) -> None:
        folder = tempfile.TemporaryDirectory(prefix="layers test ")
        self.addCleanup(folder.cleanup)
        self.root = Path(folder.name)

    def write(self, name: str, text: str = "") -> None:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def define(self, name: str, function: str, callee: str = "getchar") -> None:
        self.write(name, f"int {callee}(void);\nint {function}(void) {{ return {callee}(); }}\n")

    def build(self, *options: str) -> None:
        folder = self.root / "build"
        folder.mkdir()
        entries = []
        for number, source in enumerate(sorted(self.root.rglob("*.c"))):
            words = [COMPILER, *options, "-I../common", "-o", f"{number}.o", "-c", str(source)]
            subprocess.run(words, cwd=folder, check=True)
            entries.append({"directory": str(folder), "file": str(source),
                            "command": shlex.join(words)})
        self.write("build/compile_commands.json", json.dumps(entries))

    def check(self, argument: str) -> tuple[int, str]:
        done = subprocess.run([sys.executable, str(LAYERS), argument], cwd=self.root,
                              capture_output=True, text=True, timeout=60)
        self.assertEqual(done.stderr, "")
        return done.returncode, done.stdout

    def assert_passes(self, argument: str) -> None:
        self.assertEqual(self.check(argument), (0, ""))

    def assert_reports(self, argument: str, *texts: str) -> None:
        status, output = self.check(argument)
        self.assertEqual(status, 1)
        for text in texts:
            self.assertIn(text, output)


class Includes(Project):
    def include(self, name: str, included: str) -> None:
        self.start_afresh()
        for folder in ("common/base", "common/server/node", "common/store/types", "master",
                       "replica", "deploy/ebbctl/core", "deploy/ebbctl/top", "tests"):
            self.write(f"{folder}/x.h")
        self.write(name, f"#pragma once\n#include {included}\n")

    def test_includes_of_earlier_layers_pass(self) -> None:
        for name, included in (("common/store/a.c", '"base/x.h"'),
                               ("common/base/a.c", "<sys/socket.h>"),
                               ("master/main.c", '"replica/x.h"'),
                               ("replica/main.c", '"master/x.h"'),
                               ("deploy/ebbctl/check/a.c", '"master/x.h"'),
                               ("deploy/ebbctl/top/a.c", '"core/x.h"')):
            self.include(name, included)
            self.assert_passes("--includes-only")

    def test_other_includes_are_reported_with_their_line(self) -> None:
        for name, included in (("common/store/a.h", '"server/node/x.h"'),
                               ("common/store/a.c", "<server/node/x.h>"),
                               ("common/store/a.c", '"base/../server/node/x.h"'),
                               ("common/store/a.c", '"types/x.h"'),
                               ("common/store/a.c", '"tests/x.h"'),
                               ("common/store/a.c", '"base/missing.h"'),
                               ("common/server/config/a.c", '"server/node/x.h"'),
                               ("common/commands/a.c", '"master/x.h"'),
                               ("master/a.c", '"replica/x.h"'),
                               ("replica/a.c", '"master/x.h"'),
                               ("replica/a.c", '"core/x.h"'),
                               ("deploy/ebbctl/core/a.c", '"top/x.h"')):
            self.include(name, included)
            self.assert_reports("--includes-only", f"{name}:2: includes {included[1:-1]}")


class Folders(Project):
    def test_a_new_folder_must_be_given_its_place(self) -> None:
        for name in ("common/extra/a.c", "common/base/extra/a.c", "deploy/ebbctl/extra/a.h"):
            self.write(name)
            self.assert_reports("--includes-only", f"{name}: is in no layer")

    def test_a_folder_may_have_25_c_files_and_no_more(self) -> None:
        self.write("common/base/a.h")
        for number in range(25):
            self.write(f"tests/unit/{number}.c")
            self.write(f"tests/unit/{number}.h")
        self.assert_passes("--includes-only")
        self.write("tests/unit/more.c")
        self.assert_reports("--includes-only", "tests/unit/: has 26 .c files")

    def test_a_folder_that_is_not_the_project_fails(self) -> None:
        self.assert_reports("--includes-only", "there are no sources here")


class Calls(Project):
    def test_a_call_of_a_later_layer_is_found_in_each_kind_of_object(self) -> None:
        for options in ([], ["-flto"], ["-flto", "-ffat-lto-objects"]):
            self.start_afresh()
            self.define("common/base/a.c", "early", "late")
            self.define("common/store/b.c", "late")
            self.build("-O2", *options)
            self.assert_passes("--includes-only")
            self.assert_reports("build", "common/base/a.c: calls late in common/store/b.c")

    def test_a_variable_counts_as_a_call(self) -> None:
        self.write("replica/a.c", "extern int role;\nint *const pointer = &role;\n")
        self.write("master/b.c", "int role = 1;\n")
        self.build()
        self.assert_reports("build", "replica/a.c: calls role in master/b.c", "only in main.c")

    def test_a_name_in_both_programs_means_the_callers_own(self) -> None:
        self.define("common/base/a.c", "twice")
        self.define("common/store/b.c", "daemon_part", "twice")
        self.define("deploy/ebbctl/core/c.c", "twice", "daemon_part")
        self.build()
        self.assert_passes("build")

    def build_ring(self, size: int) -> None:
        for number in range(size):
            self.define(f"common/io/{number}.c", f"step{number}", f"step{(number + 1) % size}")
        self.define("common/io/outside.c", "outside", "step0")
        self.build()

    def test_a_cycle_of_eight_files_passes(self) -> None:
        self.build_ring(8)
        self.assert_passes("build")

    def test_a_cycle_of_nine_files_is_reported_with_a_call_to_cut(self) -> None:
        self.build_ring(9)
        self.assert_reports("build", "9 files form a cycle",
                            "common/io/0.c: calls step1 in common/io/1.c")


class Objects(Project):
    def setUp(self) -> None:
        super().setUp()
        self.write("common/base/inner.h")
        self.write("common/base/outer.h", '#include "base/inner.h"\n')
        self.write("common/base/a.c", '#include "base/outer.h"\nint a = 1;\n')
        self.build()
        self.built = self.root / "build/0.o"
        self.assert_passes("build")

    def change(self, name: str) -> None:
        later_s = self.built.stat().st_mtime + 1
        os.utime(self.root / name, (later_s, later_s))

    def test_a_missing_build_fails(self) -> None:
        self.assert_reports("elsewhere", "build the project first")

    def test_a_missing_object_fails(self) -> None:
        self.built.unlink()
        self.assert_reports("build", "common/base/a.c: has no object file")

    def test_a_source_that_the_build_does_not_know_fails(self) -> None:
        self.define("common/base/new.c", "fresh")
        self.assert_reports("build", "common/base/new.c: has no object file")

    def test_an_object_older_than_its_source_fails(self) -> None:
        self.change("common/base/a.c")
        self.assert_reports("build", "is older than common/base/a.c")

    def test_an_object_older_than_an_indirect_header_fails(self) -> None:
        self.change("common/base/inner.h")
        self.assert_reports("build", "is older than common/base/inner.h")

    def test_an_object_that_cannot_be_read_fails(self) -> None:
        self.built.write_text("not an object")
        self.assert_reports("build", "nm finds no symbols in it")


if __name__ == "__main__":
    unittest.main()
