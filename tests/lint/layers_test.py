"""The check of the layers, on one include at a time."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

LAYERS = Path(__file__).resolve().with_name("layers")


class LayersTest(unittest.TestCase):
    def check(self, name: str, included: str) -> tuple[int, str]:
        with tempfile.TemporaryDirectory() as root:
            path = Path(root, name)
            path.parent.mkdir(parents=True)
            path.write_text(f"#pragma once\n#include {included}\n")
            done = subprocess.run([sys.executable, str(LAYERS), name], cwd=root,
                                  capture_output=True, text=True, timeout=60)
        return done.returncode, done.stdout

    def test_includes_towards_the_base_pass(self) -> None:
        for name, included in (("common/store/a.c", '"base/a.h"'),
                               ("common/base/a.c", "<sys/socket.h>"),
                               ("master/main.c", '"replica/replica.h"')):
            self.assertEqual(self.check(name, included), (0, ""))

    def test_other_includes_are_reported_with_their_line(self) -> None:
        for name, included in (("common/store/a.h", '"server/node.h"'),
                               ("common/store/a.c", "<server/node.h>"),
                               ("common/store/a.c", '"base/../server/node.h"'),
                               ("common/commands/a.c", '"master/master.h"'),
                               ("replica/link.c", '"master/master.h"')):
            status, output = self.check(name, included)
            self.assertEqual(status, 1)
            self.assertIn(f"{name}:2: includes {included[1:-1]}", output)

    def test_a_new_folder_must_be_given_its_place(self) -> None:
        status, output = self.check("common/extra/a.c", '"base/a.h"')
        self.assertEqual(status, 1)
        self.assertIn("is in no layer", output)


if __name__ == "__main__":
    unittest.main()
