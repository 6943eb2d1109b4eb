"""ebb answers as Redis 7.0 does. Beside Debian 13's Redis 8.0, the tests allow for what changed.

Where only the wording or spelling changed, replies are compared in terms common to both.
A case whose outcome changed is left out, and reported."""
import re
import subprocess

from resp import Reply
from servers import redis_tool

REDIS_VERSION = re.search(r"\d+\.\d+", subprocess.check_output(
    [redis_tool("redis-cli"), "--version"], text=True))[0]
IS_NEWER = REDIS_VERSION != "7.0"


def skips(case, change):
    """Whether to leave out a case because of a change since Redis 7.0. tests/run lists the line."""
    if IS_NEWER:
        print(f"SKIPPED: {case}: Redis {REDIS_VERSION} {change}", flush=True)
    return IS_NEWER


# The errors that have another text since 7.0. The two texts of a row become its name.
REWORDED = {
    b"no command": rb"[Tt]his user has no permissions to run|User \w+ has no permissions to run",
    b"no access to": rb"(This user|User \w+) has no permissions to access the",
    b"no key": rb"this user has no permissions to access one of the keys used as arguments|"
               rb"No permissions to access a key",
    b"no channel": rb"this user has no permissions to access one of the channels used as "
                   rb"arguments|No permissions to access a channel",
    b"script: no command": rb"The user executing the script can't run this command or subcommand|"
                           rb"ACL failure in script: no command the '\w+' command",
    b"script: no key": rb"The user executing the script can't access at least one of the keys "
                       rb"mentioned in the command arguments|ACL failure in script: no key",
    b"script: no channel": rb"The user executing the script can't publish to the channel "
                           rb"mentioned in the command|ACL failure in script: no channel",
    b"HELLO AUTH": rb"HELLO (<proto> )?AUTH",
    b"log level": rb"(debug|log) level",
    b"set_repl() needs": rb"set_repl\(\) requires (two arguments|one argument)",
}


def in_common_terms(reply):
    """Also without the flag sanitize-payload, which a newer Redis shows for every user."""
    if not IS_NEWER:
        return reply
    if reply.is_aggregate:
        return Reply(reply.kind, tuple(in_common_terms(item) for item in reply.value
                                       if item.value != b"sanitize-payload"))
    if not isinstance(reply.value, bytes):
        return reply
    text = reply.value.replace(b" sanitize-payload", b"")
    for name, texts in REWORDED.items():
        text = re.sub(texts, name, text)
    return Reply(reply.kind, text)
