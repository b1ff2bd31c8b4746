"""The time of each row, and of the initial state."""

import math
import re
from typing import NamedTuple

import numpy as np

from mrpf._base.errors import InputError
from mrpf._base.series import Series
from mrpf._data import weeks
from mrpf._data.cells import MISSING, is_date, name_key, quote
from mrpf._data.dates import Dates, parse_dates, to_days, to_labels
from mrpf._data.joining import join_parts, settle_weeks, unpack
from mrpf._data.numbers import read_numbers
from mrpf._data.options import ReadOptions
from mrpf._data.roles import holds_dates
from mrpf._data.table import Table

_SERIAL_OF_1970 = 25_569
_A_SUNDAY = 3  # in days since 1970


class Times(NamedTuple):
    labels: list[str]
    values: np.ndarray
    dated: bool = False
    short_years: bool = False
    local_days: bool = False  # the offsets from UTC were dropped


def read_times(
    table: Table, columns: list[int], options: ReadOptions, like: Series | None = None
) -> Times:
    """In the table's order. Where there is a choice, they are made comparable with `like`."""
    if not columns:
        count = len(table.lines)
        return Times(list(map(str, range(1, count + 1))), np.arange(1.0, count + 1))
    for column in columns:
        gaps = (row for row, cell in enumerate(table.text(column)) if cell.lower() in MISSING)
        if (gap := next(gaps, None)) is not None:
            raise InputError(
                f"{table.place(gap, column)}: the time is missing. Fill it in, or remove the row."
            )
    column = columns[0]
    calendar = weeks.US if like and like.times[0] % 7 == _A_SUNDAY else weeks.ISO
    dates = None
    if len(columns) > 1:
        dates = join_parts(table, columns, calendar)
    elif holds_dates(table, column):
        dates = settle_weeks(table, column)
    elif like is None or like.dated:
        dates = unpack(table, column, calendar)
    if dates:
        in_utc = like is not None and like.labels[0].endswith("Z")
        return _dated_times(table, column, dates, options, in_utc)
    cells = table.text(column)
    if re.fullmatch(r"\d+:\d\d.*|.*\d days?\b.*|\d+[-/]\d+", cells[0]):
        raise InputError(
            f"{table.place(0, column)}: {quote(cells[0])} is neither a number nor a whole date. "
            "Write it as one, or count rows with --time none."
        )
    return _numeric_times(table, column, cells, options)


def _dated_times(
    table: Table, column: int, cells: list[str], options: ReadOptions, in_utc: bool
) -> Times:
    dates = parse_dates(cells, options.date_order, lambda row: table.place(row, column))
    if dates.short_years:
        table.note("Read two-digit years as 1950 to 2049.")
    if not in_utc and (days := _local_days(dates)) is not None:
        table.note("Every time is a local midnight, so each keeps its own day.")
        return Times(to_labels(days, "D", False), to_days(days), True, dates.short_years, True)
    if dates.zoned:
        table.note("Converted the times to UTC.")
    labels = to_labels(dates.moments, "M" if dates.by_month else "D", dates.zoned)
    return Times(labels, to_days(dates.moments), True, dates.short_years)


def _local_days(dates: Dates) -> np.ndarray | None:
    """The days, if every time is the start of its day somewhere other than in UTC."""
    if dates.local is None or (dates.local == dates.moments).all():
        return None
    days, offsets = dates.local.astype("datetime64[D]"), dates.local - dates.moments
    changes = offsets[1:] != offsets[:-1]
    # Where summer time begins at midnight, that day starts at 01:00.
    late = (dates.local - days == np.timedelta64(1, "h")) & (
        np.append(changes, False) | np.append(False, changes)
    )
    return days if ((dates.local == days) | late).all() and late.mean() < 0.5 else None


def _numeric_times(table: Table, column: int, cells: list[str], options: ReadOptions) -> Times:
    try:
        values = read_numbers(table, column, options.decimal)
    except InputError as error:
        raise InputError(f"{error} (This column is the time; --time changes that.)") from None
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise InputError(f"{table.place(row, column)}: the time is missing. Fill it in.")
    if name_key(table.names[column]) == "date":
        # The range is 1970 to 2064, above the day counts of R and Stata.
        if values.min() >= _SERIAL_OF_1970 and values.max() < 60_000:
            table.note("Read the dates as a spreadsheet's serial numbers.")
            seconds = np.round((values - _SERIAL_OF_1970) * 86_400).astype(np.int64)
            moments = seconds.astype("datetime64[s]")
            return Times(to_labels(moments, "D", zoned=False), to_days(moments), dated=True)
        table.note("The column of dates holds plain numbers, and is read as such.")
    if re.search(r"[^-+.\deE]", "".join(cells), re.ASCII) or any(
        float(cell) != value if cell.count(".") < 2 else True
        for cell, value in zip(cells, values.tolist(), strict=True)
    ):  # local spellings would not read back as these numbers
        cells = [str(value).removesuffix(".0") for value in values.tolist()]
    return Times(cells, values)


def initial_time(times: Times, options: ReadOptions) -> float:
    first = float(times.values[0])
    if options.t0 is None:
        later = times.values[times.values > first]
        return first - (float(later[0]) - first if later.size else 1.0)
    text = str(options.t0).strip()
    if times.dated:
        if year := re.fullmatch(r"(\d{4})(?:\.0)?", text):
            text = f"{year[1]}-01-01"
        dates = parse_dates([text], options.date_order, lambda _: "--t0, for dated rows")
        if times.local_days and dates.local is not None:
            dates = Dates(dates.local)
        if ":" in text and dates.zoned != times.labels[0].endswith("Z"):
            raise InputError("Only one of --t0 and the data has a time zone. Give both or neither.")
        t0 = float(to_days(dates.moments)[0])
    else:
        try:
            t0 = float(text.replace(",", ".") if options.decimal == "," else text)
        except ValueError:
            t0 = math.nan
        if not math.isfinite(t0):
            kind = "a date" if is_date(text) else "not a finite number"
            raise InputError(f"--t0 {text!r} is {kind}. Give a number like {times.labels[0]}.")
    if t0 > first:
        raise InputError(
            f"--t0 {text} is later than the first row, {times.labels[0]}. "
            "Give that time or an earlier one."
        )
    return t0
