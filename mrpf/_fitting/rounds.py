"""How a method talks to the driver.

A method is a generator. It yields a `Round` of independent tasks, is sent their results, and at
last returns its `Findings`. It looks at nothing else, so running it again over the stored results
brings it back to where it was. Results are stored under their tasks' names: a release that
changes what a task means must give it another name.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar, get_type_hints

import numpy as np

from mrpf._fitting.documents import from_document
from mrpf._fitting.findings import Saved
from mrpf._fitting.target import Worker

PASS_EFFORT = 1.5  # of a pass with walking parameters, in plain filters
_START_EFFORT = 0.5  # of starting a small filter, likewise

Returned = TypeVar("Returned")


class Action(ABC, Generic[Returned]):
    """What a task does: a dataclass of its arguments, in this package. So is its result."""

    @abstractmethod
    def perform(self, worker: Worker) -> Returned: ...

    def read(self, document: dict[str, Any]) -> Returned:
        """What `perform` returned, from its stored form."""
        return from_document(get_type_hints(self.perform)["return"], document)


@dataclass(frozen=True)
class Task(Generic[Returned]):
    name: str  # also names its random streams
    action: Action[Returned]
    effort: float  # particles times passes over the series


@dataclass(frozen=True)
class Round:
    doing: str
    tasks: Sequence[Task[Any]]
    effort_after: float = 0.0  # a guess at that of all later rounds
    note: str = ""  # what was chosen, and why
    saved: Saved | None = None
    outlook: "Outlook | None" = None  # makes the time that goes with the note more exact

    @property
    def effort(self) -> float:
        return sum(task.effort for task in self.tasks)


class Expected(NamedTuple):
    """A round that a method expects to need. The counts are of all its tasks together."""

    tasks: int
    particles: int
    filters: int
    passes: int = 0
    share: float = 1.0  # of the rows, that a filter runs over

    @property
    def effort(self) -> float:
        length = (self.share + _START_EFFORT) / (1 + _START_EFFORT)
        return self.particles * (self.filters * length + PASS_EFFORT * self.passes)


def effort_of(rounds: list[Expected]) -> float:
    return sum(expected.effort for expected in rounds)


class Outlook(NamedTuple):
    rounds: list[Expected]  # this one, and all that are expected after it
    point: np.ndarray  # at which the model takes a typical time


Rounds = Generator[Round, list[Any], Returned]


def results_of(
    doing: str, tasks: Sequence[Task[Returned]], effort_after: float = 0.0, note: str = ""
) -> Rounds[list[Returned]]:
    """One round of tasks of one kind, whose results keep their type."""
    return (yield Round(doing, tasks, effort_after, note))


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
    """The standard deviation of one filter's log-likelihood, from repeats at several points.

    A rare filter that loses track may fall short by any amount. It has no weight however far it
    falls, so it must not set the particle count alone.
    """
    lost = 6.0  # a filter that lost all its particles counts as one that fell this far short
    every = list(repeats)
    found = [values for values in every if values.max() > -np.inf]
    falls = [values.max() - values for values in found]
    usual = [fall for each in falls for fall in np.sort(each)[1:] if fall < np.inf]
    most = max(lost, 5 * float(np.median(usual))) if usual else lost
    variances = [lost**2 / 2] * (len(every) - len(found))
    for each in falls:
        kept = np.isfinite(each)
        bounded = np.minimum(each, most)
        variances.append(np.var(np.where(kept, bounded, bounded[kept].max() + lost), ddof=1))
    return math.sqrt(np.mean(variances))


def particles_for(wanted: float, found: float, particles: int, least: int, most: int) -> int:
    """The count, to two digits, that turns the noise `found` with `particles` into `wanted`."""
    count = min(max(particles * min(found / wanted, 1e6) ** 2, least), most)
    return int(float(f"{count:.2g}"))


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


@dataclass(frozen=True)
class Evaluated:
    log_likelihoods: np.ndarray


@dataclass(frozen=True)
class Evaluate(Action[Evaluated]):
    """One filter at each row of `points`."""

    points: np.ndarray
    particles: int

    def perform(self, worker: Worker) -> Evaluated:
        return Evaluated(worker.log_likelihoods(self.points, self.particles))


def evaluation(
    name: str, points: np.ndarray, particles: int, each: int = 4
) -> list[Task[Evaluated]]:
    """Tasks that run one filter at each row of `points`."""
    parts = {at: points[at : at + each] for at in range(0, len(points), each)}
    return [
        Task(f"{name}/{at}", Evaluate(part, particles), particles * len(part))
        for at, part in parts.items()
    ]


def evaluated(results: Iterable[Evaluated]) -> np.ndarray:
    return np.concatenate([result.log_likelihoods for result in results])
