"""What a connection's commands and replies imply: its database, and its queue inside MULTI."""
from generator import name_of

EXEC_SHARE = 0.25


class Session:
    def __init__(self):
        self.database = 0
        self.queue = None

    def next_command(self, generator):
        is_queued = self.queue is not None
        if is_queued and generator.random.random() < EXEC_SHARE:
            return [b"EXEC"]
        return generator.command(is_queued=is_queued)

    def note(self, command, reply):
        """Returns the queued commands if `reply` holds their replies, and otherwise None."""
        name, queue = name_of(command), self.queue
        if queue is not None and reply == ("+", b"QUEUED"):
            queue.append(command)
        elif name == "exec":
            self.queue = None
            if reply.is_aggregate:
                for queued, its_reply in zip(queue, reply.value):
                    self.note(queued, its_reply)
                return queue
        elif reply.is_error:
            pass
        elif name == "multi":
            self.queue = []
        elif name == "discard":
            self.queue = None
        elif name == "reset":
            self.queue, self.database = None, 0
        elif name == "select":
            self.database = int(command[1])
        return None
