"""The sequential fit: from the prior through the rows, and then the closing draws."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mrpf._base.errors import RunError
from mrpf._base.process import usable_cores
from mrpf._fitting.documents import from_document, to_document
from mrpf._fitting.findings import Findings, Saved
from mrpf._fitting.posterior.counts import MOST_PARTICLES, Counts, joined
from mrpf._fitting.posterior.ending import Draws, Ending
from mrpf._fitting.rounds import Expected, Outlook, Round, Rounds, Task, effort_of
from mrpf._fitting.search import PILOT_PARTICLES
from mrpf._fitting.sequential import closing, stages, tuning
from mrpf._fitting.sequential.closing import Closing
from mrpf._fitting.sequential.moves import Move, Moved, Plan
from mrpf._fitting.sequential.outcome import best_sample, completed, from_centre_out
from mrpf._fitting.sequential.population import Population
from mrpf._fitting.sequential.progress import Batch, Progress, Weighted
from mrpf._fitting.work import FitWork

_DRAWS, _DRAWS_A_PARAMETER = 1000, 200
_MOST_TASKS, _TASKS_A_CORE, _TAPER = 4096, 8, 1.6
_MOST_STAGES = 500


def population_size(work: FitWork, goals: list[int | None]) -> int:
    return goals[-1] or min(max(_DRAWS, _DRAWS_A_PARAMETER * len(work.target.space)), 10 * _DRAWS)


def _tail_factor(sample: Weighted, counts: Counts) -> float:
    some = sample.typical_draws().points
    return float(np.mean([counts.likely_effort(point) for point in some])) / counts.usual


class Sequential:
    def __init__(self, work: FitWork, goals: list[int | None]) -> None:
        self._work, self._space, self._rows = work, work.target.space, len(work.target.rows)
        self._draws = population_size(work, goals)
        self._particles_told = 0
        self.tail_factor = 1.0  # a filter's particles on average, over the usual count

    def rounds(self) -> Rounds[Findings]:
        return self._from(stages.from_prior(self._work, self._draws))

    def resumed(self, saved: Saved) -> Rounds[Findings]:
        return self._from(from_document(Progress, saved))

    def best_so_far(self) -> None:
        return None

    def outline(self, assumed_noise: float) -> list[Expected]:
        need = PILOT_PARTICLES * assumed_noise**2
        particles = self._work.fit.particles or tuning.particles_needed(need)
        # That factor is a chain's, whose proposals stray further than these.
        self.tail_factor = math.sqrt(self.tail_factor)
        return self._expected(0, tuning.first_pace(len(self._space)).steps + 1, particles)

    def _expected(self, row: int, steps: int, particles: int) -> list[Expected]:
        """A guess at the jobs from that row on. Each sees a fixed multiple of the last's rows."""
        growth, jobs = 1 + 2 / math.sqrt(len(self._space)), []
        seen = max(row, 1.0)
        while seen < self._rows:
            jobs.append(self._moving(seen, min(4 * seen + 8, self._rows), steps, particles))
            seen *= growth
        jobs.append(self._moving(self._rows, self._rows, closing.FIRST_BATCH, particles))
        return [*jobs, Ending(self._space, Counts(particles), self._work.fit.particles).expected]

    def _moving(self, row: float, ahead: float, steps: int, particles: int) -> Expected:
        """A job in which each draw makes so many moves at that row, and then runs ahead."""
        share = (steps * row + ahead) / (steps + 1) / self._rows
        tasks, each = min(self._draws // 2, _MOST_TASKS), round(particles * self.tail_factor)
        return Expected(tasks, each, self._draws * (steps + 1), share=share)

    def _from(self, progress: Progress) -> Rounds[Findings]:
        last_row, since = -1, 0
        while progress.rerun or progress.sample.position.row < self._rows:
            row = progress.sample.position.row
            last_row, since = row, since + 1 if row == last_row else 0
            if since > _MOST_STAGES:
                raise RunError(
                    f"The sequential fit cannot get past row {row + 1}, which the draws all find "
                    "wildly unlikely. Check that row, the model's log_likelihood and the priors."
                )
            stage = stages.Stage(self._work, progress, self._draws)
            results = yield from self._job(progress, stage.sample.population, stage.plan)
            progress = stage.after(results)
        while True:
            found = Closing(self._space, progress.batches, self._rows) if progress.batches else None
            size = found.more_needed(self._draws) if found else closing.FIRST_BATCH * self._draws
            if found and not size:
                return (yield from self._conclude(progress, found))
            progress = yield from self._close(progress, found, size)

    def _close(self, progress: Progress, found: Closing | None, size: int) -> Rounds[Progress]:
        samples = [progress.sample, found.sample] if found else [progress.sample]
        proposal = closing.proposal(self._space, samples)
        points = proposal.draw(stages.generator(self._work, progress.stage), size)
        plan = Plan(progress.sample.position, [self._rows] * 2, progress.counts)
        results = yield from self._job(progress, Population.at(points), plan)
        batch = Batch(proposal, joined([result.population for result in results]))
        return replace(progress, stage=progress.stage + 1, batches=[*progress.batches, batch])

    def _conclude(self, progress: Progress, found: Closing) -> Rounds[Findings]:
        sample = from_centre_out(self._space, best_sample(progress, found, self._draws))
        kept = stages.evened(sample, self._draws, stages.generator(self._work, progress.stage))
        draws = Draws(kept.population.points[None], kept.population.log_likelihoods[None, :, -1])
        ending = Ending(self._space, progress.counts, self._work.fit.particles)
        findings = yield from ending.rounds(
            f"{progress.stage}/{self._draws}", draws, to_document(progress)
        )
        return completed(findings, self._work, progress, found, self._draws)

    def _job(self, progress: Progress, population: Population, plan: Plan) -> Rounds[list[Moved]]:
        settings, count, row = self._work.settings, len(population), plan.position.next_row
        # On one machine a few tasks for each core are enough, if the last ones are short.
        most, taper = _TASKS_A_CORE * (settings.workers or usable_cores()), _TAPER
        most, taper = (_MOST_TASKS, 1.0) if settings.runner in ("hadoop", "emr") else (most, taper)
        left = np.linspace(1, 0, min(most, count // 2) + 1) ** taper
        cuts = sorted({*(count - np.round(count * left).astype(int)).tolist()})
        self.tail_factor = _tail_factor(progress.sample, plan.counts)
        now = self._moving(row, plan.marks[-1], plan.steps, plan.counts.usual)
        now = now._replace(filters=count * (plan.steps + 1))
        tasks = [
            Task(
                f"population/{progress.stage}@{first}-{end}",
                Move(first, population.take(slice(first, end)), plan),
                math.ceil(now.effort * (end - first) / count),
            )
            for first, end in pairwise(cuts)
        ]
        is_closing = plan.position.row == self._rows and not progress.rerun
        doing = "closing draws" if is_closing else f"row {row:,} of {self._rows:,}"
        jobs = [now, *self._expected(row, progress.pace.steps, plan.counts.usual)[1:]]
        point = progress.sample.population.points[progress.sample.log_weights.argmax()]
        after, note = effort_of(jobs[1:]), self._note(progress)
        return (yield Round(doing, tasks, after, note, to_document(progress), Outlook(jobs, point)))

    def _note(self, progress: Progress) -> str:
        """Once enough rows have been seen to tell the time, and again if it grows."""
        row, particles = progress.sample.position.next_row, progress.counts.usual
        is_early = row < self._rows / 8 and particles < MOST_PARTICLES
        if progress.rerun or is_early or particles < 4 * self._particles_told:
            return ""
        self._particles_told = particles
        note = f"At row {row:,}, with {self._draws:,} draws of {particles:,} particles."
        if progress.noise > 2:
            note += " The likelihood is very noisy there: look for an outlier."
        return note
