"""A fit as a loop of jobs. Its state is its goals, and the results of its tasks so far."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypedDict, cast

import numpy as np

from mrpf._base.errors import RunError
from mrpf._base.process import usable_cores
from mrpf._base.records import Kind, Record
from mrpf._driver.loop.state import State
from mrpf._fitting.documents import from_document, to_document
from mrpf._fitting.failures import Failures
from mrpf._fitting.findings import Findings, Saved
from mrpf._fitting.kinds import read_work
from mrpf._fitting.methods import Goals, Method, method_for
from mrpf._fitting.rounds import Expected, Outlook, Round, Rounds, Task
from mrpf._fitting.tasks import Outcome, task_document
from mrpf._fitting.timing import Workload, timed
from mrpf._fitting.work import FitWork, packed, unpacked
from mrpf._mapreduce.work import Inputs, Job
from mrpf._model.faults import ModelFault

_WORTH_TIMING = 2.0  # seconds of one core, by the last job's pace
_TRUST_IN_TIMING = 5.0  # seconds of jobs, which weigh as much


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


class Stage(TypedDict):
    """What one job did, as fit.json lists it."""

    doing: str
    tasks: int
    effort: int
    core_seconds: float


@dataclass
class FitState(State):
    fit_work: FitWork
    goals: Goals
    results: dict[str, Outcome] = field(default_factory=dict)  # by the tasks' names
    stages: list[Stage] = field(default_factory=list)
    say: Callable[[str], None] = lambda note: None
    saved: Saved | None = None  # by a method that keeps its own place
    earlier_failures: Failures = field(default_factory=Failures)  # in the results that it dropped

    def __post_init__(self) -> None:
        self._ahead: Round | Findings | None = None
        self._effort_done = 0.0
        self._foreseen: list[tuple[Expected, Stage]] = []  # this process's jobs that had an outlook

    @classmethod
    def fresh(cls, work: FitWork) -> Self:
        return cls(work, [work.fit.iterations or work.fit.draws])

    def with_goal(self, goal: int) -> Self:
        return replace(self, goals=[*self.goals, goal])

    @property
    def work(self) -> FitWork:
        return self.fit_work

    @cached_property
    def method(self) -> Method:
        return method_for(self.work, self.goals)

    @cached_property
    def _rounds(self) -> Rounds[Findings]:
        return (
            self.method.rounds()
            if self.saved is None
            else cast(Any, self.method).resumed(self.saved)
        )

    @property
    def failures(self) -> Failures:
        return Failures.total([self.earlier_failures, *(o.failures for o in self.results.values())])

    @property
    def ahead(self) -> Round | Findings:
        """The first round that lacks a result, or else the findings."""
        while not isinstance(self._ahead, Findings) and not self._tasks_left():
            done = self._ahead
            self._effort_done += done.effort if done else 0.0
            results: Any = done and [
                task.action.read(self.results[task.name].result) for task in done.tasks
            ]
            try:
                with np.errstate(all="ignore"):
                    self._ahead = self._rounds.send(results)
            except StopIteration as end:
                self._ahead = end.value
            # A resumed method first comes back to the round that saved it, which drops nothing.
            if self._ahead.saved is not None and (done or self.saved is None):
                self.earlier_failures, self.results = self.failures, {}
                self.saved = self._ahead.saved
        assert self._ahead is not None
        return self._ahead

    @property
    def _round(self) -> Round:
        assert isinstance(self._ahead, Round)
        return self._ahead

    def _tasks_left(self) -> list[Task[Any]]:
        tasks = self._ahead.tasks if isinstance(self._ahead, Round) else []
        return [task for task in tasks if task.name not in self.results]

    @property
    def finished(self) -> bool:
        return isinstance(self.ahead, Findings)

    def next_job(self, costly_jobs: bool) -> Job:
        assert not self.finished
        if self._round.note:
            self.say(f"{self._round.note} {self._time_left()}".strip())
        tasks = self._tasks_left()
        names = hashlib.sha256(" ".join(task.name for task in tasks).encode()).hexdigest()
        return Job(max(1, sum(int(task.effort) for task in tasks)), False, {"tasks": names})

    def _time_left(self) -> str:
        if not self.stages:
            return ""
        last, settings = self.stages[-1], self.work.settings
        seconds = last["core_seconds"] / last["effort"]
        seconds *= self._round.effort + self._round.effort_after
        tasks, outlook = len(self._round.tasks), self._round.outlook
        load = Workload([(tasks, seconds / tasks)])
        if outlook and seconds > _WORTH_TIMING:
            load = self._timed(outlook)
        if settings.runner in ("hadoop", "emr"):
            whole = duration(load.seconds(1))
            return f"Expect about {whole} more of one core, shared by {tasks} tasks."
        cores = min(settings.workers or usable_cores(), usable_cores())
        return f"Expect about {duration(load.seconds(cores))} more."

    def _timed(self, outlook: Outlook) -> Workload:
        """Scaled by how the jobs so far compared with their timed filters, since they do more."""
        past = [expected for expected, _ in self._foreseen]
        jobs = timed(self.work.target, outlook._replace(rounds=[*past, *outlook.rounds])).jobs
        predicted = taken = _TRUST_IN_TIMING
        for (expected, stage), (tasks, each) in zip(self._foreseen, jobs, strict=False):
            predicted += tasks * each * stage["effort"] / max(expected.effort, 1)
            taken += stage["core_seconds"]
        return Workload([(tasks, each * taken / predicted) for tasks, each in jobs[len(past) :]])

    def inputs(self, job: Job) -> Inputs:
        tasks = self._tasks_left()
        records = [packed(Kind.CARRIED, key, task_document(task)) for key, task in enumerate(tasks)]
        return Inputs(len(records), records)

    def absorb(self, job: Job, records: list[Record]) -> None:
        for record in records:
            if record.kind == Kind.FAULT:
                raise ModelFault(record.text())
        tasks = self._tasks_left()
        found = {record.key: Outcome.from_document(unpacked(record)) for record in records}
        if found.keys() != set(range(len(tasks))):
            raise RunError(
                f"A job returned {len(found)} results for {len(tasks)} tasks, so none was used. On "
                "Hadoop, check that no line-length limit drops records; then run mrpf resume."
            )
        self.results |= {task.name: found[key] for key, task in enumerate(tasks)}
        seconds = round(sum(outcome.seconds for outcome in found.values()), 3)
        doing = self._round.doing
        self.stages.append(
            Stage(doing=doing, tasks=len(tasks), effort=job.effort, core_seconds=seconds)
        )
        if self._round.outlook:
            self._foreseen.append((self._round.outlook.rounds[0], self.stages[-1]))
        _ = self.ahead  # a method that gives up does so here, before the job is kept

    def progress(self, job: Job, share: float) -> tuple[float, str]:
        done = self._effort_done + share * self._round.effort
        whole = self._effort_done + self._round.effort + self._round.effort_after
        return min(done / max(whole, 1), 0.99), self._round.doing

    def to_document(self) -> dict[str, Any]:
        results = {name: outcome.to_document() for name, outcome in self.results.items()}
        kept = {"goals": self.goals, "results": results, "stages": self.stages}
        place = {"saved": self.saved, "earlier_failures": to_document(self.earlier_failures)}
        return {"work": self.work.to_document(), **kept, **place}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        results = {name: Outcome.from_document(d) for name, d in document["results"].items()}
        work = read_work(document["work"])
        state = cls(
            work, document["goals"], results, document["stages"], saved=document.get("saved")
        )
        state.earlier_failures = from_document(Failures, document.get("earlier_failures", {}))
        return state
