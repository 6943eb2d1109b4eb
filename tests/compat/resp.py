"""A client for RESP2 and RESP3 that keeps the type of each reply as it was on the wire."""
import socket
from typing import NamedTuple

PATIENCE_S = 60
AGGREGATES = {"*": 1, "~": 1, ">": 1, "%": 2}  # the replies inside for each one announced


class ServerError(Exception):
    pass


class Reply(NamedTuple):
    """`kind` is RESP's type byte. A map's value is its keys and values in turn."""

    kind: str
    value: object

    @property
    def is_error(self):
        return self.kind == "-"

    @property
    def is_aggregate(self):
        return isinstance(self.value, tuple)

    def plain(self):
        """As bytes, integers, None and lists. An error is raised."""
        if self.is_error:
            raise ServerError(self.value.decode(errors="replace"))
        return [item.plain() for item in self.value] if self.is_aggregate else self.value

    def leaves(self):
        if not self.is_aggregate:
            return [self.value]
        return [leaf for item in self.value for leaf in item.leaves()]

    def __repr__(self):
        return self.kind + repr(list(self.value) if self.is_aggregate else self.value)


def to_bytes(word):
    return word if isinstance(word, bytes) else str(word).encode()


def pairs(items):
    return list(zip(items[::2], items[1::2]))


def encode(command):
    words = [to_bytes(word) for word in command]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)


class Connection:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = self.socket.makefile("rb")

    def close(self):
        self.input.close()
        self.socket.close()

    def send(self, *commands):
        self.socket.sendall(b"".join(map(encode, commands)))

    def read(self):
        line = self.input.readline()
        if not line:
            raise ConnectionError("the server closed the connection")
        kind, text = chr(line[0]), line[1:-2]
        if kind in "$*" and text == b"-1":
            return Reply(kind, None)
        if kind in "$=":
            return Reply(kind, self.input.read(int(text) + 2)[:-2])
        if kind in AGGREGATES:
            return Reply(kind, tuple([self.read() for _ in range(int(text) * AGGREGATES[kind])]))
        if kind not in ":_+-,#(":
            raise ConnectionError(f"not RESP: {line!r}")
        return Reply(kind, int(text) if kind == ":" else None if kind == "_" else text)

    def ask(self, *command):
        self.send(command)
        return self.read()

    def ask_all(self, commands):
        self.send(*commands)
        return [self.read() for _ in commands]

    def call(self, *command):
        return self.ask(*command).plain()
