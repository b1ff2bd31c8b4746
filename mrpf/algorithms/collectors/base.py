"""What an output is told as one bundle runs some rows."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from mrpf._base.records import Record
from mrpf.algorithms.problem import Problem
from mrpf.algorithms.tables import Table
from mrpf.smc.bundle import Bundle
from mrpf.smc.filter import Weighed


class Collector:
    """It reports by filling lines of `tables`, which are pooled, or by returning records."""

    fills: ClassVar[tuple[Table, ...]] = ()
    sees_forecast: ClassVar[bool] = False

    def __init__(self, problem: Problem, rows: range) -> None:
        self.problem, self.rows = problem, rows
        self.tables: dict[Table, np.ndarray] = {}
        for table in self.fills:
            summariser, closing_lines = problem.tables[table]
            lines = len(rows) + (closing_lines if rows.stop > problem.rows else 0)
            self.tables[table] = summariser.blank(lines)

    def line(self, table: Table, row: int) -> np.ndarray:
        return self.tables[table][row - self.rows.start]

    def predicted(self, bundle: Bundle, row: int) -> None:
        """The bundle has moved to `row`, and has not been weighed by it."""

    def weighed(self, bundle: Bundle, row: int, weighed: Weighed) -> Iterable[Record]:
        """The bundle has been weighed, and has not been resampled."""
        return ()
