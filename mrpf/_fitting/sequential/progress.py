"""Where a sequential fit has come to. Checkpoints store these records by their fields' names."""

from dataclasses import dataclass, field

import numpy as np

from mrpf._fitting.posterior.counts import Counts
from mrpf._fitting.posterior.mixture import Mixture
from mrpf._fitting.sequential.population import Population, Position, normalised


@dataclass(frozen=True)
class Weighted:
    """A sample of the posterior at `position`."""

    population: Population  # with log-likelihoods at the position's two rows
    log_weights: np.ndarray  # their exponentials sum to the evidence so far
    position: Position

    def typical_draws(self) -> Population:
        """A few, of equal weight, that stand for the whole sample."""
        totals = np.cumsum(normalised(self.log_weights))
        return self.population.take(totals.searchsorted(np.linspace(0.002, 0.998, 250)))


@dataclass(frozen=True)
class Pace:
    """How a draw is moved."""

    steps: int
    scale: float
    leap_share: float


@dataclass(frozen=True)
class Batch:
    """Independent draws from a proposal, with the likelihood of all the rows."""

    proposal: Mixture
    population: Population


@dataclass(frozen=True)
class Worst:
    """The lowest that something has been, and after how many rows."""

    value: float = np.inf
    row: int = 0

    def updated(self, value: float, row: int) -> "Worst":
        return Worst(value, row) if value < self.value else self


@dataclass(frozen=True)
class Progress:
    sample: Weighted
    counts: Counts
    pace: Pace
    # A line for each of some rows: the row, the log-evidence, then medians, lower and upper ends.
    history: np.ndarray
    stage: int = 0  # jobs so far, which names their random streams
    rerun: bool = True  # whether the next job runs the draws' filters, and does not move them
    noise: float = 0.0  # the deviation of a usual filter's log-likelihood
    fewest: Worst = Worst()  # effective draws
    least_moved: Worst = Worst()  # the share of the draws that a job moved
    batches: list[Batch] = field(default_factory=list)
