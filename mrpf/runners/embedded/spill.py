"""The embedded runner's shuffle: records in scratch files, found through an index."""

import os
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from mrpf._base.records import Record

# An index has a row for each record, with these columns; its tags lie between KEY and FILE.
KIND, KEY, FILE, OFFSET, SIZE = 0, 1, 5, 6, 7
_COLUMNS = 8


def write(folder: Path, number: int, records: Iterable[Record]) -> np.ndarray:
    """Store records in file `number`, and return their index."""
    rows, offset = [], 0
    # Writing over an old file spares the system from finding fresh pages at every job.
    descriptor = os.open(folder / str(number), os.O_WRONLY | os.O_CREAT, 0o600)
    with open(descriptor, "wb", buffering=1 << 18) as file:
        for kind, key, tags, payload in records:
            size = file.write(payload)
            rows.append((kind, key, *tags, number, offset, size))
            offset += size
    return np.array(rows, np.int64).reshape(-1, _COLUMNS)


def read(folder: Path, index: np.ndarray) -> Iterator[Record]:
    descriptors: dict[int, int] = {}
    try:
        for kind, key, a, b, c, number, offset, size in index.tolist():
            if number not in descriptors:
                if len(descriptors) >= 64:
                    os.close(descriptors.popitem()[1])
                descriptors[number] = os.open(folder / str(number), os.O_RDONLY)
            payload = os.pread(descriptors[number], size, offset)
            while len(payload) < size:  # one call reads at most 2 GB
                more = os.pread(descriptors[number], size - len(payload), offset + len(payload))
                if not more:
                    raise OSError(f"the scratch file {folder / str(number)} was cut short")
                payload += more
            yield Record(kind, key, (a, b, c), payload)
    finally:
        for descriptor in descriptors.values():
            os.close(descriptor)


def in_key_order(index: np.ndarray) -> np.ndarray:
    return index[np.lexsort((index[:, KEY], index[:, KIND]))]


def groups(records: Iterable[Record]) -> Iterator[tuple[tuple[int, int], Iterator[Record]]]:
    return groupby(records, lambda record: (record.kind, record.key))
