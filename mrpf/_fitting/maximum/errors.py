"""Which estimates get a standard error, and why the others do not."""

from collections.abc import Iterator

import numpy as np

from mrpf._fitting.maximum.shape import Shape
from mrpf._fitting.maximum.surface import MOST_PARAMETERS
from mrpf._fitting.space import Space
from mrpf._fitting.verdicts import named, on_a_ridge, ridge_warning

_NEAR_BOUND = 0.15  # of the way that the parameter can move inwards


class Errors:
    def __init__(self, space: Space, shape: Shape) -> None:
        self._space, self._shape = space, shape
        self._bounds = self._bounds_reached()
        is_open = np.isinf(shape.edges)
        self._flat = is_open.all(axis=0) | (is_open & np.isinf([space.low, space.high])).any(axis=0)
        self.interior = (
            np.isnan(self._bounds) & ~self._flat
        )  # those with a peak within their bounds
        self.covariance = shape.covariance(self.interior)  # on the free scale
        self.quadratic = np.zeros(len(space), bool)  # set by the check of that

    def _bounds_reached(self) -> np.ndarray:
        """For each parameter, the bound that it is on, or NaN."""
        space, shape = self._space, self._shape
        values, reached = space.natural(shape.point), np.full(len(space), np.nan)
        for side, bounds in enumerate((space.low, space.high)):
            other = np.where(np.isfinite(shape.edges[1 - side]), shape.edges[1 - side], shape.point)
            moved = shape.point[:, None] + np.diag(other - shape.point)
            inwards = np.abs(np.diag(space.natural(moved)) - values)
            share = np.where(shape.blurred[side], 1.0, _NEAR_BOUND * np.isinf(shape.edges[side]))
            reached = np.where(np.abs(values - bounds) < share * inwards, bounds, reached)
        return reached

    @property
    def _blurred(self) -> np.ndarray:
        return self.interior & self._shape.blurred.any(axis=0)

    @property
    def trusted(self) -> np.ndarray:
        is_smooth = ~self._blurred & ~self._shape.stepped
        return self.quadratic & self._shape.is_sure(self.interior) & is_smooth

    @property
    def ridge(self) -> np.ndarray:
        """Parameters that move together harm nothing where their standard errors show it."""
        ridge = on_a_ridge(self.covariance) & ~self.trusted
        return ridge & (ridge.sum() > 1)

    def deviations(self) -> np.ndarray:
        """On the model's own scale."""
        slopes = self._space.jacobian(self._shape.point)
        variances = np.diag(slopes @ np.nan_to_num(self.covariance) @ slopes.T)
        return np.where((slopes != 0) @ ~self.trusted, np.nan, np.sqrt(variances))

    def warnings(self) -> Iterator[str]:
        space, shape = self._space, self._shape
        for at in np.flatnonzero(~np.isnan(self._bounds)):
            widen = space.priors[at].is_box and not shape.blurred[:, at].any()
            yield (
                f"The estimate of {space.names[at]} is on the bound {self._bounds[at]:g} of its "
                "prior, or too near to tell, so it has no sd. "
                + "Nearer to the bound the filter is too noisy to follow. "
                * bool(shape.blurred[:, at].any())
                + f"{'Widen its prior if it can go further, or hold' if widen else 'Hold'} it "
                f"{'there' if widen else 'near there'} with --param."
            )
        if self._flat.any():
            yield (
                f"The likelihood is flat in {named(space, self._flat)}: the data do not bound the "
                "value, and the estimate is arbitrary. Hold it with --param, or use --method "
                "posterior."
            )
        if self.ridge.any():
            yield (
                ridge_warning(space, self.ridge)
                + "They have no sd. Use --profile for their intervals, or hold one with --param."
            )
        left = self.interior & ~self.trusted & ~self.ridge
        rough = left & (shape.stepped | (~self._blurred & shape.is_sure(self.interior)))
        if rough.any():
            yield (
                f"There is no sd for {named(space, rough)}: the log-likelihood is not near a "
                "quadratic around the estimate, so one would mislead. Use --profile for an "
                "interval, or --method posterior."
            )
        if (left := left & ~rough).any():
            why = "the likelihood is too noisy or too uneven there to measure its curvature"
            remedy = "Use more --particles, or --profile for an interval."
            if shape.curved.sum() > MOST_PARAMETERS:
                why = f"the curvature is measured for at most {MOST_PARAMETERS} parameters"
                remedy = "Use --profile for an interval."
            yield f"There is no sd for {named(space, left)}: {why}. {remedy}"
