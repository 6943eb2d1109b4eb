"""A small RESP2 client for a server on loopback. It controls experiments; bench_load loads them."""

import socket
from typing import Any

SILENCE_LIMIT_S = 120


class BenchError(Exception):
    """An experiment went wrong, so it has no figure."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise BenchError(otherwise)


class Client:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), SILENCE_LIMIT_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.stream = self.socket.makefile("rb")

    def close(self) -> None:
        self.stream.close()
        self.socket.close()

    def line(self) -> str:
        """The next line, past the bare newlines that a master sends to keep a link alive."""
        while (line := self.stream.readline()) == b"\n":
            continue
        if not line:
            raise ConnectionError("the server closed the connection")
        return line[:-2].decode()

    def read(self) -> Any:
        """The next reply. An error reply is raised."""
        line = self.line()
        kind, rest = line[0], line[1:]
        require(kind != "-", f"the server answered {line}")
        if kind == "+":
            return rest
        number = int(rest)
        if kind == ":":
            return number
        if number < 0:
            return None
        if kind == "$":
            return self.stream.read(number + 2)[:-2].decode()
        return [self.read() for _ in range(number)]

    def __call__(self, *words: object) -> Any:
        parts = [str(word).encode() for word in words]
        bulks = b"".join(b"$%d\r\n%s\r\n" % (len(part), part) for part in parts)
        self.socket.sendall(b"*%d\r\n%s" % (len(parts), bulks))
        return self.read()
