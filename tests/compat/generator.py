"""Seeded random commands: templates are filled in, and some of the results mangled."""
import re
from random import Random

import templates
from predictable import Predictability
from resp import to_bytes
from values import Values

MANGLED_SHARE = 0.15
CONTAINERS = {"client", "command", "config", "debug", "latency", "memory", "object", "pubsub",
              "slowlog"}
CLOSERS = {"[": "]", "<": ">", "{": "}"}


def name_of(command):
    """As COMMAND LIST has it: "get" or "client|id"."""
    words = [to_bytes(word).decode("latin-1").lower() for word in command[:2]]
    return "|".join(words) if words[0] in CONTAINERS else words[0]


def parse_choice(tokens, closer=None):
    """Returns the alternatives. Each is a list of words and (opening bracket, alternatives)."""
    alternatives = [[]]
    while (token := next(tokens, None)) != closer:
        if token == "|":
            alternatives.append([])
        else:
            is_group = token in CLOSERS
            alternatives[-1].append((token, parse_choice(tokens, CLOSERS[token])) if is_group
                                    else token)
    return alternatives


class Repertoire:
    def __init__(self, text):
        self.templates, self.weights = [], []
        for weight, body, is_fixed in re.findall(r"^ +([\d.]+ )?(\S.*?)( !)?$", text, re.M):
            tokens = iter(re.findall(r"[][<>{}|]|[^][<>{}| ]+", body))
            self.templates.append((parse_choice(tokens)[0], not is_fixed))
            self.weights.append(float(weight or 1))


REQUESTING = Repertoire(templates.REQUESTING)
SUBSCRIBING = Repertoire(templates.SUBSCRIBING)


class Generator:
    def __init__(self, seed, has_short_lives=False):
        self.random = Random(seed)
        self.values = Values(self.random, has_short_lives)
        self.predictability = Predictability(has_short_lives)

    def command(self, repertoire=REQUESTING, is_queued=False):
        """A list of bytes. `is_queued` says that the connection is inside MULTI."""
        while True:
            (items, may_mangle), = self.random.choices(repertoire.templates, repertoire.weights)
            command = [to_bytes(word) for word in self._fill(items)]
            while may_mangle and self.random.random() < MANGLED_SHARE:
                self._mangle(command)
            if self.predictability.admits(name_of(command), command, is_queued):
                return command

    def _fill(self, items):
        for item in items:
            if isinstance(item, tuple):
                bracket, alternatives = item
                times = self.random.choice({"[": (0, 1), "<": (1,), "{": (1, 1, 2, 3, 5)}[bracket])
                for _ in range(times):
                    yield from self._fill(self.random.choice(alternatives))
            elif item.startswith("$"):
                drawn = getattr(self.values, item[1:])()
                yield from drawn if isinstance(drawn, list) else [drawn]
            else:
                yield item.lower() if item.isupper() and self.random.random() < 0.1 else item

    def _mangle(self, command):
        """Changes the arguments, but not which command it is."""
        first = name_of(command).count("|") + 1
        edge = to_bytes(self.values.edge())
        way = self.random.choice(["insert", "append", "replace", "replace", "drop", "cut", "swap",
                                  "repeat"])
        if way == "append" or len(command) == first:
            command.append(edge)
            return
        at, other = (self.random.randrange(first, len(command)) for _ in range(2))
        if way == "insert":
            command.insert(at, edge)
        elif way == "replace":
            command[at] = edge
        elif way == "drop":
            del command[at]
        elif way == "cut":
            del command[at:]
        elif way == "swap":
            command[at], command[other] = command[other], command[at]
        else:
            command += command[at:at + 2]
