"""From settings to a problem that is known to be runnable."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mrpf._base.cautions import Caution, Doubt
from mrpf._base.errors import InputError, suggest
from mrpf._base.series import Series
from mrpf._base.settings import Settings
from mrpf._base.system import HOW_TO_COMPILE
from mrpf._base.terminal import Terminal
from mrpf._data import future_times
from mrpf._driver.checks.discreteness import blended_whole_numbers
from mrpf._driver.inputs.covariates import as_table, require_reach
from mrpf._driver.inputs.from_fit import open_fit, shared_draws
from mrpf._driver.inputs.objects import NO_OBJECTS, Objects
from mrpf._driver.inputs.panel import UNIT_PARAMS_NEED_UNITS
from mrpf._driver.inputs.reading import load_data
from mrpf._driver.inputs.resolving import check_coupling, resolve
from mrpf._driver.runs.limits import check_limits
from mrpf._kernels import kernels
from mrpf._model.derived import derived_names, has_derived
from mrpf._model.faults import ModelFault
from mrpf._model.files import ModelFile
from mrpf._model.form import Model
from mrpf._model.loading import load_model
from mrpf._model.step import Timeline
from mrpf._model.trial import try_model
from mrpf._model.watchdog import time_limit
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.problem import Problem

if TYPE_CHECKING:
    from mrpf._driver.inputs.estimates import Fitted

_TRIED_PARTICLES = 37


def with_forecast(series: Series, rows: int, like: Series | None = None) -> Series:
    """`like` gives the spacing, where it has the series' last time."""
    if not rows:
        return series
    if series.covariates:
        raise InputError(
            "--forecast cannot know the covariates' future. Add rows to the data that give them "
            "and leave the observations empty: those rows are forecasts. Or give the covariates "
            "in a table of their own, with --covariates."
        )
    if like and series.times[-1] in like.times:
        ahead = with_forecast(replace(like, covariates={}), rows)
        start = ahead.times.searchsorted(series.times[-1], side="right")
        labels, times = ahead.labels[start : start + rows], ahead.times[start : start + rows]
    else:
        labels, times = future_times(series, rows)
    return replace(
        series,
        labels=series.labels + labels,
        times=np.append(series.times, times),
        observations=np.vstack(
            [series.observations, np.full((rows, len(series.observed)), np.nan)]
        ),
    )


def prepare(settings: Settings, terminal: Terminal, objects: Objects = NO_OBJECTS) -> Problem:
    if settings.unit is not None:
        raise InputError("This command takes one series. Choose it with --where, without --unit.")
    if settings.unit_params is not None or objects.unit_params is not None:
        raise InputError(UNIT_PARAMS_NEED_UNITS)
    model, file = load_model(settings.model, settings.params, objects.model, settings.streams)
    check_coupling(settings, model.is_coupled, terminal)
    series, covariates, notes = load_data(settings, model, objects.data, objects.covariates)
    table = as_table(covariates, settings.interpolation)
    series = with_forecast(series, settings.forecast)
    require_reach(table, series)
    fitted = open_fit(settings, file, terminal)
    problem = settled(settings, model, file, Timeline(series, table), fitted, terminal)
    for note in notes:
        terminal.tell(note)
    problem = tried(problem, terminal)
    say_how(problem, terminal)
    return problem


def settled(
    settings: Settings,
    model: Model,
    file: ModelFile | None,
    timeline: Timeline,
    fitted: "Fitted | None",
    terminal: Terminal,
) -> Problem:
    """With nothing left open, and within the limits."""
    policy = None
    if (settings.resampling == "learned") != (settings.policy is not None):
        raise InputError(
            "--resampling learned and --policy FILE go together. Give both or neither."
        )
    if settings.policy:
        from mrpf._driver.inputs.policy_file import read_policy

        policy = read_policy(Path(settings.policy), model, file, settings.set_size)
    settings = resolve(settings, policy)
    assert settings.set_size is not None
    layout = Layout.of(
        settings.particles, settings.set_size, settings.replicates, len(model.states)
    )
    angles = _angles(model, terminal)
    problem = Problem(
        settings, timeline.series, layout, model, file, policy, timeline.table, angles
    )
    check_limits(problem)
    if fitted and fitted.is_posterior:
        problem.draws = shared_draws(settings, fitted, layout.all_sets)
        # So that each call of the model has one draw, as plain numbers.
        problem.layout = replace(layout, bundle_sets=1) if problem.draws else layout
    return problem


def tried(problem: Problem, terminal: Terminal) -> Problem:
    """With what a trial of the model on a few particles finds."""
    with time_limit(problem.settings.model_timeout):
        problem = replace(problem, derived=_derived(problem, terminal))
        _try(problem, terminal)
    problem.cautions = [line for line in terminal.warnings if isinstance(line, Caution)]
    problem.doubted = any(isinstance(line, Doubt) for line in problem.cautions)
    return problem


def say_how(problem: Problem, terminal: Terminal) -> None:
    layout = problem.layout
    if problem.draws:
        terminal.say(f"Each of {layout.all_sets:,} sets runs one draw from the posterior.")
    if layout.particles != problem.settings.particles:
        terminal.say(f"Rounded up to {layout.particles:,} particles, so that the sets are equal.")
    if problem.keeps_last_particles and problem.smoothing.needs_every_row:
        terminal.say("With --smooth all or --trajectories, a resume filters every row again.")
    if kernels.NAME != "compiled":
        terminal.warn(
            "The compiled kernels are not in use, so this run is several times slower. "
            + HOW_TO_COMPILE
        )


def _angles(model: Model, terminal: Terminal) -> list[str]:
    """A model may use the name for something else, and then it is left alone."""
    names = model.attribute("angles")
    names = [names] if isinstance(names, str) and names in model.states else names
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        return []
    for name in names:
        if name not in model.states:
            found = f"The model's angles lists {name!r}, which is not a state, so it has no effect."
            terminal.warn(Caution(f"{found} {suggest(name, model.states)}"))
    return [name for name in model.states if name in names]


def _derived(problem: Problem, terminal: Terminal) -> list[str]:
    """A model may use the name for a helper of its own, so a fault here is only a warning."""
    model, timeline = problem.model, problem.timeline
    if not has_derived(model):
        return []
    with np.errstate(all="ignore"):
        x = model.initial(_TRIED_PARTICLES, np.random.default_rng(0), timeline.step(0))
        try:
            return derived_names(model, x, timeline.step(1))
        except ModelFault as fault:
            terminal.warn(Caution(f"Nothing is derived. {fault}"))
    return []


def _try(problem: Problem, terminal: Terminal) -> None:
    series, step_at, used = problem.series, problem.timeline.step, problem.functions_used
    for function in used:
        problem.model.require(function)
    moves = np.flatnonzero(np.diff(series.times, prepend=series.t0) > 0)
    moving = step_at(int(moves[0]) + 1) if len(moves) else None
    observed = np.flatnonzero(~np.isnan(series.observations).all(axis=1))
    row = int(observed[0]) + 1 if len(observed) else None
    weighing = (step_at(row), series.observations[row - 1]) if row else None
    for flaw in try_model(problem.model, step_at(0), moving, weighing, "observe" in used, used):
        terminal.warn(flaw)
    for doubt in blended_whole_numbers(problem):
        terminal.warn(doubt)
    if problem.settings.compile == "always":
        _ = problem.compiled_functions  # raises, naming the line that does not compile
