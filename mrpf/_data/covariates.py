"""A table of covariates with times of its own, brought to the calendar of the data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mrpf._base.errors import InputError
from mrpf._base.process import uncollected
from mrpf._base.series import Series
from mrpf._data import lookup
from mrpf._data.account import describe, table_advice
from mrpf._data.cells import listing, quote
from mrpf._data.clock import ClockFinder
from mrpf._data.files import open_table
from mrpf._data.gaps import read_values
from mrpf._data.groups import choose_rows, name_units
from mrpf._data.matching import match_times, period_end
from mrpf._data.options import NUMBERS, ReadOptions
from mrpf._data.order import OrderCheck
from mrpf._data.sources import unit_columns
from mrpf._data.table import Table
from mrpf._data.times import Times, read_times


class CovariateTable:
    """Opened before the data, which need not have its `names`; timed after it.

    `options` are the data's. With `constant` interpolation, a last month or week lasts to its end.
    """

    @uncollected()
    def __init__(
        self,
        source: object,
        wanted: Sequence[str],
        options: ReadOptions | None = None,
        constant: bool = False,
    ) -> None:
        self._options, self._constant = options or ReadOptions(), constant
        with _about_the_table():
            self._table = open_table(source, ReadOptions()).without_empty_rows()
            self._columns = lookup.named_columns(self._table, wanted)
        if not wanted:
            raise InputError(
                "The model lists no covariates. Name them in its file, as in "
                'covariates = ["rain"], or leave out --covariates.'
            )
        if not self._columns:
            present = listing(map(quote, filter(None, self._table.names)))
            raise InputError(
                f"The table of covariates has none of the model's: {listing(map(quote, wanted))}. "
                f"Its columns {f'are {present}' if present else 'have no names'}. "
                "Name them as the model does."
            )
        self.names = list(self._columns)

    def read(self, data: Series) -> tuple[Series, list[str]]:
        """The table as a series with nothing observed, and NaN for its gaps."""
        units, notes = self.read_units({"": data})
        return units[""], notes

    @uncollected()
    def read_units(self, units: Mapping[str, Series]) -> tuple[dict[str, Series], list[str]]:
        """A series for each unit. A table with no column of units gives all the same one."""
        data, measured = next(iter(units.values())), set(self._columns.values())
        table = self._table = replace(self._table, notes=list(self._table.notes))
        with _about_the_table():
            keys = [] if "" in units else unit_columns(table, self._options.unit, (), ())
            clock = self._time_columns(data, keys)
            used = {*clock, *measured, *keys}
            if table.count_distinct([*keys, *clock]) < len(table.lines):
                named = lookup.named_columns(table, [name for name, _ in self._options.conditions])
                conditions = [
                    c for c in self._options.conditions if named.get(c[0], clock[0]) not in used
                ]
                table, labelling = choose_rows(table, conditions)
                if not keys and "" not in units:
                    keys = unit_columns(table, self._options.unit, units, used)
                used.update(labelling, keys)
            numbers, names = name_units(table, keys)
            if keys and (absent := sorted(set(units) - set(names))):
                raise InputError(f"No row is for {listing(map(quote, absent))}. Add each unit's.")
            if keys and (others := [quote(name) for name in names if name not in units]):
                table.note(f"Passed over the rows of {listing(others, 3)}, which the data lacks.")
            times = match_times(table, clock, self._times(table, clock, data), data)
            members = OrderCheck(table, clock, times, measured, keys, ties=False).split(
                numbers, names
            )
            marks = ReadOptions(missing=self._options.missing)
            values = {name: read_values(table, n, marks, True) for name, n in self._columns.items()}
            time_column, found = " + ".join(map(table.name, clock)), {}
            for unit, rows in zip(names, members, strict=True):
                if keys and unit not in units:
                    continue
                own = {name: column[rows] for name, column in values.items()}
                for name, column in own.items():
                    if np.isnan(column).all():
                        whose = f" for {quote(unit)}" * bool(unit)
                        raise InputError(f"{quote(name)} has no values{whose}. Fill some in.")
                labels, at, *_ = times.take(rows)
                empty = np.empty((len(rows), 0))
                found[unit] = Series(
                    labels,
                    at,
                    float(at[0]),
                    [],
                    empty,
                    own,
                    {},
                    time_column,
                    times.dated,
                    times.calendar,
                )
        notes = describe(found, table, used)
        notes = [type(n)(f"Covariates: {table_advice(n, '--covariates', '')}") for n in notes]
        if self._constant:
            found = {unit: period_end(series) for unit, series in found.items()}
        return {unit: found[unit if keys else ""] for unit in units}, notes

    def _time_columns(self, data: Series, keys: list[int]) -> list[int]:
        table, names = self._table, data.time_column.split(" + ") if data.time_column else []
        found = lookup.named_columns(table, names)
        if names and len(found) == len(names):
            return list(found.values())
        if columns := ClockFinder(table, keys, self._columns.values(), ReadOptions()).choose():
            return columns
        raise InputError(f"No column is the time. Name one {quote(data.time_column or 'time')}.")

    def _times(self, table: Table, clock: list[int], data: Series) -> Times:
        """The data's flags settle only what the table leaves open."""
        plain = ReadOptions(calendar=None if data.dated else data.calendar or NUMBERS)
        try:
            return read_times(table, clock, plain, data)
        except InputError:
            told = replace(
                plain, date_order=self._options.date_order, calendar=self._options.calendar
            )
            return read_times(table, clock, told, data)


@contextmanager
def _about_the_table() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        advice = table_advice(str(error), "--covariates")
        raise InputError(f"In the table of covariates: {advice}") from None
