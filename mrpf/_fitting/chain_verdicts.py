"""Reasons not to trust a posterior."""

from collections.abc import Iterator

import numpy as np

from mrpf._fitting.convergence import Convergence
from mrpf._fitting.space import Space
from mrpf._fitting.verdicts import named, on_a_ridge, ridge_warning

_HIGH_R_HAT, _LOW_ESS = 1.01, 400


def on_chains(space: Space, found: Convergence, moved: np.ndarray) -> Iterator[str]:
    """`moved` says for each chain and draw whether it differs from the one before."""
    draws = moved.shape[1] + 1
    more = f"Fit again, or resume a saved fit, with --draws {4 * draws}"
    if (apart := found.r_hat > _HIGH_R_HAT).any():
        yield (
            f"The chains disagree on {named(space, apart)}: R-hat is up to "
            f"{found.r_hat[apart].max():.3f}, and should be below {_HIGH_R_HAT}. {more}. If that "
            "does not help, look for several peaks in the report."
        )
    ess = np.nan_to_num(np.minimum(found.ess, found.tail_ess), nan=1.0)
    if (few := ess < _LOW_ESS).any():
        yield (
            f"There are too few effective draws of {named(space, few)}: as few as "
            f"{ess.min():.0f} in the bulk or the tails, where {_LOW_ESS} are needed. {more}."
        )
    stays = [np.diff(np.flatnonzero([True, *chain, True])).max() for chain in moved]
    worst = int(np.argmax(stays))
    if stays[worst] > max(min(100, draws // 2), draws / 10) or moved.mean() < 0.02:
        yield (
            f"The chains stick: they accept {moved.mean():.1%} of proposals, and chain {worst + 1} "
            f"stood still for {stays[worst]:,} of its {draws:,} draws. Use more --particles."
        )


def on_draws(space: Space, points: np.ndarray) -> Iterator[str]:
    flat = np.zeros(len(space), bool)
    for at, (prior, free) in enumerate(zip(space.priors, points, strict=True)):
        shares = np.sort(prior.share_below(free))
        flat[at] = np.abs(shares - np.linspace(0, 1, len(shares))).max() < 0.07
        for bound, gaps in ((prior.low, shares), (prior.high, 1 - shares)):
            # As for an exponential, whose density is highest at the bound and falls from there.
            near, middle = np.quantile(gaps, [0.05, 0.5])
            if prior.is_box and near < 0.1 * middle and gaps.mean() < 1.2 * gaps.std():
                yield (
                    f"The posterior of {space.names[at]} piles up on the bound {bound:g} of its "
                    "prior. Widen the prior, if the parameter can go further."
                )
    if flat.any():
        yield (
            f"The likelihood is nearly flat in {named(space, flat)}: the posterior is just the "
            "prior. Hold it with --param, or make sure that you believe that prior."
        )
    if points.shape[1] >= 100 and len(np.unique(points[0])) > 10 * len(space):
        # A ridge that is straight on one of these scales is curved on the other.
        free, natural = (np.atleast_2d(np.cov(p)) for p in (points, space.natural(points)))
        ridge = on_a_ridge(free) | on_a_ridge(natural)
        if ridge.any():
            yield (
                ridge_warning(space, ridge)
                + "Their means may lie off it, and their priors count for much: use the draws."
            )
