"""Draws of whole paths from all sets together, which merge as summaries do.

Each bundle enters one of its own paths for each draw, with a ticket: the log of its weight in the
pool plus a Gumbel variate. The highest ticket wins, which picks bundles in proportion to weight.
"""

import numpy as np

from mrpf.smc import columns as c
from mrpf.smc.streams import Stream

_TICKET = c.HEADER
_PATH = c.HEADER + 1


class Lottery:
    """A line for each draw: a summary's header, the ticket, and the path."""

    def __init__(self, rows: int, states: int) -> None:
        self._shape = rows, states
        self.width = _PATH + rows * states

    def blank(self, rows: int) -> np.ndarray:
        lines = np.zeros((rows, self.width))
        lines[:, [c.LOG_MASS, _TICKET]] = -np.inf
        return lines

    def enter(
        self, lines: np.ndarray, weights: np.ndarray, set_log_weights: np.ndarray, rng: Stream
    ) -> np.ndarray:
        """Write a bundle's tickets, and return the particles whose paths are to go with them."""
        lines[:, c.PARTICLES] = weights.size
        peak = set_log_weights.max()
        if peak == -np.inf:
            return np.zeros(len(lines), np.intp)
        reach = (weights * np.exp(set_log_weights - peak)[:, None]).cumsum()
        lines[:, c.LOG_MASS] = peak + np.log(reach[-1])
        lines[:, _TICKET] = lines[:, c.LOG_MASS] + rng.gumbel(size=len(lines))
        return reach.searchsorted((1 - rng.random(len(lines))) * reach[-1])

    def paths(self, lines: np.ndarray) -> np.ndarray:
        """A view of shape (draws, rows, states)."""
        return lines[:, _PATH:].reshape(len(lines), *self._shape)

    def merge(self, into: np.ndarray, other: np.ndarray) -> np.ndarray:
        into = into if into.flags.writeable else into.copy()
        won = other[:, _TICKET] > into[:, _TICKET]
        into[won, _TICKET:] = other[won, _TICKET:]
        into[:, c.PARTICLES] += other[:, c.PARTICLES]
        into[:, c.LOG_MASS] = np.logaddexp(into[:, c.LOG_MASS], other[:, c.LOG_MASS])
        return into
