"""Random arguments. Names and members come from small pools, so that commands meet each other."""

HOUR_MS = 3600 * 1000
SHORT_LIFE_MS = 40
FAR_SECOND = 32503680000  # the year 3000: later than any lifetime drawn here
TYPES = ["string", "hash", "list", "set", "zset"]
BRIEF_TIMEOUT = b"0.002"

INTEGER_EDGES = [0, -1, 127, 128, -129, 255, 256, 4095, 4096, 32767, -32769, 2**23, 2**31 - 1,
                 2**31, -2**31, -2**31 - 1, 2**32, 2**53 + 1, 2**62, 2**63 - 1, -2**63 + 1, -2**63]
NEAR_NUMBERS = ["", " ", "-", "+1", "01", "-0", " 1", "1 ", "1.0", "1e2", "0x10", "1x", "nan",
                "inf", "-inf", "1e400", "1e-400", 2**63, -2**63 - 1, 2**64]
ODD_WORDS = ["", "*", "(", "[", "(1", "#", b"\xff\xfe", b"nul\0byte", "two words", "line\r\nbreak"]
OPTIONS = ["NX", "XX", "GT", "CH", "GET", "COUNT", "LIMIT", "MATCH", "WITHSCORES", "WITHVALUES",
           "REV", "BYSCORE", "REPLACE", "LEFT", "MIN", "BIT", "WEIGHTS", "KEEPTTL", "STORE", "DB"]
MEMBERS = ["a", "b", "c", "d", "aa", "ab", "B", 1, 2, 3, 10, -5]
# On both sides of each limit on a packed element, the default one and TIGHT_PACKING's.
LENGTHS = [8, 9, 44, 45, 63, 64, 65, 127, 128, 255, 256]

TIGHT_PACKING = {
    "hash-max-listpack-entries": 4, "hash-max-listpack-value": 8, "set-max-intset-entries": 4,
    "zset-max-listpack-entries": 4, "zset-max-listpack-value": 8, "list-max-listpack-size": 3,
}


def packing(seed):
    """The settings for a run. With tight limits, small values cross them all the time."""
    return TIGHT_PACKING if seed % 2 else {}


