"""Finding the header and the data among titles and notes.

A row that might be damaged data stays in the table, so that it is refused by line later.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from mrpf._base.errors import InputError
from mrpf._data import limits
from mrpf._data.cells import is_missing, is_number, is_time_name, is_value, is_word, name_key, quote
from mrpf._data.table import Column, Table, describe_lines

_NOTE = (
    r"(?i)(?:sources?|notes?|footnotes?|copyright|(?:grand )?totals?|sum|mean|average|quelle|summe)"
    r"\b|\(c\)|©|\*+ ?[^\W\d]|合計|出典|注|※"
)
_BRACKETED = r"[(\[].*[)\]]"
_UNIT = (
    rf"(?i){_BRACKETED}|.*[%°℃^²³].*|\w{{1,4}}/\w{{1,4}}|[ymd]{{2,4}}(?:[-/.][ymd]{{2,4}})+"
    r"|[kcm]?[mgsl][23]?|units?|counts?|yyyy|usd|eur"
)


@dataclass
class Grid:
    """Every row of a text file or a sheet."""

    rows: list[list[str]]
    lines: list[int]
    line_word: str
    separator: str | None = None  # None for a sheet
    comments: dict[int, list[str]] = field(default_factory=dict)  # by line; not among the rows
    starts_quoted: bool = False
    notes: list[str] = field(default_factory=list)

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.rows[row]]


def find_table(grid: Grid, expected: Sequence[str]) -> Table:
    layout = _Layout(grid, expected)
    clean = (row for row in range(len(grid.rows)) if layout.is_clean(row))
    first = next(clean, layout.fallback_row)
    header, start = layout.find_header(first)
    stop = layout.find_stop(first)
    names = grid.cells(header) if header is not None else layout.commented_header(start)
    body = [row for row in range(start, stop) if layout.width == 1 or not _is_blank(grid.rows[row])]
    if not body:
        raise InputError("The data has no rows below its header. Check the file.")
    limits.check_shape(len(body), layout.width)
    if layout.lacks_row_name_heading(names, body):
        names = ["", *names]
    names = names or [""] * layout.width
    rows = _even_rows(grid, body, names)
    columns: list[Column] = [[row[n].strip() for row in rows] for n in range(len(names))]
    empty = [n for n, cell in enumerate(columns[0]) if not cell and not "".join(rows[n]).strip()]

    notes = list(grid.notes)
    outside = {
        "above the data": [row for row in range(start) if row != header],
        "below the data": range(stop, len(grid.rows)),
    }
    for where, others in outside.items():
        if skipped := [row for row in others if "".join(grid.rows[row]).strip()]:
            span = describe_lines([grid.lines[row] for row in skipped], grid.line_word)
            text = " ".join(filter(None, grid.cells(skipped[0])))
            notes.append(f"Skipped {where}: {span} ({quote(text)}).")
    if grid.comments:
        notes.append(f"Skipped as comments: {describe_lines(list(grid.comments), 'line')}.")
    blank = [grid.lines[row] for row in range(stop, len(grid.rows)) if _is_bare(grid.rows[row])]
    if len(body) < stop - start:
        blank[:0] = [grid.lines[row] for row in range(start, stop) if _is_blank(grid.rows[row])]
    if blank:
        notes.append(f"Skipped as blank: {describe_lines(blank, grid.line_word)}.")
    return Table(
        [" ".join(name.split()) for name in names],
        columns,
        [grid.lines[row] for row in body],
        grid.line_word,
        point_is_decimal=grid.separator in (None, "", ","),
        empty_rows=empty,
        notes=notes,
    )


def _is_blank(row: list[str]) -> bool:
    return not row or (len(row) == 1 and not row[0].strip())


def _is_bare(row: list[str]) -> bool:
    """Separators and nothing else."""
    return len(row) > 1 and not "".join(row).strip()


def _is_nearly_value(cell: str) -> bool:
    """A value, or one with a stray mark such as <5 or 12x."""
    return is_value(cell) or re.fullmatch(r"\W{0,2}\d[\d.,]*\D?", cell) is not None


def _even_rows(grid: Grid, body: list[int], names: list[str]) -> list[list[str]]:
    """Rows of one width. Only empty cells under no name may be added or left off."""
    width = len(names)
    needed = max((n + 1 for n, name in enumerate(names) if name), default=width)
    rows = [grid.rows[row] for row in body]
    for n, row in enumerate(rows):
        if len(row) == width:
            continue
        if "".join(row[width:]).strip() or (len(row) < needed and "".join(row).strip()):
            raise InputError(
                f"Line {grid.lines[body[n]]} has {len(row)} cell{'s' * (len(row) != 1)} where the "
                f"table has {width}: {quote((grid.separator or ' ').join(row))}. Write NA for a "
                "gap, quote a cell that holds the separator, or start a note with #."
            )
        rows[n] = row + [""] * (width - len(row))
    return rows


class _Layout:
    """Judges each row against the shape of a typical one."""

    def __init__(self, grid: Grid, expected: Sequence[str]) -> None:
        self.grid = grid
        self.expected = {name_key(name) for name in expected} - set(map(str, range(100)))
        count = len(grid.rows)
        spread = range(0, count, max(1, count // 40))
        valued = [row for row in spread if any(map(is_value, grid.cells(row)))]
        valued = valued or [row for row in range(count) if any(map(is_value, grid.cells(row)))]
        if not valued:
            raise InputError(
                "The data has no row with a number in it. Check the file, and "
                f"{'--sheet' if grid.separator is None else '--separator and --encoding'}."
            )
        # Prose with a year in it counts for little. Ties go to later rows, as titles come first.
        votes: dict[int, float] = {}
        for cells in map(grid.cells, reversed(valued)):
            share = 1 - sum(map(is_word, cells)) / len(cells)
            votes[len(cells)] = votes.get(len(cells), 0) + share
        self.width = max(votes, key=votes.__getitem__)
        valued = [row for row in valued if len(grid.rows[row]) == self.width]
        self.fallback_row = valued[0]
        self.value_columns = [
            n
            for n, cells in enumerate(zip(*map(grid.cells, valued), strict=True))
            if sum(map(is_value, cells)) >= max(1, sum(map(is_word, cells)))
        ]

    def under_values(self, row: int) -> list[str]:
        cells = self.grid.cells(row)
        return [cells[n] for n in self.value_columns if n < len(cells)]

    def is_clean(self, row: int) -> bool:
        cells = self.under_values(row)
        if len(self.grid.rows[row]) < self.width or any(map(is_word, cells)):
            return False
        if row == 0 and self.width > 1 and self.grid.cells(0) == self.pandas_header():
            return False
        return any(map(is_value, cells)) or (any(cells) and all(map(is_missing, cells)))

    def pandas_header(self) -> list[str]:
        """What pandas writes above columns that have no names."""
        return ["", *map(str, range(self.width - 1))]

    def is_known(self, row: int) -> bool:
        cells = self.under_values(row)
        return any(is_time_name(cell) or name_key(cell) in self.expected for cell in cells)

    def could_be_header(self, row: int) -> bool:
        cells = self.grid.cells(row)
        if not any(map(is_word, cells)) or any(map(_is_nearly_value, self.under_values(row))):
            return False
        if self.grid.separator == " ":
            return len(cells) == self.width or self.lacks_row_name_heading(cells, [row + 1])
        if self.width == 1 or len(self.value_columns) == 1 or sum(map(bool, cells)) > 1:
            return True
        return not cells[0] or self.lacks_row_name_heading(cells, [row + 1])

    def is_units(self, row: int) -> bool:
        cells = self.grid.cells(row)
        pairs = zip(self.grid.cells(row - 1), cells, strict=False)
        timeless = any(is_time_name(name) and is_missing(cell) for name, cell in pairs)
        if timeless and self.width > 1 and any(cells) and not any(map(is_value, cells)):
            return True  # with no time and no number, it holds no data
        if not self.could_be_header(row):
            return False
        pattern = _BRACKETED if self.width == 1 else _UNIT
        return any(is_word(cell) and re.fullmatch(pattern, cell) for cell in cells)

    def find_header(self, first: int) -> tuple[int | None, int]:
        """The header's row, if any, and the row at which the data starts."""
        if first == 1 and self.grid.cells(0) == self.pandas_header():
            return 0, 1
        if first and self.is_known(first - 1) and not self.could_be_header(first - 1):
            return first - 1, first  # some of its names are numbers
        candidates = [row for row in range(first) if self.could_be_header(row)]
        if not candidates:
            if self.width == 1 and not self.grid.comments and not any(self.grid.rows[:first]):
                return None, 0  # a lone column that starts with gaps
            damaged = (row for row in range(first) if self.could_be_data(row))
            return None, next(damaged, first)
        header = candidates[-1]
        full = [row for row in candidates[:-1] if len(self.grid.rows[row]) == self.width]
        known = [row for row in full if self.is_known(row)]
        if self.is_known(header):
            if header - 1 in known and self.is_units(header):
                header -= 1
        elif known:
            header = known[-1]
        else:
            while header - 1 in full and self.names_every_column(header - 1):
                header -= 1
        return header, header + 1 + (header + 2 < len(self.grid.rows) and self.is_units(header + 1))

    def names_every_column(self, row: int) -> bool:
        cells = self.under_values(row)
        return all(cells) and len(set(cells)) == len(cells)

    def could_be_data(self, row: int) -> bool:
        cells = self.grid.cells(row)
        if not any(map(_is_nearly_value, self.under_values(row))):
            return False
        return len(cells) == self.width or is_value(cells[0])

    def commented_header(self, start: int) -> list[str]:
        """Names in a comment just above the data, as numpy.savetxt writes them."""
        line = self.grid.lines[start] - 1
        names = self.grid.comments.get(line, [])
        if len(names) != self.width or any(map(is_value, names)):
            return []
        del self.grid.comments[line]
        return names

    def lacks_row_name_heading(self, names: list[str], body: list[int]) -> bool:
        """R leaves its row names out of the header."""
        if not names or len(names) != self.width - 1 or body[-1] >= len(self.grid.rows):
            return False
        rows = [self.grid.cells(row) for row in body[:50]]
        if not all(rows) or not any(cells[-1] for cells in rows):
            return False
        if self.grid.starts_quoted:
            return True
        if not any(is_number(cells[0]) for cells in rows):
            return len(names) > 1 and self.grid.separator != ","
        counts = all(cells[0] == str(n) for n, cells in enumerate(rows, 1))
        return counts and self.grid.separator != ","  # or unquoted decimal commas would pass

    def find_stop(self, first: int) -> int:
        """The row after the last that may be data."""
        last = len(self.grid.rows) - 1
        while last > first and (not self.is_clean(last) or self.is_labelled_note(last)):
            last -= 1
        apart = False
        for row in range(last + 1, len(self.grid.rows)):
            if self.grid.separator == "" and self.grid.rows[row] == [""] and not apart:
                last = row  # a quoted empty cell, which is how pandas writes a gap
            elif not any(self.grid.cells(row)) or self.is_note(row, apart):
                apart = True
            else:
                last, apart = row, False
        return last + 1

    def is_labelled_note(self, row: int) -> bool:
        opening = next(filter(None, self.grid.cells(row)), "")
        if opening[:1].isdecimal():
            return False
        # A label that the row above shares is a site or a series, not a total.
        return bool(re.match(_NOTE, opening)) and opening not in self.grid.cells(row - 1)

    def is_note(self, row: int, apart: bool) -> bool:
        if self.is_labelled_note(row):
            return True
        cells = self.grid.cells(row)
        filled = list(filter(None, cells))
        prose = len(re.findall(r"[^\W\d]{2,}", filled[0])) >= 3
        if not is_word(filled[0]) or (re.match(r"[-+<>~]?\d", filled[0]) and not prose):
            return False
        if self.width == 1:
            return apart and " " in filled[0]
        if self.grid.separator == " " and len(cells) != self.width:
            return sum(map(is_word, cells)) > len(cells) / 2
        if any(map(is_number, self.under_values(row))):
            return False
        if apart or len(cells) != self.width:
            return True
        if 0 in self.value_columns:
            return prose or filled == cells[:1]
        return prose and filled == cells[:1] and cells[0] not in self.grid.cells(row - 1)
