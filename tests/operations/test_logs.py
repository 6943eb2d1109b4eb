"""The server log under logrotate, with deploy/monitoring/logrotate.conf."""
import grp
import gzip
import json
import os
import pwd
import re
import threading

from tools import DEPLOY, ToolTest


def cause_line(node, text):
    """Any name with this start is accepted, and logged as having no effect."""
    node.call("CONFIG", "SET", b"active-defrag-cycle-" + text, 1)


class LogTest(ToolTest):
    def start_logging(self):
        self.log = self.folder / "node.log"
        return self.start("ebb-master", {"logfile": self.log, "log-format": "json"})

    def test_rotation_loses_no_line(self):
        node = self.start_logging()
        owner = f"{pwd.getpwuid(os.geteuid()).pw_name} {grp.getgrgid(os.getegid()).gr_name}"
        config = self.folder / "logrotate.conf"
        config.write_text((DEPLOY / "monitoring/logrotate.conf").read_text()
                          .replace("/var/log/ebb", str(self.folder))
                          .replace("su ebb ebb", f"su {owner}"))
        config.chmod(0o644)
        written = []

        def write_lines():
            for _ in range(300):
                written.append(str(len(written)))
                cause_line(node, written[-1].encode())

        for _ in range(3):
            write_lines()
            writer = threading.Thread(target=write_lines)
            writer.start()
            self.assertEqual(
                self.run_tool("logrotate", "--force", "--state", self.folder / "state", config), "")
            writer.join()
        write_lines()
        text = b"".join([*(gzip.decompress((self.folder / f"node.log.{age}.gz").read_bytes())
                           for age in (3, 2)),
                         (self.folder / "node.log.1").read_bytes(), self.log.read_bytes()])
        messages = "\n".join(json.loads(line)["message"] for line in text.splitlines())
        self.assertEqual(re.findall(r"defrag-cycle-(\d+)", messages), written)

    def test_any_bytes_make_one_line_of_json(self):
        node = self.start_logging()
        before = len(self.log.read_text().splitlines())
        texts = [bytes(range(start, start + 15)) for start in range(1, 256, 15)]
        texts.append('"}\n\u2028\u0085é\\'.encode())
        for text in texts:
            cause_line(node, text)
        lines = self.log.read_bytes().decode().splitlines()[before:]
        self.assertEqual(len(lines), len(texts))
        for line, text in zip(lines, texts):
            self.assertIn(text.decode(errors="backslashreplace"), json.loads(line)["message"])
