"""One sheet of an xlsx workbook, as rows of text."""

import io
import warnings
import zipfile
from datetime import datetime
from typing import Any

from mrpf._base.errors import InputError, suggest
from mrpf._data import limits
from mrpf._data.cells import name_key
from mrpf._data.layout import Grid
from mrpf._data.options import ReadOptions


def read_workbook(content: bytes, path: str, options: ReadOptions) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_sheet(content, options)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{path} is not a readable xlsx workbook ({error}). Save the data as xlsx or CSV."
        ) from error


def _read_sheet(content: bytes, options: ReadOptions) -> Grid:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        has_formulas = any(b"f>" in archive.read(name) for name in archive.namelist())
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheet = _choose_sheet(book.worksheets, options.sheet)
    rows: list[list[str]] = []
    unsaved: set[tuple[int, int]] = set()
    width = 1
    for number, cells in enumerate(_rows(sheet), 1):
        row = [_spell(cell.value, options.decimal) for cell in cells]
        if has_formulas:  # one that gave empty text was saved with the type "str"
            blank = (cell for cell in cells if cell.value is None and cell.data_type != "str")
            unsaved.update((number, cell.column) for cell in blank if hasattr(cell, "column"))
        while row and not row[-1]:
            row.pop()
        width = max(width, len(row))
        if row:
            limits.check_shape(number, width, spare=limits.SPARE_LINES)
            rows += [[] for _ in range(number - 1 - len(rows))] + [row]
    if unsaved:
        formulas = load_workbook(io.BytesIO(content), read_only=True)[sheet.title]
        for cell in (cell for cells in _rows(formulas) for cell in cells):
            if cell.data_type == "f" and (cell.row, cell.column) in unsaved:
                raise InputError(
                    f"Cell {cell.coordinate} is a formula with no saved value. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
    notes = [f"Read the sheet {sheet.title!r}."] if len(book.worksheets) > 1 else []
    padded = [row + [""] * (width - len(row)) for row in rows]
    return Grid(padded, list(range(1, len(rows) + 1)), "row", notes=notes)


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some writers record too small a size
    return sheet.iter_rows()


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for keys in (map(name_key, titles), map(str, range(1, len(sheets) + 1))):
            for sheet, key in zip(sheets, keys, strict=True):
                if key == name_key(str(wanted)):
                    return sheet
        raise InputError(f"--sheet {wanted!r} is not in the workbook. {suggest(wanted, titles)}")
    if len(sheets) == 1:
        return sheets[0]
    numeric = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible"
        and any(_spell(cell.value, None)[-1:].isdecimal() for row in _rows(sheet) for cell in row)
    ]
    if len(numeric) > 1:
        names = ", ".join(repr(sheet.title) for sheet in numeric)
        raise InputError(f"Several sheets hold numbers: {names}. Choose one with --sheet.")
    return (numeric or sheets)[0]


def _spell(value: object, decimal: str | None) -> str:
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):  # --decimal is about text cells, and must not change this one
        return repr(value).replace(".", decimal or ".")
    return "" if value is None else str(value)
