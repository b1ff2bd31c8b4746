"""What the rest of mrpf asks of the reader. Each answer comes with lines that say what was read."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mrpf._base.errors import InputError
from mrpf._base.process import uncollected
from mrpf._base.series import Series
from mrpf._data import lookup
from mrpf._data.account import describe, table_advice
from mrpf._data.cells import listing, quote
from mrpf._data.columns import Columns, Wanted
from mrpf._data.files import open_table
from mrpf._data.gaps import read_values
from mrpf._data.groups import name_units
from mrpf._data.options import ReadOptions
from mrpf._data.reader import split_series
from mrpf._data.table import Table
from mrpf._data.times import read_times


class Version(NamedTuple):
    """The data as it stood at one time."""

    label: str
    time: float  # on the scale of its series' times
    units: dict[str, Series]


def read_series(
    source: object, options: ReadOptions, *, before: Series | None = None, **names: Any
) -> tuple[Series, list[str]]:
    """The one series in a file, array, dict or frame. The arguments are those of `read_panel`."""
    alone = replace(options, unit=None)
    units, notes = read_panel(source, alone, before={"": before} if before else None, **names)
    return units[""], notes


@uncollected()
def read_panel(
    source: object,
    options: ReadOptions,
    *,
    before: Mapping[str, Series] | None = None,
    **names: Any,
) -> tuple[dict[str, Series], list[str]]:
    """A series for each unit, in order of appearance; or one, named "", without --unit.

    `names` are fields of `Wanted`. `before` is what a run made of the first rows.
    """
    wanted = Wanted(**names)
    try:
        return _read_units(source, options, wanted, before or {})
    except InputError:
        # The model's observed names may stand in for --observe, but only where nothing else reads.
        if wanted.observed and not options.observe and _is_file(source):
            with suppress(InputError):
                flagged = replace(options, observe=wanted.observed)
                return _read_units(source, flagged, wanted, before or {})
        raise


def _is_file(source: object) -> bool:
    """A pipe cannot be read twice."""
    return isinstance(source, str | os.PathLike) and os.path.isfile(os.path.expanduser(source))


def _read_units(
    source: object, options: ReadOptions, wanted: Wanted, before: Mapping[str, Series]
) -> tuple[dict[str, Series], list[str]]:
    table = open_table(source, options)
    if wanted.everything and table.names[:2] == ["unit", "time"]:  # as `mrpf read` writes it
        options = replace(options, unit=options.unit or "unit")
    columns = Columns(table, options, wanted, next(iter(before.values()), None))
    units = {unit: series for _, unit, series in split_series(columns, before)}
    return units, describe(units, columns.table, columns.used)


@uncollected()
def read_versions(
    source: object, options: ReadOptions, as_of: str, **names: Any
) -> tuple[list[Version], list[str]]:
    """The versions that the column `as_of` tells apart, oldest first."""
    wanted = Wanted(**names)
    columns = Columns(open_table(source, options), options, wanted, None, as_of)
    found = list(split_series(columns, {}))
    like, table = found[0].series, columns.table
    heads = replace(table, notes=[]).take([each.row for each in found])
    if like.calendar and not heads.text(columns.versions[0])[0][6:]:  # numbered as the data's are
        options = replace(options, calendar=like.calendar)
    times = read_times(heads, columns.versions, options, like)
    if times.dated != like.dated:
        raise InputError(
            f"--as-of has times like {times.labels[0]}, and the data like {like.labels[0]}. "
            "Give both dates, or both numbers in one unit."
        )
    by_time: dict[float, Version] = {}
    for label, time, (row, name, series) in zip(
        times.labels, times.values.tolist(), found, strict=True
    ):
        units = by_time.setdefault(time, Version(label, time, {})).units
        if units.setdefault(name, series) is not series:
            place = table.place(row, columns.versions[0])
            raise InputError(f"{place}: the version {label} is spelt in two ways. Keep to one.")
    versions = [by_time[time] for time in sorted(by_time)]
    opening, *notes = describe(versions[-1].units, table, columns.used)
    span = f"{len(versions):,} versions, {versions[0].label} to {versions[-1].label}"
    return versions, [opening.replace("Read ", f"Read {span}. The last has ", 1), *notes]


def unit_columns(
    table: Table, unit: str | None, names: Collection[str], ignored: Collection[int]
) -> list[int]:
    """In a second table, the columns named as in the data, or else one that holds those names."""
    for spelt in ([str(unit)], str(unit).split("+"), ["unit"]):
        if len(found := lookup.named_columns(table, spelt)) == len(spelt):
            return list(found.values())
    free = (n for n in range(len(table.names)) if n not in ignored)
    return [n for n in free if names and set(names) <= set(table.text(n))][:1]


def read_unit_params(
    source: object, unit_column: str, parameter_names: Sequence[str], units: Collection[str] = ()
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each unit's values, with none for an empty cell. Given `units`, it is for exactly those."""
    try:
        table = open_table(source, ReadOptions(unit=unit_column)).without_empty_rows()
        columns = lookup.named_columns(table, parameter_names)
        # Parameters such as R0 and r0 differ, so another column's case is not overlooked.
        columns = {name: n for name, n in columns.items() if table.names[n] == name}
        if not columns:
            raise InputError(f"No column is named as a parameter: {listing(parameter_names, 30)}.")
        if not (keys := unit_columns(table, unit_column, units, columns.values())):
            raise InputError(f"No column names the units. Name one {quote(unit_column)}.")
        numbers, names = name_units(table, keys)
        if len(names) < len(numbers):
            row = int((numbers != np.arange(len(numbers))).argmax())
            raise InputError(f"{table.place(row, keys[0])}: the unit has a row already. Keep one.")
        if absent := sorted(set(units) - set(names)):
            raise InputError(f"No row is for {listing(map(quote, absent))}. Add one for each unit.")
        values = {
            name: read_values(table, n, ReadOptions()).tolist() for name, n in columns.items()
        }
    except InputError as error:
        raise InputError(f"In --unit-params: {table_advice(str(error), '--unit-params')}") from None
    rows = {name: row for row, name in enumerate(names)}
    found = {
        unit: {
            name: cells[rows[unit]]
            for name, cells in values.items()
            if not np.isnan(cells[rows[unit]])
        }
        for unit in units or names
    }
    notes = [f"--unit-params gives {listing(columns, 30)} for {len(found):,} units."]
    if others := [
        name for n, name in enumerate(table.names) if name and n not in {*keys, *columns.values()}
    ]:
        notes.append(
            f"Passed over in --unit-params, as no parameters: {listing(map(quote, others), 30)}."
        )
    return found, notes
