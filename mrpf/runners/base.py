"""What a runner is, to the driver."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from mrpf._base.records import Record
from mrpf._base.terminal import Terminal
from mrpf.algorithms.mapper import Stage
from mrpf.algorithms.problem import Problem

Progress = Callable[[float], None]  # hears what share of the job is done


@dataclass(frozen=True)
class Session:
    problem: Problem
    run_id: str  # letters and digits; the same after a resume
    folder: Path  # the runner's own, kept for a resume
    resumed: bool
    terminal: Terminal


def fingerprint(stage: Stage) -> str:
    """Names a job within its run, so that a resumed driver recognises finished work."""
    return hashlib.sha256(json.dumps(vars(stage), sort_keys=True).encode()).hexdigest()[:16]


class Runner(ABC):
    """Holds the current particles: at first the seed records, then the last accepted job's."""

    costly_jobs: ClassVar[bool] = True  # whether starting a job takes seconds
    costs_money: ClassVar[bool] = False

    def __init__(self, session: Session) -> None:
        """Checks settings only. Whatever needs undoing starts later, and ends in `close`."""
        self.session, self.problem = session, session.problem

    @abstractmethod
    def run(self, stage: Stage, progress: Progress) -> Iterator[Record]:
        """Run a job on the current particles, and yield its reduced records but the particles."""

    @abstractmethod
    def accept(self) -> None:
        """The last job's particles become the current ones."""

    @abstractmethod
    def reject(self) -> None:
        """Forget the last job, so that a resumed run repeats it."""

    @abstractmethod
    def download(self) -> Iterator[Record]:
        """The current particles."""

    @abstractmethod
    def upload(self, records: Iterable[Record]) -> None:
        """Replace the current particles. `records` may be this runner's own `download`."""

    @abstractmethod
    def close(self, resumable: bool) -> None:
        """Stop all work. Remove what was stored, except what a `resumable` run needs."""

    def bookmark(self) -> Any:
        """JSON that finds the current particles again, or None if they die with the driver."""
        return None

    def restore(self, bookmark: Any) -> None:
        raise NotImplementedError("this runner gives no bookmarks")

    def checkpointed(self) -> None:  # noqa: B027
        """The driver has stored all accepted work."""

    def check(self) -> Iterator[str]:
        """Test what the runner needs, at no cost in money. Yields a line for each success."""
        return iter(())
