"""What of a reply must be the same on ebb and Redis. docs/differences.md gives the reasons."""
import re

from generator import name_of
from newer import IS_NEWER
from resp import Reply, pairs


def shape(reply):
    """The types and lengths, without the values."""
    if reply.is_aggregate:
        return Reply(reply.kind, tuple(map(shape, reply.value)))
    return reply if reply.value is None else Reply(reply.kind, "any")


def in_any_order(reply):
    return Reply(reply.kind, sorted(reply.value, key=repr))


def pairs_in_any_order(reply):
    return Reply(reply.kind, sorted(pairs(reply.value)))


def page_shape(reply):
    cursor, items = reply.value
    return Reply(reply.kind, (cursor.kind, items.kind))


def without_id_and_version(reply):
    """Nor the modules of a newer Redis, which has one built in."""
    return Reply(reply.kind, [(name, shape(value) if name.value in (b"id", b"version") else value)
                              for name, value in pairs(reply.value)
                              if not (IS_NEWER and name.value == b"modules")])


def with_scores_as_numbers(reply):
    """Redis 7.0 writes 17 digits, and a newer one the fewest that give the same number."""
    if reply.is_aggregate:
        return Reply(reply.kind, tuple(map(with_scores_as_numbers, reply.value)))
    if reply.kind in "$," and re.fullmatch(rb"-?\d+(\.\d+)?(e[+-]\d+)?", reply.value or b""):
        return Reply(reply.kind, float(reply.value))
    return reply


def for_each(rule, names):
    return dict.fromkeys(names.split(), rule)


RULES = {
    # Redis leaves the order open.
    **for_each(in_any_order, "keys hkeys hvals smembers sinter sunion sdiff pubsub|channels "
                             "pubsub|shardchannels"),
    "hgetall": pairs_in_any_order,
    # Two Redis servers would differ too. twins.py checks the first two lines further.
    **for_each(shape, "randomkey spop srandmember hrandfield zrandmember dump"),
    **for_each(page_shape, "scan hscan sscan zscan"),
    **for_each(shape, "time client|id object|idletime"),
    "hello": without_id_and_version,
    # Deliberate differences.
    **for_each(shape, "memory|usage object|refcount object|encoding"),
}


def essence(name, reply):
    if reply.is_error:
        return reply
    if name in RULES:
        return RULES[name](reply)
    return with_scores_as_numbers(reply) if IS_NEWER and name.startswith(("z", "bz")) else reply


def events_essence(commands, events):
    """SORT looks up the keys of its BY pattern in the order in which it holds the elements."""
    events = [event.leaves()[2:] for event in events]
    if any(name_of(command) in ("sort", "sort_ro") and b"by" in map(bytes.lower, command)
           for command in commands):
        return [event for event in events if b"keymiss" not in b"".join(event)]
    return events


def messages_essence(replies):
    """Redis leaves open the order in which it drops all subscriptions, and tries patterns.

    It sends a publisher its own message before PUBLISH's reply, and ebb after it."""
    def kind_of(reply):
        return reply.value[0].value if reply.is_aggregate and reply.value else None

    loose = (b"unsubscribe", b"punsubscribe", b"sunsubscribe", b"pmessage")
    ordered, names = [], []
    for reply in sorted(replies, key=lambda reply: reply.kind != ":"):
        if kind_of(reply) in loose:
            names.append(repr(reply.value[1]))
            ordered.append(Reply(reply.kind, reply.value[:1] + reply.value[2:]))
        else:
            ordered.append(without_id_and_version(reply) if kind_of(reply) == b"server" else reply)
    return ordered, sorted(names)
