"""Telling the parts of a time that is spread over columns: its year, week, hour and so on."""

import re

from mrpf._base.errors import InputError
from mrpf._data.cells import is_date, listing, name_key
from mrpf._data.dates import month_number, packs_days
from mrpf._data.table import Table

YEAR_DAY = "day of the year"
_CALENDAR = r"(?:(?:iso|epi|mmwr|calendar) ?)?"
# Each part's names, and its lowest and highest values.
_PARTS = {
    "year": (rf"{_CALENDAR}years?|yy|yyyy|yr|jahr|année|año|年", 0, 9999),
    "quarter": (r"quarters?|qtr|quartal|trimestre", 1, 4),
    "month": (r"months?|mon?|mth|mm|mn|monat|mois|mes|月", 1, 12),
    "week": (rf"{_CALENDAR}weeks?(?: ?(?:no|num|number))?|wk|woche|kw|sema(?:ine|na)|週", 0, 53),
    "day": (r"days?|dd|dy|da|tag|jour|día|日", 1, 366),
    YEAR_DAY: (r"doy|[yj]day|day ?of ?(?:the )?year|jul(?:ian)? ?day", 1, 366),
    "hour": (r"hours?|hh|hr|hhmm|stunde|heure|hora|時", 0, 2400),
    "minute": (r"minutes?|min|mi|mm|mn|分", 0, 59),
    "second": (r"seconds?|sec|ss|秒", 0, 59),
}
_DAYS = (["date"], ["year", "month", "day"], ["year", YEAR_DAY])
_PERIODS = (["year", "week"], ["year", "month"], ["year", "quarter"])
_CLOCKS: list[list[str]] = [
    ["clock"],
    ["hour", "minute", "second"],
    ["hour", "minute"],
    ["hour"],
    [],
]
_FORMS = [day + clock for day in _DAYS for clock in _CLOCKS if len(day + clock) > 1] + [*_PERIODS]
_BY_HIGHEST = {4: "quarter", 12: "month", 52: "week", 53: "week"}


def find_parts(table: Table, free: list[int]) -> list[int]:
    """The columns among `free` that spell the finest time together, if any do."""
    if not any(table.names):
        return _leading_parts(table, free)
    parts: dict[str, int] = {}
    has_maximum = "max" in map(name_key, table.names)  # then min is no minute
    for column in free:
        part = _evident_part(table, column, parts)
        if part and _fits(table, column, part) and not (part == "minute" and has_maximum):
            parts.setdefault(part, column)
    if "day" in parts and not {"month", "week"} & set(parts):
        parts.setdefault(YEAR_DAY, parts["day"])
    form = next((form for form in _FORMS if set(form) <= set(parts)), [])
    return [parts[part] for part in form]


def name_parts(table: Table, columns: list[int]) -> dict[str, int]:
    """The part that each column is: by its name, or else by its place and its values."""
    parts: dict[str, int] = {}
    for column in columns:
        part = _evident_part(table, column, parts)
        parts[part or _next_part(table, column, parts, column == columns[-1])] = column
    if "day" in parts and "month" not in parts:
        parts[YEAR_DAY] = parts.pop("day")
    if len(parts) < len(columns) or set(parts) not in map(set, _FORMS):
        raise InputError(
            f"Cannot make one time of {listing(map(table.title, columns))}. Name them as a year "
            "with its quarter, month, week or day, or as a date with its hour and minute."
        )
    return parts


def whole_number(cell: str, part: str) -> int | None:
    if found := re.fullmatch(
        r"(\d{1,4})(?:[.,]0*)?|(?:[qw]|wk|week) ?(\d\d?)", cell, re.IGNORECASE
    ):
        return int(found[1] or found[2])
    return month_number(cell) if part == "month" else None


def bounds(part: str) -> tuple[int, int]:
    return _PARTS[part][1:]


def _evident_part(table: Table, column: int, earlier: dict[str, int]) -> str | None:
    sample = table.text(column, 20)
    if sum(map(is_date, sample)) > len(sample) / 2 or packs_days(sample):
        return "date"
    if any(re.match(r"\d\d?:\d\d", cell) for cell in sample[:1]):
        return "clock"
    key = re.sub(r"\s*[(\[].*[)\]]$", "", name_key(table.names[column]))
    named = [part for part, (names, *_) in _PARTS.items() if re.fullmatch(names, key)]
    return named[-1 if "hour" in earlier else 0] if named else None  # mm is a month or a minute


def _next_part(table: Table, column: int, earlier: dict[str, int], last: bool) -> str:
    if not earlier:
        return "year"
    if list(earlier) != ["year"]:
        following = {"month": "day", "hour": "minute", "minute": "second"}
        return following.get(list(earlier)[-1], "hour")
    highest = max(whole_number(cell, "month") or 0 for cell in set(table.text(column)))
    if highest > 53:
        return YEAR_DAY
    if last and len(set(table.text(earlier["year"]))) > 1 and highest in _BY_HIGHEST:
        return _BY_HIGHEST[highest]
    return "month" if highest <= 12 else "unknown"


def _fits(table: Table, column: int, part: str) -> bool:
    """By its first cells, so that a damaged one further down is refused and not passed over."""
    if part not in _PARTS:
        return True
    low, high = bounds(part)
    numbers = [whole_number(cell, part) for cell in table.text(column, 20)]
    return sum(n is not None and low <= n <= high for n in numbers) > len(numbers) / 2


def _leading_parts(table: Table, free: list[int]) -> list[int]:
    """With no names to go by: a column of years, and as few after it as tell the rows apart."""
    years = set(table.text(0)) if len(table.names) > 2 else set()
    if len(years) == len(table.lines) or not all(
        re.fullmatch(r"(1[6-9]|20)\d\d", y) for y in years
    ):
        return []
    for count in range(2, min(len(table.names), 7)):
        columns = list(range(count))
        if columns != free[:count]:
            break
        if table.count_distinct(columns) == len(table.lines):
            try:
                parts = name_parts(table, columns)
            except InputError:
                break
            return columns if all(_fits(table, n, part) for part, n in parts.items()) else []
    return []
