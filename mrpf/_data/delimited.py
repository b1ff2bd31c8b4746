"""From text to rows of cells."""

import csv
import re
from itertools import pairwise

from mrpf._base.errors import InputError
from mrpf._data import limits
from mrpf._data.cells import is_value
from mrpf._data.grid import Grid
from mrpf._data.options import ReadOptions
from mrpf._data.separators import find_separator, row_reader, split_line

# Spreadsheet errors such as #N/A and #DIV/0! are cells, not comments.
_COMMENT = re.compile(r"\s*(?:#(?!(?:N/?A|NV|[A-Z/0]+[!?]|#{3,})(?:[,;|\t]|\s*$))|```|//|%)")


def split_text(text: str, options: ReadOptions) -> Grid:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\n")
    limits.check_shape(text.count("\n") - text.count("\n\n"), spare=limits.SPARE_LINES)
    if re.match(r'\s*(?:\[?\s*\{\s*"|\[\s*\[|\[[-\d.,\s]+\]\s*$|<[?!]|<html|<table)', text):
        kind = "XML or HTML" if text.lstrip()[0] == "<" else "JSON"
        raise InputError(f"The data file is {kind}. Save it as CSV, xlsx or Parquet.")
    lines = text.split("\n")
    separator = options.separator_mark
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's hint
        separator = declared[1] if separator is None else separator
        lines[0] = "#"
    comments = {}
    if any(mark in text for mark in ("#", "```", "//", "%", "sep=")):
        comments = {n: line for n, line in enumerate(lines, 1) if _COMMENT.match(line)}
        for number in comments:
            lines[number - 1] = ""  # so that a quote in a comment opens nothing
    if options.header_line:  # nor may a quote in a title
        titles = slice(options.header_line - 1)
        lines[titles] = [line.replace('"', "") for line in lines[titles]]
    if separator is None:
        separator = find_separator(_table_lines(lines, options), options.decimal)
    if separator.strip():
        limits.check_shape(1, text.count(separator))

    reader, rows, ends = row_reader(lines, separator), list[list[str]](), [0]
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        raise InputError(
            f"Line {ends[-1] + 1} has an endless cell. Close its quote, or give --separator."
        ) from None
    for before, end in pairwise(ends) if len(rows) < len(lines) else ():
        if end > before + 1:
            _check_quoted_break(lines, before + 1, end, separator)
    numbers = [end + 1 for end in ends[:-1]]
    if comments:
        rows = [row for row, line in zip(rows, numbers, strict=True) if line not in comments]
        numbers = [line for line in numbers if line not in comments]
    return Grid(
        rows,
        numbers,
        "line",
        separator,
        {n: split_line(line.lstrip("#%/ \t"), separator) for n, line in comments.items()},
        starts_quoted=lines[-1].startswith('"'),
    )


def _table_lines(lines: list[str], options: ReadOptions) -> list[str]:
    """The lines that the flags leave for the header and the data."""
    if options.first_data_line is None:
        return lines[(options.header_line or 1) - 1 :]
    header = options.header_line or options.first_data_line - 1
    return lines[header - 1 : header] + lines[options.first_data_line - 1 :]


def _check_quoted_break(lines: list[str], start: int, end: int, separator: str) -> None:
    """A cell may hold a line break, but a stray quote must not swallow rows."""
    width = len(split_line(lines[start - 1].replace('"', ""), separator))
    for line in lines[start:end]:
        cells = split_line(line.replace('"', ""), separator)
        if (
            len(cells) >= width
            and any(map(is_value, cells))
            and ('"' not in line or is_value(cells[0]))
        ):
            raise InputError(f"Line {start} opens a quote that runs into the next rows. Close it.")
