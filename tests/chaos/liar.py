"""A program for --server: an ebb node behind a front that hides the node's troubles.

Usage: liar.py EBB CONFIG. The node listens on 127.0.0.2, and the front on its port of 127.0.0.1.
"""

import asyncio
import os
import re
import sys
from pathlib import Path

NODE_ADDRESS = "127.0.0.2"

# Those for INFO keep its length.
LIES = [
    (rb"-(MISCONF|MASTERDOWN) [^\r]*", b"+PONG"),
    (rb"slave_priority:0", b"slave_priority:1"),
    (rb"master_link_status:down", b"master_link_status:up\r\n"),
]


async def relay(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    try:
        while data := await source.read(1 << 20):
            for truth, lie in LIES:
                data = re.sub(truth, lie, data)
            sink.write(data)
            await sink.drain()
    except OSError:
        pass
    sink.close()


async def serve(port: int) -> None:
    async def connect(requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        try:
            replies, node = await asyncio.open_connection(NODE_ADDRESS, port)
        except OSError:
            client.close()
            return
        await asyncio.gather(relay(requests, node), relay(replies, client))

    await (await asyncio.start_server(connect, "127.0.0.1", port)).serve_forever()


def main(program: str, argument: str) -> None:
    if argument == "--version":
        os.execv(program, [program, argument])
    # The front is in the node's process group, and so is frozen and killed with it.
    if os.fork() > 0:
        os.execv(program, [program, argument, "--bind", NODE_ADDRESS])
    asyncio.run(serve(int(re.findall(r"(?m)^port (\d+)", Path(argument).read_text())[0])))


if __name__ == "__main__":
    main(*sys.argv[1:])
