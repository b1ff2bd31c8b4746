"""Records as Hadoop Streaming lines: an ASCII key, a tab, and the record in base64."""

import binascii
from dataclasses import dataclass

from mrpf._base.errors import RunError
from mrpf._base.records import Kind, Record

# Starts a value that is a fault in plain text, which a shell script can write too.
PLAIN_FAULT = b"!"
_DIGITS = 4


@dataclass(frozen=True)
class Partition:
    """Which reducer gets which key. The first few serve the driver; the rest carry records on."""

    result_reducers: int
    carrying_reducers: int
    keys: int

    @property
    def reducers(self) -> int:
        return self.result_reducers + self.carrying_reducers

    def reducer_of(self, kind: int, key: int) -> int:
        if kind == Kind.CARRIED:
            return self.result_reducers + key * self.carrying_reducers // self.keys
        return key % self.result_reducers

    def key(self, kind: int, key: int) -> bytes:
        """A key that sorts by number, with a suffix that steers it to its reducer.

        Hadoop sends a key to (h & 0x7fffffff) % reducers, where h starts at 1 and becomes
        31 h + byte. A suffix in base 31 therefore adds its own value to h.
        """
        name = b"%d.%012d." % (kind, key)
        base = 1
        for byte in name + b"0" * _DIGITS:
            base = (31 * base + byte) & 0x7FFFFFFF
        wanted = self.reducer_of(kind, key)
        salt = (wanted - base) % self.reducers
        if base + salt > 0x7FFFFFFF:
            salt = 0x80000000 - base + wanted
        return name + bytes(48 + salt // 31**place % 31 for place in reversed(range(_DIGITS)))


def encode(record: Record) -> bytes:
    return binascii.b2a_base64(record.to_bytes(), newline=False)


def decode(value: bytes) -> Record:
    if value.startswith(PLAIN_FAULT):
        return Record(Kind.FAULT, 0, payload=value[1:].rstrip())
    try:
        return Record.from_bytes(binascii.a2b_base64(value))
    except ValueError:
        raise RunError(
            f"A job's output holds a line that mrpf did not write: {value[:60]!r}. Check that "
            "nothing on the nodes prints when Python starts, then run mrpf resume."
        ) from None


def to_line(record: Record) -> bytes:
    return b"%d.%012d\t%s\n" % (record.kind, record.key, encode(record))


def from_line(line: bytes) -> Record:
    return decode(line.partition(b"\t")[2])
