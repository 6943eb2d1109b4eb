"""A scenario's figures from every run, and the JSON file that keeps them."""

import json
import math
import statistics
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Optional

from client import BenchError
from goals import Row
from rig import Figures


@dataclass(frozen=True)
class Result:
    method: str
    hardware: str
    ebb: list[Figures]
    redis: list[Figures]  # empty if ebb ran alone

    def rows(self, scenario: str) -> list[Row]:
        def median(runs: list[Figures], figure: str) -> Optional[float]:
            values = [run[figure] for run in runs if figure in run]
            return statistics.median(values) if values else None

        figures = dict.fromkeys(figure for run in self.ebb for figure in run)
        return [Row(scenario, figure, ebb, median(self.redis, figure))
                for figure in figures if (ebb := median(self.ebb, figure)) is not None]


Results = dict[str, Result]  # by scenario


def check(scenario: str, result: Result) -> None:
    texts = [scenario, result.method, result.hardware]
    for run in [*result.ebb, *result.redis]:
        texts += run.keys()
        if not all(map(math.isfinite, run.values())):
            raise ValueError(f"a figure of {scenario!r} is not finite")
    for text in texts:
        if not text.isprintable():
            raise ValueError(f"{text!r} has a control character")


def load(path: Path) -> Results:
    try:
        results = {scenario: Result(**fields)
                   for scenario, fields in json.loads(path.read_bytes()).items()}
        for scenario, result in results.items():
            check(scenario, result)
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise BenchError(f"{path} is not a file that --save wrote: {error}") from error
    return results


def save(path: Path, results: Results) -> None:
    """Keeps the file's other scenarios. The file is replaced whole or not at all."""
    merged = (load(path) if path.exists() else {}) | results
    draft = path.with_name(path.name + ".new")
    draft.write_text(json.dumps({scenario: asdict(result) for scenario, result in merged.items()},
                                indent=1) + "\n")
    draft.replace(path)
