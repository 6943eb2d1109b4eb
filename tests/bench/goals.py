"""What the project asks of its figures."""

import re
from dataclasses import dataclass
from typing import Optional

from growth import GROWTH_SUFFIX

# A cost counts as flat if ten times the size raises it by no more than this.
FLAT = 1.25


@dataclass(frozen=True)
class Goal:
    scenario: str
    pattern: str  # found in the names of the figures that it is for
    limit: float  # the least or the most, as is_more_better says
    is_ratio: bool = True  # to Redis's figure; or else the limit is for ebb's own


GOALS = (
    Goal("speed", "^GET .* pipeline 32", 4),
    Goal("speed", "^SET .* pipeline 32", 3.5),
    Goal("speed", "no pipeline", 1.3),
    Goal("replicated", "^SET", 3.5),
    Goal("memory", "^Resident", 0.5),
    Goal("lateness", "^Deadline", 0.001),
    Goal("storm", "^Read p95", 0.1),
    Goal("storm", "^Time to drain", 0.2),
    Goal("snapshot", "^Worst read", 0.2),
    Goal("snapshot", "^Extra memory", 0.05),
    Goal("large-writes", "^Worst write", 0.2),
    Goal("sync", "^Full sync", 0.25),
    Goal("sync", "^Restart", 0.3),
    Goal("commands", "per CPU second", 1),
    Goal("keys", f"^Worst stall.*{GROWTH_SUFFIX}", 1, is_ratio=False),
    Goal("keys", f"^(Resident|CPU).*{GROWTH_SUFFIX}", FLAT, is_ratio=False),
    Goal("replicas", GROWTH_SUFFIX, FLAT, is_ratio=False),
    Goal("connections", GROWTH_SUFFIX, FLAT, is_ratio=False),
    Goal("churn", "over used_memory", 1.3, is_ratio=False),
    Goal("idle", "^CPU", 1),
)


def is_more_better(figure: str) -> bool:
    """Rates and hits are. Every other figure is a cost or a delay."""
    return re.search("per (CPU )?second|^Hits", figure) is not None


@dataclass(frozen=True)
class Row:
    """A figure's medians."""
    scenario: str
    figure: str
    ebb: float
    redis: Optional[float]

    @property
    def ratio(self) -> Optional[float]:
        """Two growth factors do not say which server is the better, so they have none."""
        if self.redis is None or self.redis <= 0 or self.figure.endswith(GROWTH_SUFFIX):
            return None
        return self.ebb / self.redis

    @property
    def goal(self) -> Optional[Goal]:
        return next((goal for goal in GOALS if goal.scenario == self.scenario
                     and re.search(goal.pattern, self.figure)), None)

    @property
    def meets_goal(self) -> Optional[bool]:
        """None if there is no goal, or no ratio to hold against it."""
        if not self.goal:
            return None
        value = self.ratio if self.goal.is_ratio else self.ebb
        if value is None:
            return None
        return value >= self.goal.limit if is_more_better(self.figure) else value <= self.goal.limit
