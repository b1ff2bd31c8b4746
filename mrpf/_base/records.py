"""Records, the unit that jobs exchange, and the checksummed files that store them.

A file is a magic line with the format version, the records, an end mark and a CRC-32 of it all.
A document (JSON that may hold float64 arrays) is stored as a run of records.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mrpf._base.errors import InputError

FORMAT = 1
_MAGIC = b"mrpf records "
_HEAD = struct.Struct("<qq3qq")  # kind, key, tags, payload bytes
_END = _HEAD.pack(-1, 0, 0, 0, 0, 0)
_BLOCK = 1 << 20


class Kind(IntEnum):
    CARRIED = 0  # stays in the runner's storage, for the next job; the rest go to the driver
    PARTICLES = CARRIED  # which is what a filter carries
    SUMMARY = 1
    SET_WEIGHTS = 2
    SAVED = 3  # may not fit in memory, so the driver writes it straight to disk
    FAULT = 4
    TALLY = 5
    DOCUMENT = 6
    ARRAY = 7
    RESULT = 8  # anything else for the driver


class Record(NamedTuple):
    kind: int
    key: int
    tags: tuple[int, int, int] = (0, 0, 0)
    payload: Any = b""  # bytes, or a contiguous float64 array

    @property
    def size(self) -> int:
        return self.payload.nbytes if isinstance(self.payload, np.ndarray) else len(self.payload)

    def numbers(self) -> np.ndarray:
        return np.frombuffer(self.payload, np.float64)

    def text(self) -> str:
        return bytes(self.payload).decode(errors="replace")

    def head(self) -> bytes:
        return _HEAD.pack(self.kind, self.key, *self.tags, self.size)

    def to_bytes(self) -> bytes:
        return b"".join((self.head(), self.payload))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Record":
        kind, key, a, b, c, size = _HEAD.unpack_from(data)
        if size != len(data) - _HEAD.size:
            raise ValueError("the record is cut short")
        return cls(kind, key, (a, b, c), memoryview(data)[_HEAD.size :])


class Damaged(InputError):
    """A stored file fails its checksum."""


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces `path` whole, or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_records(path: Path, records: Iterable[Record]) -> None:
    with atomically(path) as file:
        checksum = 0

        def write(data: Any) -> None:
            nonlocal checksum
            checksum = zlib.crc32(data, checksum)
            file.write(data)

        write(b"%s%d\n" % (_MAGIC, FORMAT))
        for record in records:
            write(record.head())
            write(record.payload)
        write(_END)
        file.write(checksum.to_bytes(4, "little"))


def verify(path: Path) -> None:
    try:
        left = path.stat().st_size - 4
    except FileNotFoundError:
        raise Damaged(f"{path} is missing.") from None
    with path.open("rb") as file:
        checksum = 0
        while left > 0 and (block := file.read(min(left, _BLOCK))):
            checksum, left = zlib.crc32(block, checksum), left - len(block)
        intact = left == 0 and file.read() == checksum.to_bytes(4, "little")
        file.seek(0)
        first_line = file.readline(32)
    if not intact or not first_line.startswith(_MAGIC):
        raise Damaged(f"{path} is damaged: its checksum does not match.")
    if (version := int(first_line.removeprefix(_MAGIC))) > FORMAT:
        raise InputError(f"{path} has format {version}, from a newer mrpf. Upgrade mrpf.")


def read_records(path: Path) -> Iterator[Record]:
    verify(path)
    with path.open("rb") as file:
        file.readline()
        while (head := file.read(_HEAD.size)) != _END:
            kind, key, a, b, c, size = _HEAD.unpack(head)
            yield Record(kind, key, (a, b, c), file.read(size))


def document_records(document: Any) -> list[Record]:
    arrays: list[Record] = []

    def set_aside(array: np.ndarray) -> dict[str, Any]:
        flat = np.ascontiguousarray(array, np.float64).ravel()
        arrays.append(Record(Kind.ARRAY, len(arrays), payload=flat))
        return {"$array": len(arrays) - 1, "shape": array.shape}

    text = json.dumps(document, default=set_aside)
    return [Record(Kind.DOCUMENT, len(arrays), payload=text.encode()), *arrays]


def take_document(records: Iterator[Record]) -> Any:
    """Reads one document, and leaves the records that follow it."""
    first = next(records)
    arrays = [next(records).numbers() for _ in range(first.key)]

    def put_back(item: dict[str, Any]) -> Any:
        is_array = item.keys() == {"$array", "shape"}
        return arrays[item["$array"]].reshape(item["shape"]) if is_array else item

    return json.loads(first.text(), object_hook=put_back)


def write_document(path: Path, document: Any) -> None:
    write_records(path, document_records(document))


def read_document(path: Path) -> Any:
    return take_document(read_records(path))
