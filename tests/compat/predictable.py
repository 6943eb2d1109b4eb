"""Keeps out the commands whose outcome depends on timing, is unspecified, or is wrong in Redis."""
import re

from newer import IS_NEWER
from values import BRIEF_TIMEOUT, HOUR_MS, SHORT_LIFE_MS

LIFETIME_UNITS_MS = {"setex": 1000, "psetex": 1, "expire": 1000, "pexpire": 1, "restore": 1}
OPTION_UNITS_MS = {b"ex": 1000, b"px": 1}
TIMEOUT_INDEXES = {"blpop": -1, "brpop": -1, "blmove": -1, "brpoplpush": -1, "bzpopmin": -1,
                   "bzpopmax": -1, "blmpop": 1, "bzmpop": 1}
SAMPLERS = {"srandmember", "hrandfield", "zrandmember"}
LONGEST_SAMPLE = 5000
ODD_FLOATS = {b" 1", b"0x10", b"1e400", b"1e-400", b"1e4932"}


def integer(word):
    """0 for a word that is no integer."""
    return int(word) if re.fullmatch(rb"-?[1-9]\d{0,18}", word) else 0


def lifetimes_ms(name, words):
    """The lifetimes, counted from now, that a command may give."""
    if name in ("set", "getex"):
        return [integer(amount) * OPTION_UNITS_MS[option]
                for option, amount in zip(words, words[1:]) if option in OPTION_UNITS_MS]
    if name in LIFETIME_UNITS_MS and len(words) > 2 and b"absttl" not in words:
        return [integer(words[2]) * LIFETIME_UNITS_MS[name]]
    return []


def may_wait_long(name, words):
    if name not in TIMEOUT_INDEXES or len(words) < 3:
        return False
    timeout = words[TIMEOUT_INDEXES[name]]
    return timeout not in (BRIEF_TIMEOUT, b"-1", b"") and not re.match(rb"[a-hj-z]", timeout)


def has_endless_reply(name, words):
    return name in SAMPLERS and len(words) > 2 and -2**63 < integer(words[2]) < -LONGEST_SAMPLE


def is_lexical_over_mixed_scores(name, words):
    """Or could mix the scores of a set that the lexical commands rely on."""
    source = 2 if name == "zrangestore" else 1
    if len(words) <= source:
        return False
    if name == "zrangestore" and words[1].startswith((b"level", b"weight")):
        return True
    is_lexical = "lex" in name or b"bylex" in words
    return is_lexical and not words[source].startswith((b"level", b"weight"))


def stores_ties(name, words):
    """SORT BY with ALPHA leaves elements of equal weight in any order."""
    return name == "sort" and {b"by", b"alpha", b"store"} <= set(words)


def overflows_in_redis(name, words):
    """Redis's RESTORE lets the deadline wrap around; ebb refuses it."""
    return name == "restore" and any(ms > 2**63 - 2**44 for ms in lifetimes_ms(name, words))


def may_grow_unreported(name, words):
    """When all its writes fail, Redis's BITFIELD pads the string and tells no one."""
    return name == "bitfield" and b"fail" in words and words[2:6] != b"incrby i8 0 1".split()


def saturates_wrongly(name, words):
    """Redis's BITFIELD takes a value near the least integer for one that is too large."""
    return name == "bitfield" and b"sat" in words and min(map(integer, words)) < -2**62


def listens_too_widely(name, words):
    """Redis's "*" misses the empty channel. As a subscription it would hear the test's probes."""
    return (name in ("subscribe", "ssubscribe") and b"" in words
            or name == "psubscribe" and b"*" in words)


def ranks_with_an_option(name, words):
    """A newer Redis has WITHSCORE."""
    return name in ("zrank", "zrevrank") and len(words) > 3


def has_a_bad_bit_range(name, words):
    """A newer Redis checks the range before it looks for the key."""
    if name not in ("bitcount", "bitpos"):
        return False
    ends = words[2 if name == "bitcount" else 3:]
    if len(ends) == 3 and ends[2] in (b"bit", b"byte"):
        ends.pop()
    return (len(ends) > 2 or name == "bitcount" and len(ends) == 1
            or not all(end == b"0" or 0 < abs(integer(end)) < 2**63 for end in ends))


def has_an_odd_cursor(name, words):
    """A newer Redis takes only digits."""
    cursor = words[1:2] if name == "scan" else words[2:3]
    return name.endswith("scan") and not all(map(bytes.isdigit, cursor))


def counts_by_the_least_integer(name, words):
    """A newer Redis refuses it."""
    return name in ("lrem", "lpos") and -2**63 in map(integer, words)


def has_a_negative_offset(name, words):
    """In a large sorted set, a newer Redis may count it from the end of the range."""
    return name.startswith("z") and any(option == b"limit" and integer(offset) < 0
                                        for option, offset in zip(words, words[1:]))


def has_a_huge_index(name, words):
    """In a packed list, a newer Redis takes only its low 32 bits."""
    return name in ("lset", "lindex") and any(abs(integer(word)) >= 2**31 for word in words[2:3])


def has_an_odd_float(name, words):
    """As a bound on scores or as a weight in SORT, a newer Redis reads it otherwise."""
    return not ODD_FLOATS.isdisjoint(words)


def has_several_options(name, words):
    """A newer Redis checks all of HELLO's options before it acts on one."""
    return name == "hello" and (b"auth" in words[:-3] or b"setname" in words[:-2])


def gives_a_name_with_a_nul(name, words):
    """A newer Redis checks a client's name only up to there."""
    return b"setname" in words and any(b"\0" in word for word in words)


EXCLUSIONS = [has_endless_reply, is_lexical_over_mixed_scores, stores_ties, overflows_in_redis,
              may_grow_unreported, saturates_wrongly, listens_too_widely]
CHANGED_SINCE_7_0 = [ranks_with_an_option, has_a_bad_bit_range, has_an_odd_cursor,
                     counts_by_the_least_integer, has_a_negative_offset, has_a_huge_index,
                     has_an_odd_float, has_several_options, gives_a_name_with_a_nul]
if IS_NEWER:
    EXCLUSIONS += CHANGED_SINCE_7_0


class Predictability:
    def __init__(self, has_short_lives):
        self.shortest_refused_ms = SHORT_LIFE_MS + 1 if has_short_lives else 1
        self.given_hours = set()

    def admits(self, name, command, is_queued):
        words = [word.lower() for word in command]
        return not (may_wait_long(name, words) and not is_queued
                    or any(applies(name, words) for applies in EXCLUSIONS)
                    or self._races_the_clock(name, words))

    def _races_the_clock(self, name, words):
        """A key must not expire in mid-run, nor GT or LT compare lifetimes that are close."""
        for lifetime_ms in lifetimes_ms(name, words):
            if lifetime_ms <= 0:
                continue
            hour = lifetime_ms // HOUR_MS
            is_close = self.given_hours & {hour - 1, hour, hour + 1}
            if self.shortest_refused_ms <= lifetime_ms < HOUR_MS or (
                    hour > 0 and is_close and {b"gt", b"lt"} & set(words)):
                return True
            self.given_hours.add(hour)
        return False
