"""One sheet of an .xls workbook, as rows of text."""

import io
from typing import Any

import xlrd

from mrpf._data import limits
from mrpf._data.grid import Grid
from mrpf._data.options import ReadOptions
from mrpf._data.workbook import choose_sheet, sheet_grid, spell


def read_sheet(content: bytes, options: ReadOptions) -> Grid:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    sheets = book.sheets()

    def rows(number: int) -> list[list[str]]:
        limits.check_shape(sheets[number].nrows, sheets[number].ncols)
        return [
            [spell(_value(cell, book.datemode), options.decimal) for cell in cells]
            for cells in sheets[number].get_rows()
        ]

    def shows_numbers(number: int) -> bool:
        cells = (cell for row in rows(number) for cell in row)
        return not sheets[number].visibility and any(cell[-1:].isdecimal() for cell in cells)

    titles = book.sheet_names()
    chosen = choose_sheet(titles, options.sheet, shows_numbers)
    return sheet_grid(rows(chosen), titles, chosen)


def _value(cell: Any, date_system: int) -> object:
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, date_system)
        return moment.time() if 0 <= cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
        return int(cell.value)  # the format has only floats, and 2001.0 is no label for a year
    return cell.value
