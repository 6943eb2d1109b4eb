"""A server's command table, as COMMAND describes it."""
from typing import NamedTuple


class Row(NamedTuple):
    arity: int
    flags: frozenset
    key_positions: tuple
    categories: frozenset
    has_subcommands: bool


def names(words):
    return frozenset(word.decode() for word in words)


def read_table(server):
    """{name: Row} for every command and subcommand, such as "get" and "client|id"."""
    table = {}
    entries = server.call("COMMAND")
    while entries:
        name, arity, flags, first, last, step, categories, _, _, subcommands = entries.pop()
        table[name.decode()] = Row(arity, names(flags), (first, last, step), names(categories),
                                   bool(subcommands))
        entries += subcommands
    return table
