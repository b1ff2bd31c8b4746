"""Selection: resampling whole sets, for the hierarchical filter."""

from bisect import bisect_left
from itertools import pairwise

import numpy as np

from mrpf.smc.resampling import systematic
from mrpf.smc.streams import Purpose, Stream


def select(log_weights: np.ndarray, seed: int, replicate: int, row: int) -> list[int]:
    """Each new set's parent, in ascending order."""
    weights = np.exp(log_weights - log_weights.max())
    indexes = np.arange(len(weights), dtype=float)[None, None]
    rng = Stream(seed, 1).at(Purpose.SELECT, replicate, row)
    return systematic(indexes, weights[None] / weights.sum(), rng).ravel().astype(int).tolist()


def regroup(bounds: list[int], parents: list[int], bundle_sets: int) -> list[int]:
    """The bundles' bounds after a selection. Children stay where their parents' bundle was, so
    no particle has to move; a brood that has outgrown a bundle is split."""
    new_bounds = [0]
    for start, end in pairwise(bisect_left(parents, bound) for bound in bounds):
        if end > start:
            pieces = max(1, round((end - start) / bundle_sets))
            new_bounds += [
                start + (end - start) * piece // pieces for piece in range(1, pieces + 1)
            ]
    return new_bounds
