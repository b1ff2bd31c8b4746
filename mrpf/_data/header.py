"""Which line names the columns. Two checks decide: a header is not data, and data is no header."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from mrpf._base.errors import InputError
from mrpf._data.cells import is_missing, is_time_name, is_value, is_word, name_key
from mrpf._data.grid import Shape, is_bare
from mrpf._data.readings import passing
from mrpf._data.wide import times_across

_BRACKETED = r"[(\[].*[)\]]"
_UNIT = (
    rf"(?i){_BRACKETED}|.*[%°℃^²³].*|\w{{1,4}}/\w{{1,4}}|[ymd]{{2,4}}(?:[-/.][ymd]{{2,4}})+"
    r"|[kcm]?[mgsl][23]?|units?|counts?|yyyy|usd|eur|utc|deg(?:rees?)?[ _]?[cfkt]?|hpa"
)
_WIDTH_OR_UNDERLINE = r"\d+[sdn]|-{4,}|={2,}"


class Header(NamedTuple):
    names: list[str]  # empty where there are none
    line: int | None
    start: int  # the row at which the data starts


class HeaderFinder:
    """`flagged` are the names that flags give to columns; `first` is a row that looks like data."""

    def __init__(self, shape: Shape, flagged: Sequence[str], first: int) -> None:
        self.shape, self.grid, self.first = shape, shape.grid, first
        self.flagged = {name_key(name) for name in flagged} - set(map(str, range(100)))

    def find(self) -> Header:
        grid, shape, first = self.grid, self.shape, self.first
        rows = list(filter(self._could_name, range(first)))
        for row in range(max(0, first - 1), first + 1):
            if row not in rows and grid.rows[row] and self._names_with_numbers(row, rows):
                return self.at_line(grid.lines[row])
        if not rows:
            start = next(filter(shape.could_be_data, range(first)), first)
            if shape.width == 1 and not grid.comments and not any(grid.rows[:first]):
                start = 0  # a lone column that starts with gaps
            best = self._passing(self._comments_above(start))
            return Header([] if best is None else self._names_at(best), best, start)
        *above, last = rows
        full = [grid.lines[row] for row in above if len(grid.rows[row]) == shape.width]
        filled = [n for n, cell in enumerate(grid.cells(last)) if not is_missing(cell)]
        if len(filled) == 1 < shape.width and is_time_name(index := grid.text(last)[filled[0]]):
            # pandas writes its index's name on a line of its own, below several lines of names.
            named = [n for n in full[-2:] if all(self._under_values(n)[1:])]
            varied = [n for n in named if len(set(self._under_values(n)[1:])) > 1]
            flagged = [n for n in named if self._is_known(self._under_values(n)[1:])]
            for line in (flagged or varied or named)[:1]:
                names = self._names_at(line)
                names[filled[0]] = index
                return Header(names, line, first)
        lines = [*full, grid.lines[last]]
        # A comment holds the names where that row is only their units, or a title above them.
        title = len(grid.rows[last]) != shape.width
        comments = self._comments_above(first if title else last)
        if (title or _mostly_units(grid.cells(last))) and any(
            self._is_known(self._names_at(n)) for n in comments
        ):
            lines += comments
        return self.at_line(self._passing(sorted(lines)) or lines[-1])

    def at_line(self, line: int) -> Header:
        names = self._names_at(line)
        below = start = bisect_right(self.grid.lines, line)
        for row in range(below, len(self.grid.rows) - 1):
            if self._continues(names, row):
                start = row + 1
            elif row >= self.first or self.shape.has_values(row):
                break
        grouped = below > 1 and self._could_name(below - 2) and any(map(is_time_name, names))
        # In a header of several lines, an empty one is not a row of gaps.
        while (start > below or grouped) and start < self.first and is_bare(self.grid.rows[start]):
            start += 1
        return Header(names, line, start)

    def _passing(self, lines: list[int]) -> int | None:
        """Of lines that could all be the header, the one that passes the checks for names."""

        def is_units(line: int) -> bool:
            cells = self._under_values(line)
            return _mostly_units(cells) and not self.flagged & set(map(name_key, cells))

        def is_known(line: int) -> bool:
            in_comment = line in self.grid.comments and is_units(line)
            return self._is_known(self._under_values(line)) and not in_comment

        def is_distinct(line: int) -> bool:
            cells = self._under_values(line)
            return all(cells) and len(set(cells)) == len(cells)

        if not (lines := passing(lines, is_known)):
            return None
        run = [line for n, line in enumerate(lines) if lines[-1] - line == len(lines) - 1 - n]
        left = passing(run, lambda line: not is_units(line), is_distinct)
        # What lies between the names and the data must be more of the header, or it is refused.
        line, last = left[0 if is_distinct(left[0]) else -1], run[-1]
        if line != last and is_known(line) and last not in self.grid.comments:
            below = bisect_left(self.grid.lines, last)
            line = line if self._continues(self._names_at(line), below) else last
        if others := [other for other in left if other < line and is_distinct(other)]:
            word, start = self.grid.line_word, self.grid.lines[self.at_line(line).start]
            self.grid.notes.append(
                f"The names are from {word} {line}. For those on {word} {others[-1]}, with the "
                f"same rows, give --header-line {others[-1]} --first-data-line {start}."
            )
        return line

    def _names_with_numbers(self, row: int, candidates: list[int]) -> bool:
        """Whether a row that holds values is the header all the same."""
        grid, shape = self.grid, self.shape
        if row + 1 >= len(grid.rows) or (row == 0 and shape.has_pandas_header()):
            return row + 1 < len(grid.rows)
        below_names = bool(candidates) and self._is_known(grid.cells(candidates[-1]))
        rows_above = range(candidates[-1], row) if below_names else range(0)
        if rows_above and all(
            len(grid.rows[n]) == shape.width and any(grid.cells(n)) for n in rows_above
        ):
            return False  # a row of data, with a word like a name in it
        if times_across(grid.text(row), self._is_known(grid.text(row))):
            named = row - 1 in candidates and all(shape.under_values(row - 1))
            named = named and len(set(shape.under_values(row - 1))) > 1
            alike = times_across(grid.text(row + 1))  # then both are rows with several dates
            return not (named or alike) and len(grid.rows[row]) >= shape.width - 1
        short = grid.separator == " " and len(grid.rows[row]) < shape.width - 1
        return row < self.first and not short and self._is_known(shape.under_values(row))

    def _names_at(self, line: int) -> list[str]:
        if line in self.grid.comments:
            return [name.removesuffix(",") for name in self.grid.comments[line]]
        row = bisect_left(self.grid.lines, line)
        if line not in self.grid.lines[row : row + 1] or not any(self.grid.text(row)):
            raise InputError(f"--header-line {line} has no names on it. Count lines from 1.")
        return self.grid.text(row)

    def _under_values(self, line: int) -> list[str]:
        names = self._names_at(line)
        return names if line in self.grid.comments else self.shape.over_values(names)

    def _comments_above(self, row: int) -> list[int]:
        """The nearest comments that have a name for each column."""
        grid, found = self.grid, list[int]()
        line = nearest = grid.lines[row] - 1
        while row and grid.lines[row - 1] == line and not any(grid.cells(row - 1)):
            row, line = row - 1, line - 1
        while len(names := grid.comments.get(line, [])) == self.shape.width:
            needless = found and not _mostly_units(grid.comments[line + 1])
            doubtful = (needless or (line < nearest and not found)) and not self._is_known(
                self._names_at(line)
            )
            if any(map(is_value, names)) or doubtful:
                break
            found.insert(0, line)
            line -= 1
        return found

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
        if all(map(is_missing, cells)) and times_across(names):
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
        index_name = len(cells) == shape.width and is_time_name(cells[0])
        return not cells[0] or index_name or shape.lacks_row_name_heading(cells, [row + 1])

    def _is_known(self, names: list[str]) -> bool:
        return any(name_key(name) in self.flagged or is_time_name(name) for name in names)


def _mostly_units(cells: list[str]) -> bool:
    units = [not c or _any_match(f"{_UNIT}|yr|mo|dy|hr|mn|min|sec", [c]) for c in cells]
    return sum(units) > len(units) / 2


def _any_match(pattern: str, cells: list[str]) -> bool:
    return any(is_word(cell) and re.fullmatch(pattern, cell) for cell in cells)
