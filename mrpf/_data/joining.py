"""Spelling as dates the times that are spread over columns, packed into numbers, or in weeks."""

import re

import numpy as np

from mrpf._base.errors import InputError
from mrpf._data import weeks
from mrpf._data.cells import name_key, quote
from mrpf._data.dates import PACKED_MONTH, full_year, packs_days
from mrpf._data.parts import YEAR_DAY, bounds, name_parts, whole_number
from mrpf._data.table import Table

_NUMBERED_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)", re.IGNORECASE)
_PACKED_WEEK = re.compile(r"((?:19|20)\d\d)(0[1-9]|[1-4]\d|5[0-3])")
_PACKED_CLOCK = re.compile(r"((?:1[89]|20)\d{6})([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?")


def join_parts(table: Table, columns: list[int], calendar: str) -> list[str]:
    """`calendar` is the one to take for weeks that fit both."""
    parts = name_parts(table, columns)
    if not all(table.names[column] for column in columns):
        read = ", ".join(f"{table.title(column)} as the {part}" for part, column in parts.items())
        table.note(f"Read {read}.")
    days = table.text(parts["date"]) if "date" in parts else _days(table, parts, calendar)
    if "clock" in parts:
        return list(map(" ".join, zip(days, table.text(parts["clock"]), strict=True)))
    if "hour" not in parts:
        return days
    hours, minutes, seconds = (_numbers(table, parts, p) for p in ("hour", "minute", "second"))
    if "minute" not in parts and hours.max() >= 100:  # 1430 for 14:30
        hours, minutes = np.divmod(hours, 100)
    rows = zip(days, hours.tolist(), minutes.tolist(), seconds.tolist(), strict=True)
    return [f"{day} {hour:02}:{minute:02}:{second:02}" for day, hour, minute, second in rows]


def unpack(table: Table, column: int, calendar: str) -> list[str] | None:
    """Dates for numbers such as 202401, which would leap at the end of each year; or None."""
    cells = [cell.removesuffix(".0") for cell in table.text(column)]
    key = name_key(table.names[column])
    if re.search("week|yyyyww|woche|semaine", key) and all(map(_PACKED_WEEK.fullmatch, cells)):
        return _weeks(table, column, *np.divmod(np.array(cells, int), 100), calendar)
    if packs_days(cells):
        return cells
    if all(map(PACKED_MONTH.fullmatch, cells)):
        table.note(f"Read times such as {cells[0]} as a year and a month.")
        return cells
    if len(cells[0]) == 10 and not re.search("date|datum|yyyy", key):
        return None  # more likely seconds since 1970
    if all(map(_PACKED_CLOCK.fullmatch, cells)) and packs_days([cell[:8] for cell in cells]):
        return [f"{cell[:8]}T{cell[8:]:0<6}" for cell in cells]
    return None


def settle_weeks(table: Table, column: int) -> list[str]:
    """The column's dates. 2024-W05 is the ISO spelling, so it is ISO unless a week 53 is not."""
    cells = table.text(column)
    if not all(map(_NUMBERED_WEEK.fullmatch, cells)):
        return cells
    years, counts = np.array([(cell[:4], cell.lower().partition("w")[2]) for cell in cells], int).T
    return cells if weeks.are_iso(years, counts) else _weeks(table, column, years, counts, weeks.US)


def _days(table: Table, parts: dict[str, int], calendar: str) -> list[str]:
    years = _years(table, parts)
    if "week" in parts:
        return _weeks(table, parts["week"], years, _numbers(table, parts, "week"), calendar)
    if YEAR_DAY in parts:
        starts, counts = (years - 1970).astype("datetime64[Y]"), _numbers(table, parts, YEAR_DAY)
        days = starts + (counts - 1).astype("timedelta64[D]")
        if (beyond := np.flatnonzero(days.astype("datetime64[Y]") != starts)).size:
            place = table.place(beyond[0], parts[YEAR_DAY])
            raise InputError(f"{place}: {years[beyond[0]]} has no day 366. Correct it.")
        return np.datetime_as_string(days).tolist()
    if "quarter" in parts:
        fields = [3 * _numbers(table, parts, "quarter") - 2]
    else:
        fields = [_numbers(table, parts, part) for part in ("month", "day") if part in parts]
    form = "{:04}" + "-{:02}" * len(fields)
    return [form.format(*row) for row in np.column_stack([years, *fields]).tolist()]


def _years(table: Table, parts: dict[str, int]) -> np.ndarray:
    years, cells = _numbers(table, parts, "year"), table.text(parts["year"])
    if years.max() >= 100 and years.min() >= 100:
        return years
    if short := [row for row, cell in enumerate(cells) if len(cell) < 2]:
        raise InputError(
            f"{table.place(short[0], parts['year'])}: {quote(cells[short[0]])} is not a year. "
            "Write the year in full, or count rows with --time none."
        )
    table.note("Read two-digit years as 1950 to 2049.")
    return np.array([full_year(year) if year < 100 else year for year in years.tolist()])


def _weeks(
    table: Table, column: int, years: np.ndarray, counts: np.ndarray, calendar: str
) -> list[str]:
    if re.search("epi|mmwr", name_key(table.names[column])):
        calendar = weeks.US
    days, calendar = weeks.week_starts(years, counts, calendar, lambda n: table.place(n, column))
    table.note(weeks.DESCRIPTIONS[calendar])
    return np.datetime_as_string(days).tolist()


def _numbers(table: Table, parts: dict[str, int], part: str) -> np.ndarray:
    if part not in parts:
        return np.zeros(len(table.lines), int)
    cells, (low, high) = table.text(parts[part]), bounds(part)
    numbers = {cell: whole_number(cell, part) for cell in dict.fromkeys(cells)}
    for cell, number in numbers.items():
        if number is None or not low <= number <= high:
            raise InputError(
                f"{table.place(cells.index(cell), parts[part])}: {quote(cell)} cannot be the "
                f"{part}. Correct it, or choose the time with --time."
            )
    return np.array([numbers[cell] for cell in cells])
