"""What an output is told as one bundle runs some rows."""

from collections.abc import Callable, Iterable
from typing import ClassVar

import numpy as np

from mrpf._base.records import Record
from mrpf.algorithms.problem import Problem
from mrpf.algorithms.tables import Table
from mrpf.smc.bundle import Bundle
from mrpf.smc.filter import Stretch, Weighed
from mrpf.smc.summary import Summariser


class Collector:
    """It reports by filling lines of `tables`, which are pooled, or by returning records."""

    fills: tuple[Table, ...] = ()
    sees_forecast: ClassVar[bool] = False
    traces = False  # whether it needs particles' parents

    def __init__(
        self, problem: Problem, rows: range, alive: Callable[[], None] = lambda: None
    ) -> None:
        """Work that outlasts a row calls `alive` as it goes."""
        self.problem, self.rows, self.alive = problem, rows, alive
        self.tables: dict[Table, np.ndarray] = {}
        for table in self.fills:
            form = problem.tables[table]
            lines = form.lines(rows.start - 1, rows.stop - 1, rows.stop > problem.rows)
            self.tables[table] = form.summariser.blank(lines)

    def summarise(self, table: Table, line: int, bundle: Bundle, weighed: Weighed) -> bool:
        """Lines count as rows do, and closing ones follow the last. False for a NaN or infinity."""
        form = self.problem.tables[table]
        assert isinstance(form.summariser, Summariser)
        first = self.rows.start if form.per_row else self.problem.rows + 1
        return form.summariser.fill(self.tables[table][line - first], bundle, *weighed)

    def next_watched(self, row: int) -> int:
        """From `row` on, the first whose particles it must see."""
        return row

    def missed(self, stretch: Stretch) -> None:
        """The bundle has run rows that it did not need to see."""

    def starting(self, bundle: Bundle, row: int) -> None:
        """The bundle is about to move to `row`."""

    def predicted(self, bundle: Bundle, row: int) -> None:
        """The bundle has moved to `row`, and has not been weighed by it."""

    def weighed(self, bundle: Bundle, row: int, weighed: Weighed) -> Iterable[Record]:
        """The bundle has been weighed, and has not been resampled."""
        return ()

    def resampled(self, bundle: Bundle, row: int, parents: np.ndarray | None) -> None:
        """`parents` are as `Filter.resample` gives them, if some collector `traces`."""
