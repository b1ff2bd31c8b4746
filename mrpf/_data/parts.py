"""A time that is spread over columns: telling its year, week, hour and so on, and joining them."""

import re
from datetime import date

import numpy as np

from mrpf._base.errors import InputError
from mrpf._data.calendars import read_weeks, season_start
from mrpf._data.cells import bare_name, has_word, is_date, listing, name_key, quote
from mrpf._data.dates import full_year, month_number, packs_days
from mrpf._data.options import MONTHS, NUMBERS
from mrpf._data.table import Table

_YEAR_DAY = "day of the year"
_CALENDAR = r"(?:(?:iso|epi|mmwr|calendar) ?)?"
# Each part's names, and its lowest and highest values.
_PARTS = {
    "year": (rf"{_CALENDAR}years?|yy|yyyy|yr|jahr|année|año|年", 0, 9999),
    "quarter": (r"quarters?|qtr|quartal|trimestre", 1, 4),
    "month": (r"months?|mon?|mn?th|mm|mn|monat|mois|mes|月", 1, 12),
    "week": (rf"{_CALENDAR}weeks?(?: ?(?:no|num|number))?|wk|woche|kw|sema(?:ine|na)|週", 0, 53),
    "day": (r"days?|dd|dy|da|tag|jour|día|日", 1, 366),
    _YEAR_DAY: (r"doy|[yj]day|day ?of ?(?:the )?year|jul(?:ian)? ?day", 1, 366),
    "hour": (r"hours?|hh|hr|hhmm|stunde|heure|hora|時", 0, 2400),
    "minute": (r"minutes?|min|mi|mm|mn|分", 0, 59),
    "second": (r"seconds?|secs?|ss|秒", 0, 10**10),
    "nanosecond": (r"nanosec(?:ond)?s?|nsecs?", 0, 10**9 - 1),
}
_DAYS = (["date"], ["year", "month", "day"], ["year", _YEAR_DAY])
_CLOCKS: list[list[str]] = [
    ["clock"],
    ["hour", "minute", "second"],
    ["hour", "minute"],
    ["hour"],
    [],
]
_FORMS = [day + clock for day in _DAYS for clock in _CLOCKS if len(day + clock) > 1]
_FORMS += [[year, part] for year in ("year", "season") for part in ("week", "month", "quarter")][
    :-1
]
_FORMS += [["month", "day"], ["second", "nanosecond"]]
_BY_HIGHEST = {4: "quarter", 12: "month", 52: "week", 53: "week"}


def find_parts(table: Table, free: list[int], loosely: bool = False) -> list[int]:
    """The columns that spell the finest time together. `loosely`, one word of a name will do."""
    if not any(table.names):
        return _leading_parts(table, free)
    parts: dict[str, int] = {}
    has_maximum = "max" in map(name_key, table.names)  # then min is no minute
    for by_word in (False, True)[: 1 + loosely]:
        for column in free:
            part = (
                None if column in parts.values() else _evident_part(table, column, parts, by_word)
            )
            if part and _fits(table, column, part) and not (part == "minute" and has_maximum):
                parts.setdefault(part, column)
    if "day" in parts and not {"month", "week"} & set(parts):
        parts.setdefault(_YEAR_DAY, parts["day"])
    form = next((form for form in _FORMS if set(form) <= set(parts)), [])
    return [parts[part] for part in form]


