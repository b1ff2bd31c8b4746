"""Opening a source of data. A file's kind is told by its content."""

import io
import os
from importlib import import_module

from mrpf._base.errors import InputError, suggest
from mrpf._data import limits
from mrpf._data.decoding import decode
from mrpf._data.delimited import split_text
from mrpf._data.layout import find_table
from mrpf._data.options import ReadOptions
from mrpf._data.table import Table

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "lzma"}
_OTHER_FORMATS = {
    "a PDF": (b"%PDF-",),
    "a NumPy file": (b"\x93NUMPY",),
    "an HDF5 or NetCDF file": (b"\x89HDF", b"CDF\x01", b"CDF\x02"),
    "an Arrow file": (b"ARROW1",),
    "a Stata file": (b"<stata_dta>", b"q\x02\x01", b"r\x02\x01", b"s\x02\x01"),
    "an R data file": (b"RDX2", b"RDX3", b"X\n\0\0"),
    "an SPSS file": (b"$FL2", b"$FL3"),
    "compressed with zstd": (b"\x28\xb5\x2f\xfd",),
}


def open_table(source: object, options: ReadOptions) -> Table:
    if not isinstance(source, str | os.PathLike):
        from mrpf._data.frames import read_object

        return read_object(source)
    path = os.fsdecode(source)
    content, sheet = _unpack(_read_bytes(path), path, options.sheet)
    if content.startswith((_ZIP, _XLS)):
        from mrpf._data.workbook import read_workbook

        return find_table(read_workbook(content, path, sheet, options.decimal), options)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so leave out --sheet.")
    if content.startswith(b"PAR1") and b"\0" in content:
        from mrpf._data.frames import read_parquet

        return read_parquet(content, path)
    for kind, magic in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{path} is {kind}. Save it as CSV, xlsx or Parquet.")
    text, notes = decode(content, options.encoding, options.named_columns)
    table = find_table(split_text(text, options), options)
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


def _unpack(content: bytes, path: str, sheet: str | None) -> tuple[bytes, str | None]:
    """What a compressed file or an archive holds; and --sheet, unless that chose the member."""
    kind = next((name for magic, name in _COMPRESSIONS.items() if content.startswith(magic)), "zip")
    try:
        if kind != "zip":
            content = import_module(kind).open(io.BytesIO(content)).read(limits.MAX_BYTES + 1)
        if content.startswith(_ZIP):
            archive = import_module("zipfile").ZipFile(io.BytesIO(content))
            names = [n for n in archive.namelist() if not (n.endswith("/") or "__MACOSX" in n)]
            if "mimetype" in names:
                raise InputError(f"{path} is an OpenDocument file. Save it as CSV or xlsx.")
            if "[Content_Types].xml" not in names:  # which every workbook has
                if sheet not in names and len(names) != 1:
                    choices = suggest(sheet or "", names[:20])
                    raise InputError(
                        f"{path} holds several files. Name one with --sheet. {choices}"
                    )
                member, sheet = (sheet, None) if sheet in names else (names[0], sheet)
                content = archive.open(member).read(limits.MAX_BYTES + 1)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        kind = "xlsx or zip" if kind == "zip" else kind
        raise InputError(f"{path} is a damaged {kind} file ({error}). Copy it again.") from None
    limits.check_bytes(len(content))
    return content, sheet
