"""From any source to a series."""

import os
from collections.abc import Collection, Sequence

import numpy as np

from mrpf._base.errors import InputError, suggest
from mrpf._base.series import Series
from mrpf._data import again, roles
from mrpf._data.account import describe
from mrpf._data.cells import listing, quote
from mrpf._data.files import read_file
from mrpf._data.gaps import read_values
from mrpf._data.groups import choose_rows
from mrpf._data.options import ReadOptions
from mrpf._data.order import put_in_order, warn_of_falling_dates
from mrpf._data.table import Table
from mrpf._data.times import initial_time, read_times


def read_series(
    source: object,
    options: ReadOptions,
    *,
    states: Sequence[str] = (),
    observed: Sequence[str] = (),
    covariates: Sequence[str] = (),
    elsewhere: Collection[str] = (),
    before: Series | None = None,
) -> tuple[Series, list[str]]:
    """The series in a file, array, dict or frame, and a few lines that say what was read.

    `states`, `observed` and `covariates` are the model's own lists of names. The covariates in
    `elsewhere` come from a table of their own. `before` is what a run made of the first rows.
    """
    observe = [str(name) for name in options.observe]
    given = [] if options.time is None else [str(options.time), *str(options.time).split("+")]
    given += [name for name, _ in options.conditions]
    table, bare = open_table(source, options, [*given, *observe, *observed, *covariates, *states])
    labelling = choose_rows(table, options.conditions)

    covariate_columns = _covariate_columns(table, [c for c in covariates if c not in elsewhere])
    chosen = [roles.require_column(table, name, "--observe") for name in observe]
    if len(set(chosen)) < len(chosen):
        raise InputError("--observe names one column twice. Give each once.")
    if not chosen and len(found := roles.named_columns(table, observed)) == len(observed):
        chosen = list(found.values())
    replaced = set(roles.named_columns(table, list(elsewhere)).values()) - set(chosen)
    taken = {*chosen, *covariate_columns.values(), *replaced}

    # A state called T is not the time.
    untimely = taken | {n for n, name in enumerate(table.names) if name in states}
    clock = _time_columns(table, options, untimely, bare, before)
    if set(clock) & set(chosen) and options.time is not None:
        raise InputError(
            f"{str(options.time)!r} is both the time and observed. Change --time or --observe."
        )
    if clock:
        table.drop_empty_rows()
    elif not bare:
        warn_of_falling_dates(table, untimely, options)
    with table.hinting_at_header():
        times = read_times(table, clock, options, before)
    taken.update(clock, labelling)

    truth = {name: n for name, n in roles.named_columns(table, states).items() if n not in taken}
    if not chosen and bare:
        chosen = [n for n in range(len(table.names)) if n not in taken]
        _check_width(len(chosen), observed)
    elif not chosen:
        _check_absent(table, observed)
        chosen = [roles.choose_observed(table, taken, set(truth.values()), times.values)]
    truth = {name: n for name, n in truth.items() if n not in chosen}
    measured = [*chosen, *covariate_columns.values(), *truth.values()]
    times = put_in_order(table, clock, times, measured, labelling)

    with table.hinting_at_header():
        values = {column: read_values(table, column, options) for column in measured}
    series = Series(
        labels=times.labels,
        times=times.values,
        t0=initial_time(times, options),
        observed=_observed_names(table, chosen, observed),
        observations=np.column_stack([values[column] for column in chosen]),
        covariates={name: _whole(table, n, values[n]) for name, n in covariate_columns.items()},
        truth={name: values[column] for name, column in truth.items()},
        time_column=" + ".join(map(table.name, clock)) or None,
        dated=times.dated,
    )
    notes = describe(series, table, {*clock, *measured, *labelling})
    return again.line_up(series, before, table) if before else series, notes


def _time_columns(
    table: Table, options: ReadOptions, taken: set[int], bare: bool, before: Series | None
) -> list[int]:
    if options.time is not None:
        return roles.given_time(table, str(options.time))
    if before and (same := again.same_time_columns(table, before)) is not None:
        return same
    return [] if bare else roles.choose_time(table, taken)


def open_table(source: object, options: ReadOptions, expected: Sequence[str]) -> tuple[Table, bool]:
    """The table, and whether it was a bare array, whose columns are all observed."""
    if isinstance(source, str | os.PathLike):
        return read_file(os.fsdecode(source), options, expected), False
    from mrpf._data.frames import read_object

    return read_object(source)


def _covariate_columns(table: Table, covariates: Sequence[str]) -> dict[str, int]:
    found = roles.named_columns(table, covariates)
    for name in covariates:
        if name not in found:
            raise InputError(
                f"The model's covariate {name!r} is not in the data. Add a column of that name, "
                "there or in a table given to --covariates. "
                + suggest(name, filter(None, table.names))
            )
    return found


def _check_width(count: int, observed: Sequence[str]) -> None:
    if count == 0 or (observed and count != len(observed)):
        raise InputError(
            f"The array has {count} columns to observe, and the model takes {len(observed) or 1}. "
            "Give one row per time, or choose columns with --time and --observe."
        )


def _check_absent(table: Table, observed: Sequence[str]) -> None:
    """One leftover column cannot stand for several."""
    if len(observed) > 1:
        absent = [name for name in observed if name not in roles.named_columns(table, observed)]
        raise InputError(
            f"The model observes {listing(map(quote, observed))}, and the data lacks "
            f"{listing(map(quote, absent))}. Give --observe once for each, in that order."
        )


def _observed_names(table: Table, chosen: list[int], observed: Sequence[str]) -> list[str]:
    defaults = list(observed)
    if len(defaults) != len(chosen):
        defaults = ["y"] if len(chosen) == 1 else [f"y{n + 1}" for n in range(len(chosen))]
    names = [table.names[n] or default for n, default in zip(chosen, defaults, strict=True)]
    if len(set(names)) < len(names):
        return [f"{name} ({n + 1})" for name, n in zip(names, chosen, strict=True)]
    return names


def _whole(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        raise InputError(
            f"{table.place(gaps[0], column)}: a covariate has a gap. "
            "The model needs it at every row, so fill it in."
        )
    return values
