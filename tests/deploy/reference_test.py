"""The generated pages of docs/ match the tables in the code."""

import difflib
import unittest

from installed import output_of
from run_test import BUILD, ROOT


class ReferenceTest(unittest.TestCase):
    def check(self, page: str) -> None:
        current = output_of(BUILD / f"deploy/reference/reference-{page}").splitlines()
        written = (ROOT / f"docs/{page}.md").read_text().splitlines()
        if written != current:
            self.fail("\n".join([
                f"docs/{page}.md is out of date; run: cmake --build build --target reference",
                *difflib.unified_diff(written, current, "docs", "code", n=0, lineterm="")]))

    def test_commands(self) -> None:
        self.check("commands")

    def test_settings(self) -> None:
        self.check("settings")


if __name__ == "__main__":
    unittest.main()
