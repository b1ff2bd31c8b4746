"""From a table whose columns have roles to its series."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrpf._base.cautions import Caution
from mrpf._base.errors import InputError
from mrpf._base.series import Series
from mrpf._data import again, limits
from mrpf._data.cells import has_word
from mrpf._data.columns import Columns
from mrpf._data.gaps import read_values
from mrpf._data.groups import SERIES_WORDS, name_units
from mrpf._data.options import MONTHS, SEASONS
from mrpf._data.order import OrderCheck
from mrpf._data.times import Times, read_times, with_initial_time


class Found(NamedTuple):
    row: int  # one of the series' rows in the table
    unit: str
    series: Series


def split_series(columns: Columns, before: Mapping[str, Series]) -> Iterator[Found]:
    """`before` is what a run made of each unit's first rows."""
    table = columns.table
    numbers, names = name_units(table, columns.units)
    if columns.versions:
        versions = table.group(columns.versions)[0]
        pairs, numbers = np.unique(versions * len(names) + numbers, return_inverse=True)
        names = [names[n] for n in (pairs % len(names)).tolist()]
    limits.check_count(np.bincount(numbers).max(), limits.MAX_SERIES_ROWS, "rows in a series")
    members = _order_check(columns).split(numbers, names)
    values = _values(columns)
    observations = np.column_stack([values[column] for column in columns.observed])
    if (gaps := np.flatnonzero(np.isnan(observations).any(axis=1))).size:
        table.notes.insert(0, f"The gaps are on {table.describe_rows(gaps)}.")
    observed, time_column = _observed_names(columns), " + ".join(map(table.name, columns.clock))
    read: dict[bytes | int, Times] = {}  # units mostly share their times
    for unit, rows in zip(names, members, strict=True):
        key = columns.times.values[rows].tobytes() if columns.clock else len(rows)
        if key not in read:
            read[key] = _own_times(columns, rows, before.get(unit))
        series = Series(
            labels=read[key].labels,
            times=read[key].values,
            t0=0.0,
            observed=observed,
            observations=observations[rows],
            covariates={name: values[n][rows] for name, n in columns.covariates.items()},
            truth={name: values[n][rows] for name, n in columns.truth.items()},
            time_column=time_column or None,
            dated=read[key].dated,
            calendar=read[key].calendar,
        )
        series = with_initial_time(series, columns.options)
        yield Found(int(rows[0]), unit, again.line_up(series, before.get(unit), table))


def _order_check(columns: Columns) -> OrderCheck:
    table, measured = columns.table, columns.measured
    own_form = columns.wanted.everything and table.names[len(columns.units)] == "time"
    if len(measured) > 1 and columns.wanted.everything and not columns.assured:
        # Among all the numeric columns, one may number the series.
        measured = [n for n in measured if not has_word(table.names[n], SERIES_WORDS)]
    labels = {*columns.labels, *columns.versions}
    check = OrderCheck(table, columns.clock, columns.times, measured, columns.units, labels)
    check.twins, check.assured = own_form, columns.assured
    counted = not columns.clock
    if (
        not (columns.keys or (counted and columns.options.time))
        and np.diff(columns.times.values).all()
    ):
        check.check_labels(counted)
    return check


def _values(columns: Columns) -> dict[int, np.ndarray]:
    table = columns.table
    with table.hinting_at_header():
        values = {n: read_values(table, n, columns.options) for n in columns.measured}
    for column in columns.covariates.values():
        if (gaps := np.flatnonzero(np.isnan(values[column]))).size:
            raise InputError(
                f"{table.place(gaps[0], column)}: a covariate has a gap. "
                "The model needs it at every row, so fill it in."
            )
    return values


def _own_times(columns: Columns, rows: np.ndarray, before: Series | None) -> Times:
    """A series' times as they would be read if it were alone in the file."""
    table, whole = columns.table, columns.times.take(rows)
    weekly = whole.calendar not in (None, MONTHS, SEASONS)
    # Only a count of rows, a week's calendar and the spelling of an hour depend on other rows.
    if columns.keys and (not columns.clock or weekly or "T" in whole.labels[0]):
        with suppress(InputError):  # such as dates whose order only the other units show
            own = read_times(
                replace(table, notes=[]).take(rows), columns.clock, columns.options, before
            )
            if weekly and own.values[0] != whole.values[0]:
                problem = "Some units' weeks fit another calendar, and are dated by it."
                table.note(
                    Caution(f"{problem} To date all alike, give --calendar {whole.calendar}.")
                )
            return own
    return whole


def _observed_names(columns: Columns) -> list[str]:
    chosen, defaults = columns.observed, list(columns.wanted.observed)
    if len(defaults) != len(chosen):
        defaults = ["y"] if len(chosen) == 1 else [f"y{n + 1}" for n in range(len(chosen))]
    names = [columns.table.names[n] or name for n, name in zip(chosen, defaults, strict=True)]
    if len(set(names)) < len(names):
        return [f"{name} ({n + 1})" for name, n in zip(names, chosen, strict=True)]
    return names
