"""From any source to a series."""

import os
from collections.abc import Collection, Sequence

import numpy as np

from mrpf._base.errors import InputError, suggest
from mrpf._base.series import Series
from mrpf._data import roles
from mrpf._data.account import describe
from mrpf._data.cells import listing, quote
from mrpf._data.files import read_file
from mrpf._data.numbers import read_numbers
from mrpf._data.options import ReadOptions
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
) -> tuple[Series, list[str]]:
    """The series in a file, array, dict or frame, and a few lines that say what was read.

    `states`, `observed` and `covariates` are the model's own lists of names. The covariates in
    `elsewhere` come from a table of their own.
    """
    time = None if options.time is None else str(options.time)
    observe = [str(name) for name in options.observe]
    expected = [*filter(None, [time]), *observe, *observed, *covariates, *states]
    table, bare = open_table(source, options, expected)

    covariate_columns = _covariate_columns(table, [c for c in covariates if c not in elsewhere])
    chosen = [roles.require_column(table, name, "--observe") for name in observe]
    if len(set(chosen)) < len(chosen):
        raise InputError("--observe names one column twice. Give each once.")
    if not chosen and len(found := roles.named_columns(table, observed)) == len(observed):
        chosen = list(found.values())
    replaced = set(roles.named_columns(table, list(elsewhere)).values()) - set(chosen)
    taken = {*chosen, *covariate_columns.values(), *replaced}

    if time is not None:
        time_columns = (
            [] if time.lower() == "none" else [roles.require_column(table, time, "--time")]
        )
        if set(time_columns) & set(chosen):
            raise InputError(f"{time!r} is both the time and observed. Change --time or --observe.")
    else:
        # A state called T is not the time.
        state_names = {n for n, name in enumerate(table.names) if name in states}
        time_columns = [] if bare else roles.choose_time(table, taken | state_names)
    if time_columns:
        table.drop_empty_rows()
    times = read_times(table, time_columns, options)
    taken.update(time_columns)

    state_columns = {
        name: column
        for name, column in roles.named_columns(table, states).items()
        if column not in taken
    }
    if not chosen and bare:
        chosen = [n for n in range(len(table.names)) if n not in taken]
        _check_width(len(chosen), observed)
    elif not chosen:
        _check_absent(table, observed)
        chosen = [roles.choose_observed(table, taken, set(state_columns.values()), times.values)]
    state_columns = {name: n for name, n in state_columns.items() if n not in chosen}

    def numbers(column: int) -> np.ndarray:
        return read_numbers(table, column, options.decimal)

    series = Series(
        labels=times.labels,
        times=times.values,
        t0=initial_time(times, options),
        observed=_observed_names(table, chosen, observed),
        observations=np.column_stack([numbers(column) for column in chosen]),
        covariates={name: _whole(table, n, numbers(n)) for name, n in covariate_columns.items()},
        truth={name: numbers(column) for name, column in state_columns.items()},
        time_column=" + ".join(map(table.name, time_columns)) or None,
        dated=times.dated,
    )
    return series, describe(series, table, {*taken, *chosen, *state_columns.values()} - replaced)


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