class Values:
    """Each public method is a $name of the templates. It returns one argument, or a list."""

    def __init__(self, random, has_short_lives):
        self.random = random
        self.has_short_lives = has_short_lives
        self.payloads = [b"not a payload"]
        self.last_type = "string"
        self.last_count = 1

    def _pick(self, *choices):
        return self.random.choice(choices)

    def _mostly(self, usual, rare, share=0.9):
        return usual if self.random.random() < share else self.random.choice(rare)

    def edge(self):
        return self._pick(*self._pick(INTEGER_EDGES, NEAR_NUMBERS, ODD_WORDS, OPTIONS, MEMBERS))

    def type(self):
        return self._mostly(self._pick(*TYPES), ["STRING", "stream", "none"])

    def _key_for(self, type_name):
        """A key that probably has this type."""
        self.last_type = self._mostly(type_name, TYPES, 0.97)
        return self._mostly(f"{self.last_type}{self.random.randrange(3)}", ODD_WORDS, 0.98)

    def key(self):
        return self._key_for(self._pick(*TYPES))

    def sibling(self):
        return self._key_for(self.last_type)

    def string(self):
        return self._key_for("string")

    def hash(self):
        return self._key_for("hash")

    def list(self):
        return self._key_for("list")

    def set(self):
        return self._key_for("set")

    def zset(self):
        return self._key_for("zset")

    def level_zset(self):
        """A sorted set whose scores are all equal, or else a key that is no sorted set."""
        return self._mostly(self._pick("level0", "level1"), ["weight:a", "weight:none"])

    def weight_key(self):
        return f"weight:{self._pick(*MEMBERS)}"

    def weight_hash(self):
        return f"weights:{self._pick(*MEMBERS)}"

    def sort_pattern(self):
        return self._mostly(self._pick("weight:*", "weights:*->f", "#", "nosort"),
                            ["weights:*", "weight:*->f", "weights:*->"], 0.8)

    def _counted(self, *draws):
        self.last_count = self._pick(1, 2, 2, 3)
        return [self.last_count] + [self._pick(*draws)() for _ in range(self.last_count)]

    def counted_lists(self):
        return self._counted(self.list)

    def counted_sets(self):
        return self._counted(self.set)

    def counted_zsets(self):
        return self._counted(self.zset)

    def counted_operands(self):
        return self._counted(self.zset, self.zset, self.set)

    def weights(self):
        return [self._pick(1, 2, -1, 0, 0.5, "inf") for _ in range(self.last_count)]

    def database(self):
        return self._mostly(self._pick(0, 0, 15), [-1, 16, 2**31, "x"])

    def member(self):
        rare = self._pick(INTEGER_EDGES, NEAR_NUMBERS, ODD_WORDS, ["m" * n for n in LENGTHS])
        return self._mostly(self._pick(*MEMBERS), rare, 0.85)

    def number_member(self):
        return self._mostly(self.random.randrange(-5, 12), INTEGER_EDGES)

    def value(self):
        size = self._mostly(self._pick(1, 2, 5, 12, *LENGTHS), [5000, 9000, 20000], 0.97)
        return self._pick(self.member(), self.member(), self.random.randbytes(size),
                          bytes(self.random.choices(b"abc", k=min(size, 300))), b"\xff" * size)

    def many_members(self):
        """Most of the usual ones, or about as many as a default limit on packed entries."""
        if self.random.random() < 0.85:
            return self.random.sample(MEMBERS, len(MEMBERS) - 3)
        prefix = self._pick("", "", "m")
        return [f"{prefix}{i}" for i in range(self._pick(30, 120, 128, 129, 505, 512, 513))]

    def many_fields(self):
        return [word for field in self.many_members() for word in (field, self.count())]

    def many_scored(self):
        return [word for member in self.many_members() for word in (self.score(), member)]

    def many_level(self):
        return [word for member in self.many_members() for word in (0, member)]

    def integer(self):
        return self._mostly(self.random.randint(-20, 300), INTEGER_EDGES, 0.75)

    def decimal(self):
        return self._mostly(self._pick(1, -2, 0.1, 1.5, -0.25, "3.0e3", "1e-5", "1e18", ".5", "5."),
                            NEAR_NUMBERS + ["1e4932", "1e308"])

    def score(self):
        return self._mostly(self.random.randint(-4, 12) / self._pick(1, 1, 4),
                            ["inf", "-inf", "+inf", 0.1, "1e17", "1e-7", "1.5e300", 2**53 + 1])

    def score_bound(self):
        return self._pick("", "", "(") + str(self._pick(self.score(), self.score(), "-inf", "+inf"))

    def lex_bound(self):
        return self._pick("-", "+", f"[{self._pick(*MEMBERS)}", f"({self._pick('', *MEMBERS)}")

    def index(self):
        return self._mostly(self._pick(0, -1, self.random.randint(-8, 8),
                                       self.random.randint(-140, 140)), INTEGER_EDGES, 0.95)

    def count(self):
        return self._mostly(self._pick(0, 1, 1, 2, 3, 5), [-1, 20, 200, 2**63 - 1])

    def signed_count(self):
        return self._mostly(self.random.randint(-4, 6), [100, -100, 1000, 2**63 - 1, -2**63])

    def offset(self):
        return self._mostly(self.random.randrange(self._pick(8, 80, 600)), [-1, 20000, 2**32])

    def bit(self):
        return self._mostly(self._pick(0, 1), [2, -1], 0.97)

    def bits(self):
        """The type and offset of a BITFIELD."""
        width = self._mostly(self._pick(1, 4, 8, 13, 32, 63, 64), [0, 65], 0.98)
        return [f"{self._pick('i', 'u')}{width}",
                self._pick(self.offset(), f"#{self.random.randrange(5)}")]

    def milliseconds(self):
        if self.has_short_lives and self.random.random() < 0.7:
            return self.random.randint(1, SHORT_LIFE_MS)
        return self._mostly(self.random.randrange(1, 10**5) * HOUR_MS, [0, -1, 2**63 - 1])

    def seconds(self):
        return self._mostly(self.random.randrange(1, 10**5) * 3600, [0, -1, 2**63 // 1000, -2**63])

    def at_second(self):
        return self._mostly(FAR_SECOND + self.random.randrange(3), [0, 1, -1, 2**53, 2**63 - 1])

    def at_millisecond(self):
        return self._mostly(FAR_SECOND * 1000 + self._pick(0, 499, 500, 1000),
                            [0, 1, -1, 2**48, 2**62, 2**63 - 1000])

    def timeout(self):
        return self._mostly(BRIEF_TIMEOUT, [0, 100, -1, "x"], 0.7)

    def cursor(self):
        return self._mostly(0, [1, 7, -1, 2**64 - 1, 2**64, "x"])

    def pattern(self):
        return self._pick("*", "*", "?", "a*", "*1", "s*[01]", "[^a-c]*", "*[1-", "\\*", "??*", "")

    def channel(self):
        return self._mostly(self._pick("news", "news1", "a"), ODD_WORDS)

    def channel_pattern(self):
        return self._pick("news*", "?", "n[a-e]ws", "a", "")

    def payload(self):
        """What a recent DUMP returned, on either server."""
        payload = self._pick(*self.payloads[-8:])
        return self._mostly(payload, [payload[:-1], payload + b"x", b"\x01" + payload])
