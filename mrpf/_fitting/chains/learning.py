"""What all chains share, as learnt from a round of warm-up."""

import math

import numpy as np

from mrpf._fitting.chains.steps import Walked, blended_root
from mrpf._fitting.posterior.clustering import fit_mixture
from mrpf._fitting.posterior.counts import Counts, NoiseMap, joined, noise_map
from mrpf._fitting.posterior.mixture import Mixture
from mrpf._fitting.posterior.proposals import Proposals, best_scale
from mrpf._fitting.space import Space

_BROAD_SHARE = 0.1
_TRIAL_PROPOSALS = 1000


def first_proposals(deviations: np.ndarray) -> Proposals:
    return Proposals(np.diag(deviations), best_scale(len(deviations)))


def learnt_proposals(draws: np.ndarray, results: list[Walked]) -> Proposals:
    """`draws` has shape (chains, steps, parameters), and `results` are those chains'."""
    count, usual = draws.shape[2], best_scale(draws.shape[2])
    own = np.linalg.cholesky(np.mean([r.root @ r.root.T for r in results], axis=0))
    within = (draws - draws.mean(axis=1, keepdims=True)).reshape(-1, count)
    root = blended_root(within, own)
    # A curved posterior needs shorter walks than its covariance suggests.
    scale = math.exp(np.mean([math.log(result.scale) for result in results]))
    scale = float(np.clip(scale, usual / 8, usual))
    (walks, walked), (leaps, leapt) = np.sum([r.counts for r in results], axis=0)
    share = 0.4
    if leaps:
        # An accepted walk covers about this much of the way that a leap does.
        worth = (scale / usual) ** 2 / count
        share = 0.75 if leapt / leaps > worth * walked / max(walks, 1) else 0.1
    together = draws.reshape(-1, count)
    # Steps of a walk are far from independent, the more so in many dimensions.
    mixture = fit_mixture(together, np.ones(len(together)), np.diag(root), min(1, 2 / count))
    if len(mixture.shares) > 1:
        # A walk stays on its peak, so the gaps between peaks must not set its length.
        local = np.linalg.cholesky(mixture.within)
        return Proposals(local, usual, mixture.widened(_BROAD_SHARE), share)
    single = Mixture(mixture.shares, mixture.centres, blended_root(together, root)[None])
    return Proposals(root, scale, single, share)


def learnt_noise(space: Space, draws: np.ndarray, results: list[Walked]) -> NoiseMap | None:
    """`draws` end in their log-likelihood. A stored fit may have no probes."""
    if not (parts := [result.probes for result in results if result.probes]):
        return None
    probes, points = joined(parts), draws[..., :-1].reshape(-1, len(space))
    heights = draws[..., -1].ravel() + space.log_prior(points.T)
    return noise_map(probes, 0, space.log_prior(probes.points.T), points, heights)


def step_effort(counts: Counts, proposals: Proposals, draws: np.ndarray) -> float:
    """The particles that a step is likely to take on average. A noisy tail may take most."""
    if counts.noise is None or proposals.leaps is None:
        return counts.usual
    rng, points = np.random.default_rng(0), draws.reshape(-1, len(proposals.root))
    starts = rng.choice(points, _TRIAL_PROPOSALS)
    walks = starts + proposals.scale * rng.standard_normal(starts.shape) @ proposals.root.T
    is_leap = rng.random((_TRIAL_PROPOSALS, 1)) < proposals.leap_share
    tried = np.where(is_leap, proposals.leaps.draw(rng, _TRIAL_PROPOSALS), walks)
    return float(np.mean([counts.likely_effort(point) for point in tried]))
