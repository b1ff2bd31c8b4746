"""How a method talks to the driver.

A method is a generator. It yields a `Round` of independent tasks, is sent their results, and at
last returns its `Findings`. It looks at nothing else, so running it again over the stored results
brings it back to where it was. Results are stored under their tasks' names: a release that
changes what a task means must give it another name.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

Result = dict[str, Any]

PASS_EFFORT = 1.5  # of a pass with walking parameters, in plain filters


@dataclass(frozen=True)
class Task:
    name: str  # also names its random streams
    action: str  # a function in tasks.py
    effort: float  # particles times passes over the series
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Round:
    doing: str
    tasks: list[Task]
    effort_after: float = 0.0  # a guess at that of all later rounds
    note: str = ""  # what was chosen, and why

    @property
    def effort(self) -> float:
        return sum(task.effort for task in self.tasks)


class Expected(NamedTuple):
    """A round that a method expects to need. The counts are of all its tasks together."""

    tasks: int
    particles: int
    filters: int
    passes: int = 0

    @property
    def effort(self) -> float:
        return self.particles * (self.filters + PASS_EFFORT * self.passes)


_Outcome = TypeVar("_Outcome")
Rounds = Generator[Round, list[Result], _Outcome]


@dataclass
class Findings:
    columns: dict[str, np.ndarray]  # of parameters.csv
    log_likelihood: float
    log_likelihood_se: float
    facts: dict[str, Any]  # more entries for fit.json
    tables: dict[str, list[tuple[str, Any]]]  # other CSV files, as named columns
    predicted: Result
    warnings: list[str] = field(default_factory=list)


def pooled(log_likelihoods: np.ndarray) -> tuple[float, float]:
    """The log of the filters' mean likelihood, and its jackknife standard error."""
    count, peak = len(log_likelihoods), log_likelihoods.max()
    if peak == -np.inf:
        return -math.inf, math.nan
    total = float(np.logaddexp.reduce(log_likelihoods)) - math.log(count)
    if np.isfinite(log_likelihoods).sum() < 2:
        return total, math.nan
    without = [np.logaddexp.reduce(np.delete(log_likelihoods, at)) for at in range(count)]
    return total, float(np.std(without) * math.sqrt(count - 1))


def noise(repeats: Iterable[np.ndarray]) -> float:
    """The standard deviation of one filter's log-likelihood, from repeats at several points."""
    # A filter that lost all its particles counts as one that fell this far short.
    lost = 6.0
    variances = [
        np.var(np.where(values > -np.inf, values, values[values > -np.inf].min() - lost), ddof=1)
        if values.max() > -np.inf
        else lost**2 / 2
        for values in repeats
    ]
    return math.sqrt(np.mean(np.array(variances)))


def particles_for(wanted: float, found: float, particles: int, least: int, most: int) -> int:
    """The count, to two digits, that turns the noise `found` with `particles` into `wanted`."""
    count = min(max(particles * min(found / wanted, 1e6) ** 2, least), most)
    return int(float(f"{count:.2g}"))


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def evaluation(name: str, points: np.ndarray, particles: int, each: int = 4) -> list[Task]:
    """Tasks that run one filter at each row of `points`."""
    return [
        Task(
            f"{name}/{at}",
            "evaluate",
            particles * len(points[at : at + each]),
            {"points": points[at : at + each], "particles": particles},
        )
        for at in range(0, len(points), each)
    ]


def evaluated(results: list[Result]) -> np.ndarray:
    return np.concatenate([result["log_likelihoods"] for result in results])


def prediction(name: str, points: np.ndarray, particles: int) -> Task:
    return Task(
        name, "predict", particles * len(points), {"points": points, "particles": particles}
    )
