"""Several series in one table: finding the columns that separate them, and choosing one."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mrpf._base.errors import InputError
from mrpf._data.cells import as_argument, is_missing, is_number, listing, name_key, quote
from mrpf._data.roles import require_column
from mrpf._data.table import Table


def choose_rows(table: Table, conditions: Sequence[tuple[str, str]]) -> set[int]:
    """Keeps the rows that --where asks for, and gives the columns that it names."""
    wanted: dict[int, list[str]] = {}
    for name, value in conditions:
        wanted.setdefault(require_column(table, name, "--where"), []).append(value)
    before = len(table.lines)
    for column, values in wanted.items():
        cells = table.text(column)
        present = list(dict.fromkeys(cells))
        kept = set()
        for value in values:
            if not (found := _spellings(value, present)):
                others = " that the other --where leaves" * (len(table.lines) < before)
                raise InputError(
                    f"No row{others} has {quote(value)} in {table.title(column)}. "
                    f"Give --where one of {listing(map(quote, present))}."
                )
            kept.update(found)
        table.keep_rows([row for row, cell in enumerate(cells) if cell in kept])
    if wanted:
        table.note(f"--where kept {len(table.lines):,} of {before:,} rows.")
    return set(wanted)


def _spellings(value: str, cells: list[str]) -> list[str]:
    """The cells that are that value: to the letter if any is, or else in any case or as numbers."""
    if value in cells:
        return [value]
    if re.fullmatch(number := r"[-+]?\d{1,15}(?:\.\d*)?", value):
        return [c for c in cells if re.fullmatch(number, c) and float(c) == float(value)]
    return [cell for cell in cells if name_key(cell) == name_key(value)]


def separating_columns(table: Table, times: np.ndarray, ignored: Collection[int]) -> list[int]:
    """The fewest columns of labels that split the rows into series, each in order; or none."""
    most_at_once = int(np.unique(times, return_counts=True)[1].max())
    codes, numeric = {}, {}
    for column in range(len(table.names)):
        if column in ignored:
            continue
        cells = table.text(column)
        labels = {label: code for code, label in enumerate(dict.fromkeys(cells))}
        numeric[column] = all(is_number(label) or is_missing(label) for label in labels)
        # A column of measurements would tell any rows apart, but has far more values.
        most = min(len(cells) - 1, 2 * most_at_once if numeric[column] else len(cells))
        if 1 < len(labels) <= most:
            codes[column] = np.array([labels[cell] for cell in cells])
    # Words before numbers and few values before many: those are likeliest to name a series.
    ranked = sorted(codes, key=lambda column: (numeric[column], codes[column].max()))
    for count in range(1, len(ranked) + 1):
        if _separates([codes[column] for column in ranked[:count]], times):
            needed = ranked[:count]
            for column in reversed(needed[:-1]):
                if _separates([codes[other] for other in needed if other != column], times):
                    needed.remove(column)
            return needed
    return next(([column] for column in ranked if _separates([codes[column]], times)), [])


def _separates(codes: list[np.ndarray], times: np.ndarray) -> bool:
    order = np.lexsort(codes)  # stable, so each series keeps its order
    same = np.all([np.diff(code[order]) == 0 for code in codes], axis=0)
    steps = np.diff(times[order])[same]
    return len(steps) >= len(times) / 3 and bool((steps > 0).all() or (steps < 0).all())


def describe_series(table: Table, columns: list[int]) -> str:
    """The columns with their values, and how to choose among them."""
    values = {column: list(dict.fromkeys(table.text(column))) for column in columns}
    named = " and ".join(f"{table.title(n)} ({listing(map(quote, values[n]))})" for n in columns)
    flags = (f"--where {as_argument(f'{table.handle(n)}={values[n][0]}')}" for n in columns)
    return f"several series, told apart by {named}. Choose one, as in {' '.join(flags)}."
