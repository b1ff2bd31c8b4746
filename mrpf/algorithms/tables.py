"""The tables that mappers fill with summaries, a line for each row, and reducers pool."""

from enum import IntEnum
from typing import NamedTuple

from mrpf.smc.summary import Summariser


class Table(IntEnum):
    STATES = 0


class TableForm(NamedTuple):
    summariser: Summariser
    closing_lines: int  # that follow the data's last row, such as forecasts


class Chunk(NamedTuple):
    """Some lines of a table. They are keyed by time, as in the paper, then by replicate."""

    number: int
    table: Table
    replicate: int

    def key(self, replicates: int) -> int:
        return (self.number * len(Table) + self.table) * replicates + self.replicate

    @classmethod
    def of(cls, key: int, replicates: int) -> "Chunk":
        number, table = divmod(key // replicates, len(Table))
        return cls(number, Table(table), key % replicates)
