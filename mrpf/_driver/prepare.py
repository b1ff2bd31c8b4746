"""From settings to a problem that is known to be runnable."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrpf._base.errors import InputError
from mrpf._base.series import Series
from mrpf._base.settings import DEFAULT_SET_SIZE, Settings
from mrpf._base.terminal import Terminal
from mrpf._data import future_times
from mrpf._driver.reading import load_series
from mrpf._model.files import built_in_models
from mrpf._model.loading import load_model
from mrpf._model.trial import try_model
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.problem import Problem
from mrpf.smc import kernels

_MOST_SET_VALUES = 200_000_000
_MOST_BUNDLES = 10_000_000
_MOST_HIERARCHICAL_SETS = 10_000_000
_MOST_SUMMARY_BYTES = 2 << 30


def with_forecast(series: Series, rows: int) -> Series:
    if not rows:
        return series
    if series.covariates:
        raise InputError(
            "--forecast cannot know the covariates' future. Add rows to the data that give them "
            "and leave the observations empty: those rows are forecasts."
        )
    labels, times = future_times(series, rows)
    return replace(
        series,
        labels=series.labels + labels,
        times=np.append(series.times, times),
        observations=np.vstack(
            [series.observations, np.full((rows, len(series.observed)), np.nan)]
        ),
    )


def _resolve(settings: Settings, policy: dict[str, Any] | None) -> Settings:
    """Settle what was left open, and make paths hold from any folder."""
    per_replicate = -(-settings.particles // settings.replicates)
    # A policy is trained for one set size, resampling at every row.
    set_size, threshold = (policy["set_size"], 1.0) if policy else (DEFAULT_SET_SIZE, 0.5)

    def absolute(path: str | None) -> str | None:
        return path if path is None or "://" in path else os.path.abspath(path)

    hadoop = {
        key: absolute(str(value)) if key in ("environment", "streaming_jar") else value
        for key, value in settings.hadoop.items()
    }
    return replace(
        settings,
        model=settings.model if settings.model in built_in_models() else absolute(settings.model),
        data=absolute(settings.data),
        out=absolute(settings.out),
        policy=absolute(settings.policy),
        hadoop=hadoop,
        seed=int.from_bytes(os.urandom(4)) if settings.seed is None else settings.seed,
        set_size=settings.set_size or (set_size if policy else min(set_size, per_replicate)),
        ess_threshold=threshold if settings.ess_threshold is None else settings.ess_threshold,
    )


def check_limits(problem: Problem) -> None:
    layout, states = problem.layout, len(problem.model.states)
    if layout.set_size * states > _MOST_SET_VALUES:
        most = _MOST_SET_VALUES // states
        raise InputError(f"A set must fit in memory: --set-size can be at most {most:,} here.")
    if layout.replicates * layout.bundles > _MOST_BUNDLES:
        raise InputError(
            "That is too many sets for one run. Raise --set-size or lower --particles."
        )
    if problem.settings.algorithm == "hierarchical" and layout.all_sets > _MOST_HIERARCHICAL_SETS:
        raise InputError(
            f"The hierarchical filter takes at most {_MOST_HIERARCHICAL_SETS:,} sets. "
            "Raise --set-size."
        )
    summary_bytes = layout.replicates * problem.summary_bytes
    if summary_bytes > _MOST_SUMMARY_BYTES:
        raise InputError(
            f"The summaries of {len(problem.series):,} rows would take {summary_bytes / 2**30:.1f} "
            "GB, and the limit is 2. Pass --quantiles none, or use fewer rows or --replicates."
        )


def prepare(
    settings: Settings, terminal: Terminal, model_source: object = None, data_source: object = None
) -> Problem:
    model, file = load_model(settings.model, settings.params, model_source)
    series, notes = load_series(settings, model, data_source)
    policy = None
    if (settings.resampling == "learned") != (settings.policy is not None):
        raise InputError(
            "--resampling learned and --policy FILE go together. Give both or neither."
        )
    if settings.policy:
        from mrpf._driver.policy_file import read_policy

        policy = read_policy(Path(settings.policy), model, file, settings.set_size)
    settings = _resolve(settings, policy)
    assert settings.set_size is not None
    layout = Layout.of(
        settings.particles, settings.set_size, settings.replicates, len(model.states)
    )
    problem = Problem(
        settings, with_forecast(series, settings.forecast), layout, model, file, policy
    )
    check_limits(problem)
    for note in notes:
        terminal.tell(note)
    _try(problem)

    if layout.particles != settings.particles:
        terminal.say(f"Rounded up to {layout.particles:,} particles, so that the sets are equal.")
    if kernels.NAME != "compiled":
        terminal.warn(
            "The compiled kernels are not in use, so this run is several times slower. "
            "Install a C compiler, then install mrpf again."
        )
    return problem


def _try(problem: Problem) -> None:
    series, step_at = problem.series, problem.timeline.step
    first = step_at(1)
    moving = first if first.dt > 0 else step_at(2) if len(series) > 1 else None
    observed = np.flatnonzero(~np.isnan(series.observations).all(axis=1))
    row = int(observed[0]) + 1 if len(observed) else None
    weighing = (step_at(row), series.observations[row - 1]) if row else None
    try_model(problem.model, step_at(0), moving, weighing)
