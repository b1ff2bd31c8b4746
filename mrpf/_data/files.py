"""Opening a data file, whose kind is told by its content."""

import os
from collections.abc import Sequence

from mrpf._base.errors import InputError
from mrpf._data import limits
from mrpf._data.decoding import decode
from mrpf._data.delimited import split_text
from mrpf._data.layout import find_table
from mrpf._data.options import ReadOptions
from mrpf._data.table import Table

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and xls
_OTHER_FORMATS = {
    b"%PDF-": "a PDF",
    b"\x93NUMPY": "a NumPy file",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}


def read_file(path: str, options: ReadOptions, expected: Sequence[str]) -> Table:
    """`expected` are column names that the user or the model gave: they help find the header."""
    content = _read_bytes(path)
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, path)
    if content.startswith(_WORKBOOKS):
        from mrpf._data.workbook import read_workbook

        return find_table(read_workbook(content, path, options), options, expected)
    if options.sheet is not None:
        raise InputError(f"{path} is not a workbook, so leave out --sheet.")
    if content.startswith(b"PAR1") and b"\0" in content:
        from mrpf._data.frames import read_parquet

        return read_parquet(content, path)
    for magic, kind in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{path} is {kind}. Save it as CSV, xlsx or Parquet.")
    text, notes = decode(content, options.encoding, expected)
    table = find_table(split_text(text, options), options, expected)
    table.notes += notes
    return table


def _read_bytes(path: str) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            limits.check_bytes(os.fstat(file.fileno()).st_size)
            content = file.read(limits.MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --data.") from None
    limits.check_bytes(len(content))
    return content


def _gunzip(packed: bytes, path: str) -> bytes:
    import gzip
    import io
    import zlib

    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(limits.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    limits.check_bytes(len(content))
    return content
