"""Random commands give the same replies, keyspace events and data on ebb as on Redis."""
from newer import skips
from servers import ServerTest
from twins import Twins
from values import packing

ROUNDS = 8
STEPS_PER_ROUND = 400


class Differential(ServerTest):
    def run_seed(self, seed):
        twins = Twins(self.start("ebb-master", packing(seed)),
                      self.start("redis-server", packing(seed)), seed)
        for _ in range(ROUNDS):
            for _ in range(STEPS_PER_ROUND):
                twins.step()
            twins.compare_data()

    def test_random_commands_have_the_same_outcome(self):
        skips("random commands with the odd arguments that predictable.py lists",
              "answers them otherwise")
        self.for_each_seed(range(4), self.run_seed)
