"""All the data of a server, read with ordinary commands, in a form that can be compared."""
from typing import NamedTuple

from resp import pairs

READERS = {
    b"string": (["GET"], bytes),
    b"hash": (["HGETALL"], lambda items: sorted(pairs(items))),
    b"list": (["LRANGE", 0, -1], list),
    b"set": (["SMEMBERS"], sorted),
    b"zset": (["ZRANGE", 0, -1, "WITHSCORES"],
              lambda items: [(member, float(score)) for member, score in pairs(items)]),
}


class Item(NamedTuple):
    type: bytes
    deadline_ms: int
    content: object


def read_items(client, keys):
    """`client` speaks RESP2, and the keys exist."""
    types = [reply.plain() for reply in client.ask_all([("TYPE", key) for key in keys])]
    deadlines = client.ask_all([("PEXPIRETIME", key) for key in keys])
    contents = client.ask_all([(READERS[kind][0][0], key, *READERS[kind][0][1:])
                               for key, kind in zip(keys, types)])
    return [Item(kind, deadline.plain(), READERS[kind][1](content.plain()))
            for kind, deadline, content in zip(types, deadlines, contents)]


def held_counts(server):
    """{database: keys}, with the keys that are past their deadline but not yet deleted."""
    return {int(name[2:]): int(figures.split(",")[0].removeprefix("keys="))
            for name, figures in server.info("keyspace").items()}


def keys_by_database(server):
    """Yields each database and its keys, with the server's own client in that database."""
    for database in held_counts(server):
        server.call("SELECT", database)
        yield database, server.call("KEYS", "*")


def read_dataset(server):
    """{(database, key): Item}"""
    return {(database, key): item for database, keys in keys_by_database(server)
            for key, item in zip(keys, read_items(server.client, keys))}


def shortened(value, limit=700):
    text = repr(value)
    return text if len(text) <= limit else f"{text[:limit]}... ({len(text)} characters)"


def dataset_differences(one, other, are_same_deadlines=int.__eq__):
    """A line for each key that differs."""
    def are_same(a, b):
        return (a and b and (a.type, a.content) == (b.type, b.content)
                and are_same_deadlines(a.deadline_ms, b.deadline_ms))

    return [f"{key}: {shortened(one.get(key))} but {shortened(other.get(key))}"
            for key in sorted(one.keys() | other.keys())
            if not are_same(one.get(key), other.get(key))]
