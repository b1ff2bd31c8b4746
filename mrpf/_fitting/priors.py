"""Priors, read from text. Each maps the whole real line, the *free scale*, onto its support."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from typing import Any

import numpy as np

from mrpf._base.errors import InputError, suggest

_CALL = re.compile(r"\s*(\w+)\s*\(([^()]*)\)\s*")
_REACH = 40.0  # quantiles are looked for this far from the mode


@dataclass(frozen=True)
class Prior:
    """A value is `offset + scale * v`, where v is the free value or its logistic function.

    If `exponential`, that is the value's logarithm.
    """

    low: float
    high: float
    log_density: Callable[[Any], Any]  # on the free scale, so with the Jacobian; unnormalised
    logistic: bool = False
    exponential: bool = False
    offset: float = 0.0
    scale: float = 1.0
    mode: float = 0.0  # on the free scale
    is_box: bool = False  # its bounds are the user's choice, and not the parameter's nature

    @cached_property
    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        # Dense at the mode and sparse far out, which suits narrow and vague priors alike.
        side = np.geomspace(1e-7, _REACH, 2000)
        grid = self.mode + np.concatenate([-side[::-1], side])
        with np.errstate(over="ignore"):
            density = np.exp(self.log_density(grid) - self.log_density(self.mode))
        mass = np.cumsum((density[1:] + density[:-1]) * np.diff(grid))
        return np.append(0.0, mass / mass[-1]), grid

    def quantile(self, levels: Any) -> Any:
        """On the free scale."""
        return np.interp(levels, *self._distribution)

    def share_below(self, free: Any) -> Any:
        return np.interp(free, *self._distribution[::-1])


def _require(condition: bool, wanted: str) -> None:
    if not condition:
        raise ValueError(wanted)


def _beta_density(a: float, b: float) -> Callable[[Any], Any]:
    return lambda u: a * u - (a + b) * np.logaddexp(0.0, u)


def _positive(log_density: Callable[[Any], Any], log_unit: float) -> Prior:
    return Prior(0.0, math.inf, log_density, exponential=True, offset=log_unit)


def uniform(low: float, high: float) -> Prior:
    _require(0 < high - low < math.inf, "low must be below high")
    return Prior(low, high, _beta_density(1, 1), True, False, low, high - low, is_box=True)


def log_uniform(low: float, high: float) -> Prior:
    _require(0 < low < high, "low must be above 0 and below high")
    width = math.log(high) - math.log(low)
    return Prior(low, high, _beta_density(1, 1), True, True, math.log(low), width, is_box=True)


def normal(mean: float, sd: float) -> Prior:
    _require(sd > 0, "sd must be above 0")
    return Prior(-math.inf, math.inf, lambda u: -0.5 * u * u, offset=mean, scale=sd)


def half_normal(sd: float) -> Prior:
    _require(sd > 0, "sd must be above 0")
    return _positive(lambda u: u - 0.5 * np.exp(2 * u), math.log(sd))


def lognormal(mu: float, sigma: float) -> Prior:
    _require(sigma > 0, "sigma must be above 0")
    _require(abs(mu) < 600, "mu is the mean of the logarithm, and must be within 600 of 0")
    return _positive(lambda u: -0.5 * (u / sigma) ** 2, mu)


def beta(a: float, b: float) -> Prior:
    _require(a > 0 and b > 0, "a and b must be above 0")
    return Prior(0.0, 1.0, _beta_density(a, b), logistic=True, mode=math.log(a) - math.log(b))


def gamma(shape: float, scale: float) -> Prior:
    _require(shape > 0 and scale > 0, "shape and scale must be above 0")
    return _positive(lambda u: shape * (u - np.expm1(u)), math.log(scale) + math.log(shape))


def inverse_gamma(shape: float, scale: float) -> Prior:
    _require(shape > 0 and scale > 0, "shape and scale must be above 0")
    return _positive(lambda u: -shape * (u + np.expm1(-u)), math.log(scale) - math.log(shape))


_FAMILIES: dict[str, Any] = {
    family.__name__: family
    for family in (uniform, log_uniform, normal, half_normal, lognormal, beta, gamma, inverse_gamma)
}


def parse_prior(name: str, text: object) -> Prior:
    """The text is matched against a pattern, and never run."""
    where = f"The prior of {name}, {text!r},"
    call = _CALL.fullmatch(text) if isinstance(text, str) else None
    if call is None:
        raise InputError(f'{where} must be text with plain numbers, such as "uniform(0, 1)".')
    if call[1] not in _FAMILIES:
        raise InputError(f"{where} is of no known family. {suggest(call[1], _FAMILIES)}")
    family = _FAMILIES[call[1]]
    wanted = list(signature(family).parameters)
    try:
        numbers = _arguments(call[2], wanted)
    except ValueError:
        form = f"{call[1]}({', '.join(wanted)})"
        raise InputError(f"{where} must be spelt {form}, with plain finite numbers.") from None
    try:
        return family(**numbers)
    except ValueError as rule:
        raise InputError(f"{where} is not a distribution: {rule}.") from None


def _arguments(text: str, wanted: list[str]) -> dict[str, float]:
    numbers = {}
    for position, item in zip(wanted, text.split(","), strict=True):
        key, _, spelt = item.rpartition("=")
        numbers[key.strip() or position] = float(spelt)
    _require(numbers.keys() == set(wanted) and all(map(math.isfinite, numbers.values())), "")
    return numbers