def join_parts(
    table: Table, columns: list[int], calendar: str | None, prefer: str
) -> tuple[list[str], str | None]:
    """The times as text, and their calendar: NUMBERS where they are no dates."""
    parts = _name_parts(table, columns)
    if not all(table.names[column] for column in columns):
        read = ", ".join(f"{table.title(column)} as the {part}" for part, column in parts.items())
        table.note(f"Read {read}.")
    n = {part: _numbers(table, column, part) for part, column in parts.items() if part in _PARTS}
    if "nanosecond" in n:
        pairs = zip(n["second"].tolist(), n["nanosecond"].tolist(), strict=True)
        return [f"{whole}.{part:09}".rstrip("0").rstrip(".") for whole, part in pairs], NUMBERS
    if set(parts) == {"month", "day"}:
        table.note("With no year, the time is the day of the year.")
        return _days_of_year(table, parts["day"], n["month"], n["day"]), NUMBERS
    if "date" in parts:
        days, calendar = table.text(parts["date"]), None
    else:
        days, calendar = _days(table, parts, n, calendar, prefer)
    if "clock" in parts:
        clocks = table.text(parts["clock"])
        width = 6 if max(map(len, clocks)) > 4 else 4
        clocks = [f"T{c:0>{width}}" if c.isdecimal() else f" {c}" for c in clocks]
    elif "hour" in parts:
        hours, minutes, seconds = (n.get(p, 0 * n["hour"]) for p in ("hour", "minute", "second"))
        if "minute" not in parts and hours.max() >= 100:  # 1430 for 14:30
            hours, minutes = np.divmod(hours, 100)
        clocks = _formatted(" {:02}:{:02}:{:02}", hours, minutes, seconds)
    else:
        return days, calendar
    return list(map(str.__add__, days, clocks)), None


def _days(
    table: Table, parts: dict[str, int], n: dict[str, np.ndarray], calendar: str | None, prefer: str
) -> tuple[list[str], str | None]:
    if "season" in parts:
        table.note("Read a season as running from July, or week 27, to the next June.")
        starts = [season_start(cell) or 0 for cell in table.text(parts["season"])]
        years = np.array(starts) + (n["week"] < 27 if "week" in n else n["month"] < 7)
    elif (years := n["year"]).min() < 100:
        if short := [r for r, cell in enumerate(table.text(parts["year"])) if len(cell) < 2]:
            raise InputError(
                f"{table.place(short[0], parts['year'])}: {years[short[0]]} is not a year. "
                "Write the year in full, or count rows with --time none."
            )
        table.note("Read two-digit years as 1950 to 2049.")
        years = np.array([full_year(year) if year < 100 else year for year in years.tolist()])
    if "week" in n:
        periods = list(zip(years.tolist(), n["week"].tolist(), strict=True))
        return read_weeks(table, parts["week"], periods, calendar, prefer)
    if _YEAR_DAY in n:
        firsts = (years - 1970).astype("datetime64[Y]")
        days = firsts + (n[_YEAR_DAY] - 1).astype("timedelta64[D]")
        if (beyond := np.flatnonzero(days.astype("datetime64[Y]") != firsts)).size:
            place = table.place(beyond[0], parts[_YEAR_DAY])
            raise InputError(f"{place}: {years[beyond[0]]} has no day 366. Correct it.")
        return np.datetime_as_string(days).tolist(), None
    if "day" in n:
        return _formatted("{:04}-{:02}-{:02}", years, n["month"], n["day"]), None
    months = 3 * n["quarter"] - 2 if "quarter" in n else n["month"]
    return _formatted("{:04}-{:02}", years, months), MONTHS


