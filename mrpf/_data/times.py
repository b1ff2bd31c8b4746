"""The time of each row, and of the initial state."""

import math
import re
from typing import NamedTuple

import numpy as np

from mrpf._base.errors import InputError
from mrpf._data.cells import MISSING, is_date, name_key, quote
from mrpf._data.dates import parse_dates, to_days, to_labels
from mrpf._data.numbers import read_numbers
from mrpf._data.options import ReadOptions
from mrpf._data.roles import holds_dates
from mrpf._data.table import Table

_SERIAL_OF_1970 = 25_569


class Times(NamedTuple):
    labels: list[str]
    values: np.ndarray
    dated: bool = False


def read_times(table: Table, columns: list[int], options: ReadOptions) -> Times:
    if not columns:
        count = len(table.lines)
        return Times(list(map(str, range(1, count + 1))), np.arange(1.0, count + 1))
    column = columns[0]
    cells = table.text(column)
    if len(columns) > 1:  # a date and a clock, or a year, a month and a day
        joint = " " if holds_dates(table, column) else "-"
        cells = list(map(joint.join, zip(*map(table.text, columns), strict=True)))
    if gap := next((row + 1 for row, cell in enumerate(cells) if cell.lower() in MISSING), 0):
        raise InputError(
            f"{table.place(gap - 1, column)}: the time is missing. Fill it in, or remove the row."
        )
    if len(columns) > 1 or holds_dates(table, column) or _packs_dates(table.names[column], cells):
        times = _dated_times(table, column, cells, options)
    elif re.fullmatch(r"\d+:\d\d.*|.*\d days?\b.*|\d+[-/]\d+", cells[0]):
        raise InputError(
            f"{table.place(0, column)}: {quote(cells[0])} is neither a number nor a whole date. "
            "Write it as one, or count rows with --time none."
        )
    else:
        times = _numeric_times(table, column, cells, options)
    _check_order(table, column, times)
    return times


def _packs_dates(name: str, cells: list[str]) -> bool:
    """20240131 counted as a number would leap at the end of each month."""
    month = r"(?:1[5-9]|2[01])\d\d(?:0[1-9]|1[0-2])"
    by_month = re.search("date|month|yyyymm|年月", name_key(name))
    pattern = re.compile(month + r"(?:0[1-9]|[12]\d|3[01])" + ("?" if by_month else ""))
    return all(map(pattern.fullmatch, cells))


def _dated_times(table: Table, column: int, cells: list[str], options: ReadOptions) -> Times:
    dates = parse_dates(cells, options.date_order, lambda row: table.place(row, column))
    if dates.zoned:
        table.note("Converted the times to UTC.")
    if dates.short_years:
        table.note("Read two-digit years as 1950 to 2049.")
    labels = to_labels(dates.moments, "M" if dates.by_month else "D", dates.zoned)
    return Times(labels, to_days(dates.moments), dated=True)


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


def _check_order(table: Table, column: int, times: Times) -> None:
    rising = times.values[1:] > times.values[:-1]
    if rising.all():
        return
    row = int(rising.argmin()) + 1
    above = f"{table.line_word} {table.lines[row - 1]}"
    problem = f"is earlier than {times.labels[row - 1]} on {above}. Sort the rows, oldest first"
    if times.values[row] == times.values[row - 1]:
        problem = f"repeats {above}. Keep one row per time"
    raise InputError(
        f"{table.place(row, column)}: the time {times.labels[row]} {problem}, "
        "or choose another column with --time."
    )


def initial_time(times: Times, options: ReadOptions) -> float:
    first = float(times.values[0])
    if options.t0 is None:
        return first - (float(times.values[1]) - first if len(times.values) > 1 else 1.0)
    text = str(options.t0).strip()
    if times.dated:
        if year := re.fullmatch(r"(\d{4})(?:\.0)?", text):
            text = f"{year[1]}-01-01"
        dates = parse_dates([text], options.date_order, lambda _: "--t0, for dated rows")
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
