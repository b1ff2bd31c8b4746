"""Which line names the columns, and which lines below it are still header."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from mrpf._base.errors import InputError
from mrpf._data.cells import is_missing, is_time_name, is_value, is_word, name_key
from mrpf._data.grid import Shape, is_bare

_BRACKETED = r"[(\[].*[)\]]"
_UNIT = (
    rf"(?i){_BRACKETED}|.*[%°℃^²³].*|\w{{1,4}}/\w{{1,4}}|[ymd]{{2,4}}(?:[-/.][ymd]{{2,4}})+"
    r"|[kcm]?[mgsl][23]?|units?|counts?|yyyy|usd|eur|utc|deg(?:rees?)?[ _]?[cfkt]?|hpa"
)
_TIME_UNIT = r"(?i)yr|mo|dy|hr|mn|min|sec"
_WIDTH_OR_UNDERLINE = r"\d+[sdn]|-{4,}|={2,}"


class Header(NamedTuple):
    names: list[str]  # empty where there are none
    line: int | None
    start: int  # the row at which the data starts


class HeaderFinder:
    """`expected` are names that the user or the model gave; `first` is a row known to be data."""

    def __init__(self, shape: Shape, expected: Sequence[str], first: int) -> None:
        self.shape, self.grid, self.first = shape, shape.grid, first
        self.expected = {name_key(name) for name in expected} - set(map(str, range(100)))

    def find(self) -> Header:
        grid, shape, first = self.grid, self.shape, self.first
        if first == 1 and shape.has_pandas_header():
            return Header(grid.text(0), grid.lines[0], 1)
        if header := self._above_index_name():
            return header
        row = self._row_of_names()
        if row is None:
            start = next(filter(shape.could_be_data, range(first)), first)
            if shape.width == 1 and not grid.comments and not any(grid.rows[:first]):
                start = 0  # a lone column that starts with gaps
            line = self._commented_names(start)
            return Header([] if line is None else self._names_at(line), line, start)
        # A comment holds the names where this row is only their units, or a title above them.
        line = None
        if len(grid.rows[row]) != shape.width:
            line = self._commented_names(first)
        elif self._mostly_units(grid.cells(row)):
            line = self._commented_names(row)
        if line is None or not self._is_known(grid.comments[line]) or self._has_expected(row):
            line = grid.lines[row]
        return self.at_line(line)

    def at_line(self, line: int) -> Header:
        names = self._names_at(line)
        below = start = bisect_right(self.grid.lines, line)
        for row in range(below, len(self.grid.rows) - 1):
            if self._continues(names, row):
                start = row + 1
            elif row >= self.first or self.shape.has_values(row):
                break
        grouped = below > 1 and self._could_name(below - 2) and any(map(is_time_name, names))
        if start > below or grouped:
            # In a header of several lines, an empty one is not a row of gaps.
            while start < self.first and is_bare(self.grid.rows[start]):
                start += 1
        return Header(names, line, start)

    def _names_at(self, line: int) -> list[str]:
        if line in self.grid.comments:
            return [name.removesuffix(",") for name in self.grid.comments[line]]
        row = bisect_left(self.grid.lines, line)
        if line not in self.grid.lines[row : row + 1] or not any(self.grid.text(row)):
            raise InputError(f"--header-line {line} has no names on it. Count lines from 1.")
        return self.grid.text(row)

    def _row_of_names(self) -> int | None:
        last = self.first - 1
        if last >= 0 and self._is_known_row(last) and not self._could_name(last):
            short = self.grid.separator == " " and len(self.grid.rows[last]) < self.shape.width - 1
            if not short:
                return last  # some of its names are numbers
        candidates = list(filter(self._could_name, range(self.first)))
        if not candidates:
            return None
        row = candidates[-1]
        full = [
            other for other in candidates[:-1] if len(self.grid.rows[other]) == self.shape.width
        ]
        known = list(filter(self._is_known_row, full))
        if self._is_known_row(row):
            return row - (row - 1 in known and self._continues(self.grid.cells(row - 1), row))
        if known:
            return known[-1]
        above = row
        while above - 1 in full and not all(self.shape.under_values(above)[:1]):
            above -= 1  # past units and the like, which leave the first column empty
        if self._names_every_column(above):
            row = above
        while row - 1 in full and self._names_every_column(row - 1):
            row -= 1
        return row

    def _above_index_name(self) -> Header | None:
        """pandas writes its index's name on a line of its own, below several lines of names."""
        grid = self.grid
        above = (row for row in reversed(range(self.first)) if any(grid.cells(row)))
        last = next(above, None)
        index = [] if last is None else grid.cells(last)
        filled = [n for n, cell in enumerate(index) if not is_missing(cell)]
        if len(index) < 2 or len(filled) != 1 or not is_time_name(index[filled[0]]):
            return None

        def names_all(row: int) -> bool:
            cells = self.shape.under_values(row)[1:]
            return len(grid.rows[row]) == len(index) and all(cells) and self._could_name(row)

        if not (rows := sorted(takewhile(names_all, above))):
            return None
        varied = [row for row in rows if len(set(self.shape.under_values(row)[1:])) > 1]
        row = (list(filter(self._has_expected, rows)) or varied or rows)[0]
        names = grid.text(row)
        names[filled[0]] = index[filled[0]]
        return Header(names, grid.lines[row], self.first)

    def _commented_names(self, row: int) -> int | None:
        """The comment above that row which has a name for each column."""
        comments = self.grid.comments

        def fits(line: int) -> bool:
            names = comments.get(line, [])
            return len(names) == self.shape.width and not any(map(is_value, names))

        line = nearest = self.grid.lines[row] - 1
        while row and self.grid.lines[row - 1] == line and not any(self.grid.cells(row - 1)):
            row, line = row - 1, line - 1
        if not fits(line) or (line < nearest and not self._is_known(self._names_at(line))):
            return None
        while fits(line - 1) and not self._any_expected(comments[line]):
            if not (self._any_expected(comments[line - 1]) or self._mostly_units(comments[line])):
                break
            line -= 1
        return line

    def _continues(self, names: list[str], row: int) -> bool:
        """Whether the row holds units, widths or the rest of those names, and so no data."""
        cells, shape = self.grid.cells(row), self.shape
        if shape.width == 1:
            return len(cells) == 1 and self._could_name(row) and _any_match(_BRACKETED, cells)
        if shape.is_rule(row) or (
            cells and all(_any_match(_WIDTH_OR_UNDERLINE, [c]) for c in cells)
        ):
            return True
        if not any(cells) or any(map(is_value, cells)):
            return False
        if any(is_time_name(n) and is_missing(cell) for n, cell in zip(names, cells, strict=False)):
            return True
        under = shape.under_values(row)
        if shape.has_values(row):
            return False
        if not any(map(is_word, under)):  # a unit for a column of labels, or a label with gaps
            next_to_names = row > 0 and self.grid.text(row - 1) == names
            return next_to_names and self._could_name(row) and _any_match(_UNIT, cells)
        labelled = bool(cells[0]) and 0 not in shape.value_columns
        return _any_match(_UNIT, cells) or (any(map(is_missing, under)) and not labelled)

    def _could_name(self, row: int) -> bool:
        cells, shape = self.grid.cells(row), self.shape
        if not any(map(is_word, cells)) or shape.has_values(row):
            return False
        if self.grid.separator == " ":
            return len(cells) == shape.width or shape.lacks_row_name_heading(cells, [row + 1])
        if shape.width == 1 or len(shape.value_columns) == 1 or sum(map(bool, cells)) > 1:
            return True
        return not cells[0] or shape.lacks_row_name_heading(cells, [row + 1])

    def _names_every_column(self, row: int) -> bool:
        cells = self.shape.under_values(row)
        return all(cells) and len(set(cells)) == len(cells)

    def _mostly_units(self, cells: list[str]) -> bool:
        units = [not c or _any_match(_UNIT, [c]) or _any_match(_TIME_UNIT, [c]) for c in cells]
        return sum(units) > len(units) / 2

    def _any_expected(self, names: list[str]) -> bool:
        return any(name_key(name) in self.expected for name in names)

    def _has_expected(self, row: int) -> bool:
        return self._any_expected(self.shape.under_values(row))

    def _is_known(self, names: list[str]) -> bool:
        return self._any_expected(names) or any(map(is_time_name, names))

    def _is_known_row(self, row: int) -> bool:
        return self._is_known(self.shape.under_values(row))


def _any_match(pattern: str, cells: list[str]) -> bool:
    return any(is_word(cell) and re.fullmatch(pattern, cell) for cell in cells)
