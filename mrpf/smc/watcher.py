"""What may be told of a bundle as it goes through the filter's rows."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mrpf.smc.bundle import Bundle


class Weighed(NamedTuple):
    weights: np.ndarray  # (sets, size), summing to 1 in each set
    ess: np.ndarray  # (sets,)


class Stretch(NamedTuple):
    """Rows that ran in one go, with a line for each."""

    rows: range
    summaries: np.ndarray
    set_log_weights: np.ndarray


class Watcher:
    traces = False  # whether it needs particles' parents
    # Whether `starting` changes the carried values. It then hears of every row, of some twice.
    perturbs = False

    def next_watched(self, row: int) -> int:
        """From `row` on, the first whose particles it must see."""
        return row

    def missed(self, stretch: Stretch) -> None:
        """The bundle has run rows that it did not need to see."""

    def starting(self, bundle: Bundle, row: int) -> None:
        """The bundle is about to move to `row`."""

    def predicted(self, bundle: Bundle, row: int) -> None:
        """The bundle has moved to `row`, and has not been weighed by it."""

    def weighed(self, bundle: Bundle, row: int, weighed: Weighed) -> Iterable[Any]:
        """The bundle has been weighed, and not resampled. `Filter.run` yields what this does."""
        return ()

    def resampled(self, bundle: Bundle, row: int, parents: np.ndarray | None) -> None:
        """`parents` are as `Filter.resample` gives them, if some collector `traces`."""
