"""Predicting the time of a panel's fit, from one start and from timing some units' filters."""

from functools import cache

import numpy as np

from mrpf._fitting.coupled.maximum import CoupledMaximum
from mrpf._fitting.coupled.work import CoupledFitWork, EvaluateBlocks
from mrpf._fitting.methods import method_for
from mrpf._fitting.panel.beginning import first_points, own_guesses, starts
from mrpf._fitting.panel.evaluation import EvaluateUnits
from mrpf._fitting.panel.work import PanelFitWork
from mrpf._fitting.rounds import Expected, Task
from mrpf._fitting.tasks import perform
from mrpf._measure.fit_plan import FitWorkload

_UNITS, _FILTERS, _PARTICLES = 12, 8, 200


def _measure_coupled(work: CoupledFitWork) -> FitWorkload:
    outline, points = CoupledMaximum(work, [work.fit.iterations]).outline(), first_points(work)
    particles = outline[0].particles
    task = Task("plan", EvaluateBlocks(points[None], [0], particles), 0)
    # The first also compiles the model.
    each = min(perform(work.target, task).seconds for _ in range(2)) / particles
    return FitWorkload([(one.tasks, one.effort * each / one.tasks) for one in outline], particles)


def measure_panel_fit(work: PanelFitWork) -> FitWorkload:
    if isinstance(work, CoupledFitWork):
        return _measure_coupled(work)
    target, first, own = work.target, starts(work)[0], own_guesses(work)
    point = first.action.read(perform(target, first).result).point
    points = np.where(np.isnan(own), point, own)[None, :_UNITS]
    share = target.share(range(points.shape[1])) * _FILTERS

    @cache
    def tried(particles: int) -> tuple[float, np.ndarray]:
        """The seconds of one filter of a usual unit, and the log-likelihoods."""
        counts = np.full(points.shape[1], particles)
        task = Task("plan", EvaluateUnits("plan", 0, points, counts, _FILTERS), 0)
        outcome = perform(target, task)
        return outcome.seconds / share, task.action.read(outcome.result).log_likelihoods[0]

    variance = float(np.nan_to_num(tried(_PARTICLES)[1].var(axis=1, ddof=1), nan=9).mean())
    is_whole = work.fit.method == "sequential"  # whose filters run every unit
    noise = (variance * len(work.panel)) ** 0.5 if is_whole else variance * _PARTICLES
    outline = method_for(work, [work.fit.iterations or work.fit.draws]).outline(noise)
    units = len(work.panel) if is_whole else 1

    def task_seconds(job: Expected) -> float:
        return job.effort / job.particles * tried(job.particles)[0] * units / job.tasks

    jobs = [(job.tasks, task_seconds(job)) for job in outline]
    return FitWorkload(jobs, outline[-1].particles)
