"""A run's whole state, and the files that keep it.

A checkpoint is one record file: a document, then the particles unless a cluster holds them.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

from mrpf._base.records import (
    Damaged,
    Record,
    document_records,
    read_records,
    take_document,
    verify,
    write_records,
)
from mrpf.algorithms.base import Position
from mrpf.algorithms.ledger import Ledger
from mrpf.algorithms.problem import Problem


@dataclass
class Account:
    """The run's bookkeeping, in plain JSON values."""

    run_id: str = field(default_factory=lambda: os.urandom(6).hex())
    jobs: int = 0
    bytes_shuffled: int = 0
    seconds: float = 0.0
    transfer_seconds: float = 0.0
    kernels: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    saved: list[str] = field(default_factory=list)  # record files of saved particles, oldest first
    continues: int = 0  # the rows of the finished run that this one carries on


@dataclass
class State:
    problem: Problem
    position: Position
    ledger: Ledger
    account: Account
    bookmark: Any = None  # where a cluster holds the particles
    source: Path | None = None  # the checkpoint that holds them

    @classmethod
    def fresh(cls, problem: Problem) -> "State":
        return cls(problem, Position([0] * problem.layout.replicates), Ledger(problem), Account())

    @property
    def finished(self) -> bool:
        return self.ledger.impossible or min(self.position.rows) == self.problem.rows

    def stored_particles(self) -> Iterator[Record]:
        assert self.source is not None
        records = read_records(self.source)
        take_document(records)
        return records


def _path(work: Path, jobs: int) -> Path:
    return work / f"checkpoint-{jobs:09d}.mrpf"


def in_folder(work: Path) -> list[Path]:
    """Oldest first."""
    return sorted(work.glob("checkpoint-*.mrpf"))


def save(work: Path, state: State, particles: Iterable[Record] = ()) -> Path:
    """Keeps the first checkpoint and the latest two."""
    document = {
        "problem": state.problem.to_document(),
        "position": vars(state.position),
        "ledger": state.ledger.to_document(),
        "account": vars(state.account),
        "bookmark": state.bookmark,
    }
    path = _path(work, state.account.jobs)
    write_records(path, chain(document_records(document), particles))
    for old in in_folder(work)[1:-2]:
        old.unlink()
    return path


def load(path: Path, is_final: bool = False) -> State:
    """A final checkpoint's saved particles have been published, and are not looked for."""
    try:
        document = take_document(read_records(path))
        account = Account(**document["account"])
        if is_final:
            account.saved = []
        for name in account.saved:
            verify(path.with_name(name))
    except Damaged as damage:
        if any(other < path for other in in_folder(path.parent)):
            remedy = f"Delete {path} and run mrpf resume again: it will go on from the one before."
        else:
            remedy = "Restore it from a copy, or start the run again with --overwrite."
        raise Damaged(f"{damage} Nothing was changed. {remedy}") from None
    problem = Problem.from_document(document["problem"])
    position, ledger = Position(**document["position"]), Ledger(problem, document["ledger"])
    return State(problem, position, ledger, account, document["bookmark"], path)
