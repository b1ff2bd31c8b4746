"""The proposals that all chains share, as learnt from a round of warm-up."""

import math
from typing import Any, NamedTuple

import numpy as np

from mrpf._fitting.chain import best_scale, blended_root
from mrpf._fitting.rounds import Result


class Proposals(NamedTuple):
    """The arguments of those names in `run_chain`."""

    root: np.ndarray
    scale: float
    leap: dict[str, Any] | None = None


def first_proposals(deviations: np.ndarray) -> Proposals:
    return Proposals(np.diag(deviations), best_scale(len(deviations)))


def learnt_proposals(draws: np.ndarray, results: list[Result]) -> Proposals:
    """`draws` has shape (chains, steps, parameters), and `results` are those chains'."""
    count, usual = draws.shape[2], best_scale(draws.shape[2])
    own = np.linalg.cholesky(np.mean([r["root"] @ r["root"].T for r in results], axis=0))
    within = (draws - draws.mean(axis=1, keepdims=True)).reshape(-1, count)
    root = blended_root(within, own)
    # A curved posterior needs shorter walks than its covariance suggests.
    scale = math.exp(np.mean([math.log(result["scale"]) for result in results]))
    scale = float(np.clip(scale, usual / 8, usual))
    (walks, walked), (leaps, leapt) = np.sum([r["counts"] for r in results], axis=0)
    share = 0.4
    if leaps:
        # An accepted walk covers about this much of the way that a leap does.
        worth = (scale / usual) ** 2 / count
        share = 0.75 if leapt / leaps > worth * walked / max(walks, 1) else 0.1
    together = draws.reshape(-1, count)
    leap = {"centre": together.mean(axis=0), "root": blended_root(together, root), "share": share}
    return Proposals(root, scale, leap)
