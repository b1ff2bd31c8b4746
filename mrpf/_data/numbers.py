"""A column of text as numbers, whichever mark is the decimal one."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mrpf._base.errors import InputError
from mrpf._data.cells import MISSING, as_argument, is_missing, is_stars, quote
from mrpf._data.table import Table

_EITHER_WAY = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_GRAMMAR = (
    r"[-+]?(?:\d+|[1-9]\d{{0,2}}(?:[ '\u2019{group}]\d{{3}})+"
    r"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # Indian grouping
    r"|(?={point}\d))(?:{point}\d*)?(?:[eE][-+]?\d+)?"
)
_GRAMMARS = {".": _GRAMMAR.format(group=",", point=r"\.")}
_GRAMMARS[","] = _GRAMMAR.format(group=r"\.", point=",")


def read_numbers(
    table: Table, column: int, decimal: str | None, gap_marks: Sequence[str] | None = None
) -> np.ndarray:
    """Finite numbers, with NaN for gaps. `gap_marks` is None for a column that may have none."""
    cells = table.columns[column]
    if marks := {mark.lower() for mark in gap_marks or ()}:
        if isinstance(cells, np.ndarray):
            cells = np.where(np.isin(cells.astype(str), list(marks)), np.nan, cells)
        else:
            cells = ["" if cell.lower() in marks else cell for cell in cells]
    if isinstance(cells, np.ndarray):
        values = cells
    else:
        values = _parse(table, column, cells, decimal, gap_marks is not None)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise InputError(
            f"{table.place(infinite[0], column)}: the value is infinite. "
            "Correct it, or write NA for a gap."
        )
    return values


def _parse(
    table: Table, column: int, cells: list[str], decimal: str | None, may_gap: bool
) -> np.ndarray:
    joined = "".join(cells)
    mark = decimal or "."
    if not decimal and ("," in joined or ("." in joined and not table.point_is_decimal)):
        mark = _decimal_mark(table, column, cells)
    if mark == "," and "," in joined:
        table.note("Read commas as decimal marks.")
    group = "," if mark == "." else "."
    if group not in joined and "_" not in joined:  # float() would take 1_0 for 10
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            return np.array([np.nan if cell.lower() in MISSING else float(cell) for cell in plain])
    if group in joined:
        table.note(f"Read {group!r} as a thousands separator.")
    grammar = re.compile(_GRAMMARS[mark])
    to_plain = str.maketrans(mark, ".", f" '\u2019{group}")
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if grammar.fullmatch(tidy := _tidy(cell)):
            values[row] = float(tidy.translate(to_plain))
        elif tidy.lower().lstrip("+-") in ("inf", "infinity", "∞"):
            values[row] = np.inf
        elif not (is_missing(cell) or is_stars(cell)):
            problem = "is not a number. Correct it, or start a note with #"
            if may_gap:
                problem += f". If it marks a gap, give --missing {as_argument(cell)}"
            if re.fullmatch(_GRAMMARS[group], tidy):
                problem = f"does not fit the decimal mark {mark!r}. Correct it, or set --decimal"
            raise InputError(f"{table.place(row, column)}: {quote(cell)} {problem}.")
    return values


def _tidy(cell: str) -> str:
    if cell.isascii() or any(letter.isdigit() and not letter.isdecimal() for letter in cell):
        return cell  # NFKC would turn the footnote in 12² into a digit
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-")


def _proven_mark(cells: list[str]) -> str | None:
    """The decimal mark of the first cell that can be read only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _EITHER_WAY.fullmatch(cell):
            fits = [mark for mark in ".," if re.fullmatch(_GRAMMARS[mark], _tidy(cell))]
            if len(fits) == 1:
                return fits[0]
    return None


def _decimal_mark(table: Table, column: int, cells: list[str]) -> str:
    if mark := _proven_mark(cells):
        return mark
    doubtful = [row for row, cell in enumerate(cells) if _EITHER_WAY.fullmatch(cell)]
    if not doubtful:
        return "."
    elsewhere = {_proven_mark(table.sample(other)) for other in range(len(table.columns))}
    if len(proven := [mark for mark in elsewhere if mark]) == 1:
        return proven[0]
    example = cells[doubtful[0]]
    # Whatever keeps the zero in 1,120 as a decimal would have written 963 as 963,000.
    if (
        len({cells[row][-4] for row in doubtful}) == 1
        and any(cells[row].endswith("0") for row in doubtful)
        and any(len(cell) == 3 and cell.isdecimal() for cell in cells)
    ):
        return "." if "," in example else ","
    raise InputError(
        f"{table.place(doubtful[0], column)}: the {example[-4]!r} in {example!r} could mark "
        "decimals or thousands. Give the decimal mark with --decimal . or --decimal ,"
    )
