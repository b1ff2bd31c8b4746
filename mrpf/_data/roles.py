"""Which column is the time, which are observed, and which the model knows by name."""

import re
from collections.abc import Sequence

import numpy as np

from mrpf._base.errors import InputError, suggest
from mrpf._data.cells import is_date, is_number, is_time_name, listing, name_key, quote
from mrpf._data.dates import PACKED_MONTH, packs_days
from mrpf._data.parts import find_parts
from mrpf._data.table import Table

_ROW_NAMES = r"#|unnamed: \d+|index|id|no\.?|row ?(?:names?|number)?|\.\.\.1"


def find_column(table: Table, name: str) -> int | None:
    """The column of that name, preferring the exact spelling."""
    for key in (str, name_key):
        found, longer = (
            [n for n, other in enumerate(names) if other and key(other) == key(name)]
            for names in (table.names, table.long_names)
        )
        if len(found) != 1 and len(longer) == 1:
            return longer[0]
        if len(found) > 1:
            raise InputError(
                f"Columns {found[0] + 1} and {found[1] + 1} are both named {quote(name)}. "
                "Rename one, or choose by number with --time or --observe."
            )
        if found:
            return found[0]
    return None


def require_column(table: Table, name: str, role: str) -> int:
    """The column of that name or number."""
    if (column := find_column(table, name)) is not None:
        return column
    if name.isdecimal() and 1 <= int(name) <= len(table.names):
        return int(name) - 1
    hint = f"Its columns have no names, so give a number from 1 to {len(table.names)}."
    if any(table.names):
        hint = suggest(name, (other for other in table.names if other and other.isprintable()))
    if table.lines[0] > (2 if table.header_line else 1):
        hint += f" If the names are on another {table.line_word}, give --header-line."
    raise InputError(f"The data has no column {name!r} for {role}. {hint}")


def given_time(table: Table, time: str) -> list[int]:
    """The columns that --time names."""
    if time.lower() == "none":
        return []
    names = [time] if find_column(table, time) is not None else time.split("+")
    return [require_column(table, name.strip(), "--time") for name in names]


def choose_time(table: Table, taken: set[int]) -> list[int]:
    """The column that is plainly the time, or those that spell it together, or none."""
    free = [n for n in range(len(table.names)) if n not in taken]
    choices, parts = _plain_times(table, free), find_parts(table, free)
    if len(choices) == 1:
        finer = parts and table.count_distinct(parts) > table.count_distinct(choices[0])
        return parts if finer else choices[0]
    if choices and (not parts or holds_dates(table, choices[0][0])):
        raise InputError(
            f"The time could be {listing(table.title(choice[0]) for choice in choices)}. "
            "Choose one with --time, join several as --time A+B, or count rows with --time none."
        )
    return parts


def _plain_times(table: Table, free: list[int]) -> list[list[int]]:
    """Each thing that could be the time, as its columns."""
    if table.index in free and (_is_numeric(table, table.index) or holds_dates(table, table.index)):
        return [[table.index]]
    named = [n for n in free if is_time_name(table.names[n])]
    dated = [n for n in free if holds_dates(table, n)]
    if len(dated) > 1:
        dated = [n for n in dated if n in named] or dated
    if len(dated) == 1:
        clocks = [n for n in named if _holds_clock(table, n)]
        return [dated + clocks[:1]]
    keys = {name_key(table.names[n]): n for n in named}
    lone_time = "time" in keys and len(keys) == len(named)
    if not dated and lone_time and not _holds_clock(table, keys["time"]):
        return [[keys["time"]]]
    parts = ["year", "month", "day"][: len(named)]
    if not dated and len(named) > 1 and set(keys) == set(parts):
        return [[keys[part] for part in parts]]
    if dated or named or table.names[0] or len(table.names) == 1 or 0 not in free:
        return [[n] for n in dated or named]
    plain = packs_dates(table, 0) or (not any(table.names) and _counts_evenly(table, 0))
    return [[0]] if plain else []


def choose_observed(table: Table, taken: set[int], states: set[int], times: np.ndarray) -> int:
    """The one column left to observe."""
    free = [n for n in range(len(table.names)) if n not in taken]
    numeric = [n for n in free if _is_numeric(table, n)]
    measured = [n for n in numeric if not _is_row_names(table, n)]
    others = [n for n in measured if n not in states]
    if len(others) > 1:
        others = [n for n in others if not _repeats_time(table, n, times)] or others
    found = others or measured
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"The observation could be {listing(map(table.title, found))}. Choose with --observe"
            + ("." if any(table.names) else ", and the time with --time.")
        )
    for column in free:
        if table.names[column] and not table.sample(column, 1) and column not in numeric:
            raise InputError(
                f"There are no values in {table.title(column)}. "
                "Check the data, or choose the column with --observe."
            )
    raise InputError(
        "No column of numbers is left to observe among "
        f"{listing(map(table.title, range(len(table.names))))}. Check the file, or choose with "
        "--observe and --time."
    )


def holds_dates(table: Table, column: int) -> bool:
    sample = table.sample(column, 20)
    return sum(map(is_date, sample)) > len(sample) / 2


def packs_dates(table: Table, column: int) -> bool:
    """Whether it is all numbers like 202401, or all like 20240131."""

    def packed(rows: int | None) -> bool:
        cells = [cell.removesuffix(".0") for cell in table.text(column, rows)]
        return packs_days(cells) or all(map(PACKED_MONTH.fullmatch, cells))

    return packed(1) and packed(None)


def _holds_clock(table: Table, column: int) -> bool:
    return any(re.match(r"\d\d?:\d\d", cell) for cell in table.sample(column, 1))


def _is_numeric(table: Table, column: int) -> bool:
    """One number is enough, so that a column with words in it is refused and not passed over."""
    if isinstance(cells := table.columns[column], np.ndarray):
        return not np.isnan(cells).all()
    amount = r"[$€£¥(<>~]? ?[-+\u2212]?\d[\d., ]*[%)€-]?"
    return not holds_dates(table, column) and any(
        is_number(cell) or re.fullmatch(amount, cell) for cell in table.sample(column)
    )


def _leading_numbers(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    if isinstance(cells, np.ndarray):
        return cells[:200]
    try:
        return np.array([float(cell.replace(",", ".")) for cell in table.sample(column)])
    except ValueError:
        return np.empty(0)


def _counts_evenly(table: Table, column: int) -> bool:
    """Upwards, or downwards if in years."""
    values = _leading_numbers(table, column)
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        if len(steps) < 2 or not np.allclose(steps, steps[0], atol=0):
            return False
    return bool(steps[0] > 0 or (steps[0] == -1 and 1600 < values[0] < 2200))


def _is_row_names(table: Table, column: int) -> bool:
    if not table.names[column]:
        return column == 0 and any(table.names)
    if not re.fullmatch(_ROW_NAMES, name_key(table.names[column])):
        return False
    values = _leading_numbers(table, column)
    return bool((values[1:] > values[:-1]).all())


def _repeats_time(table: Table, column: int, times: np.ndarray) -> bool:
    values = _leading_numbers(table, column)
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    return is_time_name(table.names[column]) and np.allclose(
        np.diff(values), np.diff(times[: len(values)])
    )


def named_columns(table: Table, names: Sequence[str]) -> dict[str, int]:
    """The columns found for those names. Of names that differ only in case, the exact one wins."""
    found = {name: find_column(table, name) for name in names}
    return {
        name: column
        for name, column in found.items()
        if column is not None and (table.names[column] == name or table.names[column] not in names)
    }