def _days_of_year(table: Table, column: int, months: np.ndarray, days: np.ndarray) -> list[str]:
    leap = ((months == 2) & (days == 29)).any()
    lengths = np.array([31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    if (beyond := np.flatnonzero(days > lengths[months - 1])).size:
        raise InputError(
            f"{table.place(beyond[0], column)}: the month has no such day. Correct it."
        )
    return _formatted("{}", (lengths.cumsum() - lengths)[months - 1] + days)


def _formatted(form: str, *fields: np.ndarray) -> list[str]:
    return list(map(form.format, *(field.tolist() for field in fields)))


def _numbers(table: Table, column: int, part: str) -> np.ndarray:
    cells = table.text(column)
    numbers = {cell: _whole_number(cell, part) for cell in dict.fromkeys(cells)}
    for cell, number in numbers.items():
        if number is None:
            raise InputError(
                f"{table.place(cells.index(cell), column)}: {quote(cell)} cannot be the "
                f"{part}. Correct it, remove the row, or choose the time with --time."
            )
    return np.array([numbers[cell] for cell in cells])


def _whole_number(cell: str, part: str) -> int | None:
    """None unless it is within that part's bounds."""
    if found := re.fullmatch(r"(?i)(\d{1,10})(?:[.,]0*)?|(?:[mqw]|wk|week) ?(\d\d?)", cell):
        number = int(found[1] or found[2])
        return number if _PARTS[part][1] <= number <= _PARTS[part][2] else None
    return month_number(cell) if part == "month" else None


def _name_parts(table: Table, columns: list[int]) -> dict[str, int]:
    """The part that each column is: by its name, or else by its place and its values."""
    parts: dict[str, int] = {}
    for column in columns:
        part = _evident_part(table, column, parts, True)
        parts[part or _next_part(table, column, parts, column == columns[-1])] = column
    if "day" in parts and "month" not in parts:
        parts[_YEAR_DAY] = parts.pop("day")
    if len(parts) < len(columns) or set(parts) not in map(set, _FORMS):
        raise InputError(
            f"Cannot make one time of {listing(map(table.title, columns))}. Name them as a year "
            "with its quarter, month, week or day, or as a date with its hour and minute."
        )
    return parts


def _evident_part(table: Table, column: int, earlier: dict[str, int], by_word: bool) -> str | None:
    sample, key = table.text(column, 20), bare_name(table.names[column])
    if all(map(season_start, sample)):
        return "season"
    if sum(map(is_date, sample)) > len(sample) / 2 or packs_days(sample):
        return "date"
    packed_clock = r"(?:[01]?\d|2[0-3])(?:[0-5]\d){1,2}|0+"
    if re.match(r"\d\d?:\d\d", sample[0]) or (
        key == "time"
        and all(re.fullmatch(packed_clock, cell) for cell in sample)
        and any(cell.endswith("00") for cell in sample)
    ):
        return "clock"
    if key == "period" and re.fullmatch(r"[MQ]\d\d?", sample[0]):
        return "month" if sample[0][0] == "M" else "quarter"
    named = [part for part, (names, *_) in _PARTS.items() if re.fullmatch(names, key)]
    if by_word and not named:
        words = ("year", "quarter", "month", "week", "day", "hour")
        named = [part for part in words if has_word(table.names[column], _CALENDAR + part)]
    return named[-1 if "hour" in earlier else 0] if named else None  # mm is a month or a minute


def _next_part(table: Table, column: int, earlier: dict[str, int], last: bool) -> str:
    if not earlier:
        return "year"
    if list(earlier) != ["year"]:
        following = {"month": "day", "hour": "minute", "minute": "second"}
        return following.get(list(earlier)[-1], "hour")
    cells = set(table.text(column))
    highest = max(_whole_number(c, "month") or _whole_number(c, "year") or 0 for c in cells)
    if highest > 53:
        return _YEAR_DAY
    if last and len(set(table.text(earlier["year"]))) > 1 and highest in _BY_HIGHEST:
        return _BY_HIGHEST[highest]
    return "month" if highest <= 12 else "unknown"


def _fits(table: Table, column: int, part: str) -> bool:
    """By its first cells, so that a damaged one further down is refused and not passed over."""
    cells = table.text(column, 20) if part in _PARTS else []
    return not cells or sum(_whole_number(c, part) is not None for c in cells) >= len(cells) / 2


def _leading_parts(table: Table, free: list[int]) -> list[int]:
    """With no names to go by: a column of years, and as few after it as tell the rows apart."""
    years, rows = set(table.text(0)), len(table.lines)
    if len(years) == rows or not all(re.fullmatch(r"(1[6-9]|20)\d\d", year) for year in years):
        return []
    for count in range(2, min(len(table.names), 7)):
        if (columns := list(range(count))) == free[:count] and table.count_distinct(
            columns
        ) == rows:
            try:
                parts = _name_parts(table, columns)
            except InputError:
                break
            return columns if all(_fits(table, n, part) for part, n in parts.items()) else []
    return []


def repeats_the_day(table: Table, parts: list[int]) -> bool:
    """Whether the second of unnamed parts is the day of the year that the next two spell."""
    if len(parts) < 5 or any(table.names):
        return False
    try:
        rows = zip(*(map(int, table.text(n)) for n in parts[:4]), strict=True)
        return all(date(y, m, d).timetuple().tm_yday == day for y, day, m, d in set(rows))
    except ValueError:
        return False
