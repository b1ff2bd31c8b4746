"""What separates the cells: every mark that gives values is proposed, and held to the checks."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

from mrpf._data.cells import is_date, is_number, is_value, is_word, quote
from mrpf._data.readings import only, passing

_NAMES = {"\t": "tab", ";": "';'", "|": "'|'", ",": "','", " ": "space", "": "none"}
_NO_SEPARATOR = "\x1f"
_ONE_NUMBER = r"[^,.]*[,.]?[^,.]*|[-+]?\d{1,3}(?:(?:,\d{3})+(?:\.\d+)?|(?:\.\d{3})+(?:,\d+)?)"


def row_reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(
        (line + "\n" for line in lines), delimiter=separator or _NO_SEPARATOR, skipinitialspace=True
    )


def split_line(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(row_reader([line[:100_000]], separator))]


class _Split:
    """A sample of the lines, cut at one mark; or whole, where the mark is empty."""

    def __init__(self, lines: list[str], mark: str) -> None:
        self.lines, self.mark = lines, mark
        self.rows = [split_line(line, mark) for line in lines]
        self.valued = [
            n
            for n, row in enumerate(self.rows)
            if (len(row) > 1 and any(map(is_value, row)) if mark else row and not is_word(row[0]))
        ]
        votes: dict[int, float] = defaultdict(float)  # prose with a year in it counts for little
        for row in (self.rows[n] for n in self.valued):
            votes[len(row)] += 1 - sum(map(is_word, row)) / len(row)
        width = max(votes, key=votes.__getitem__, default=0)
        self.even = [n for n in self.valued if len(self.rows[n]) == width]

    def _seldom(self, is_wrong: Callable[[str], object]) -> bool:
        """Whether most rows have no such cell, outside quotes."""
        wrong = sum(
            any(is_wrong(cell) and f'"{cell}"' not in self.lines[n] for cell in self.rows[n])
            for n in self.even
        )
        return 2 * wrong < len(self.even)

    def strands_no_mark(self) -> bool:
        return self._seldom(lambda cell: cell.endswith((",", ";", "|")) or '"' in cell)

    def hides_no_values(self) -> bool:
        return self._seldom(_hides_values)

    def has_names(self) -> bool:
        """Whether a line with a name for each column is above a row, with no blank between."""
        return any(
            len(names) == len(self.rows[n]) > 1
            and all(map(is_word, names[not names[0] :]))
            and not any(map(_hides_values, names))
            for n in self.even
            for names in [row for row in self.rows[:n] if len(row) != 1][-1:]
        )

    def count(self, is_kind: Callable[[str], bool]) -> int:
        return sum(is_kind(cell) for n in self.even for cell in self.rows[n])

    def cuts_numbers(self, decimal: str | None) -> bool | None:
        """Whether the mark is inside numbers, as in 1,5 or 1 120. None where it may be either."""
        rows, split = self.rows, set(self.valued)
        numbers = [n for n, line in enumerate(self.lines) if _is_one_number(line.strip(' "'))]
        if len(split - set(numbers)) >= len(numbers):
            return False
        above = next(filter(None, reversed(rows[: numbers[0]])), [])
        if len(above) > 1 and any(len(rows[n]) == len(above) for n in numbers):
            return False
        if not split & set(numbers) or self.mark == decimal:
            return True
        if not above and len({len(rows[n]) for n in numbers}) == 1:
            return False
        leading = [rows[n][0] for n in numbers]
        rises = all(map(str.isdecimal, leading)) and all(
            int(a) < int(b) for a, b in pairwise(leading)
        )
        return None if rises and 2 * len(split) > len(numbers) else True


def find_separator(lines: list[str], decimal: str | None) -> str:
    """Empty for a file of one column."""
    filled = [line for line, below in pairwise([*lines, ""]) if line.strip() or below.strip()]
    sample = filled if len(filled) <= 60 else filled[:40] + filled[-20:]
    present = [mark for mark in _NAMES if any(mark in line for line in sample)]
    splits = {mark: split for mark in present if (split := _Split(sample, mark)).valued}
    if not splits:
        return next((mark for mark in present if mark != " "), "")
    most = max(len(split.valued) for split in splits.values())
    left = passing(
        splits.values(),
        lambda split: 3 * len(split.valued) >= most or not split.mark,
        _Split.strands_no_mark,
    )
    if (tabs := splits.get("\t")) in left and (tabs.has_names() or not _has_spaced_numbers(tabs)):
        left = passing(left, lambda split: split.mark != " ")  # it would only cut labels further
    # Unlike commas and spaces, these are seldom inside the cells of most rows.
    rare = [s for s in left if s.mark in ("\t", ";", "|") and 2 * len(s.valued) > most]
    left = passing(
        left,
        lambda split: split.hides_no_values() or not any(map(_Split.hides_no_values, rare)),
        _Split.has_names,
        _Split.hides_no_values,
        rare.__contains__,
    )
    cuts = {split: split.cuts_numbers(decimal) for split in left if split.mark}
    left = passing(
        left, lambda split: not cuts[split] if split.mark else False not in cuts.values()
    )
    left = _missing_none(_missing_none(left, is_date), is_value)
    doubt = f"{quote(sample[left[0].even[0]])} can be cut into columns in more than one way"
    return only(left, doubt, _flag).mark


def _missing_none(splits: list[_Split], is_kind: Callable[[str], bool]) -> list[_Split]:
    """Those that find as many such cells as any does."""
    most = max((split.count(is_kind) for split in splits if split.mark), default=0)
    return passing(splits, lambda split: not split.mark or split.count(is_kind) == most)


def _flag(split: _Split) -> str:
    cells = " and ".join(map(quote, split.rows[split.even[0]][:3]))
    return f"--separator {_NAMES[split.mark]} for {cells}"


def _is_one_number(cell: str) -> bool:
    return is_number(cell) and re.fullmatch(_ONE_NUMBER, cell) is not None


def _hides_values(cell: str) -> bool:
    if is_value(cell):
        return is_number(cell) and not _is_one_number(cell)
    pieces = [piece.strip() for piece in re.split("[\t;|,]", cell)]
    return any(map(is_value, pieces)) or _are_values(cell.split())


def _are_values(words: list[str]) -> bool:
    return sum(map(is_value, words)) > max(1, 2 * sum(map(is_word, words)))


def _has_spaced_numbers(split: _Split) -> bool:
    return any(
        not is_value(cell) and _are_values(cell.split()) for cell in split.rows[split.even[-1]]
    )
