"""A try of the model on a few particles over the whole series, as a fit will call it."""

import numpy as np

from mrpf._base.errors import InputError
from mrpf._fitting.mishaps import too_common
from mrpf._fitting.rounds import listed
from mrpf._fitting.target import Target
from mrpf._model.faults import ModelFault, ShapeFault
from mrpf._model.form import Model
from mrpf._model.readers import parameters_read
from mrpf._model.trial import try_model
from mrpf.smc.streams import Stream

_PARTICLES = 211  # unlike any likely count of states or elements
_TRIED_POINTS = 60
_REMEDY = (
    "In a fit each particle has parameters of its own, so p.NAME is an array along the particles, "
    "and a list has one such row for each element. Write np.exp(p.a) for math.exp(p.a), "
    "np.where(p.a > 0, b, c) for an if, np.maximum for max, np.round for round or int, and "
    "sum(b * s for b, s in zip(p.b, seasons)) for a dot product. Or hold it with --param."
)


def _walk(target: Target, model: Model, x: np.ndarray | None = None) -> None:
    rng = Stream(0, target.streams)
    x = model.initial(_PARTICLES, rng, target.timeline.step(0)) if x is None else x
    for step, y in target.rows:
        x, _ = target.advance(model, x, step, y, rng)


def working_point(target: Target) -> np.ndarray:
    """A point at which the model raises no error."""
    space = target.space
    points = np.vstack(
        [space.quantiles(0.5), space.scattered(_TRIED_POINTS, np.random.default_rng(0)).T]
    )
    faults = []
    for point in points:
        if not (fault := _try_walk(target, target.model.with_params(space.params(point)))):
            return point
        faults.append(fault)
    if all(isinstance(fault, ShapeFault) for fault in faults):
        raise InputError(str(faults[0]))
    example = f"With {space.describe(points[0])}: {faults[0]}"
    raise too_common(space, points, np.ones(len(points), bool), example)


def require_repeatable(target: Target, point: np.ndarray) -> None:
    model = target.model.with_params(target.space.params(point))
    moving = next((step for step, _ in target.rows if step.dt > 0), None)
    weighing = next((step, y) for step, y in target.rows if y is not None)
    try_model(model, target.timeline.step(0), moving, weighing)


def walking(target: Target, point: np.ndarray) -> tuple[list[bool], list[str]]:
    """Whether each parameter is read after `initial`; and the names that nothing reads."""
    space, start = target.space, target.timeline.step(0)
    model = target.model.with_params(space.params(point))
    x = model.initial(_PARTICLES, Stream(0, target.streams), start)
    first = parameters_read(model, lambda watched: watched.initial(_PARTICLES, Stream(0), start))
    later = parameters_read(model, lambda watched: _try_walk(target, watched, x))
    bases = [base for base, _ in space.places]
    unread = [base for base in dict.fromkeys(bases) if base not in first | later]
    # One that seems unread may be read on a branch that this point did not take.
    return [base in later or base in unread for base in bases], unread


def _try_walk(target: Target, model: Model, x: np.ndarray | None = None) -> ModelFault | None:
    try:
        _walk(target, model, x)
    except ModelFault as fault:
        return fault
    return None


def require_arrays(target: Target, point: np.ndarray) -> None:
    """Refuse a model that fails, or gives other numbers, when its parameters are arrays."""
    space, model = target.space, target.model
    single, each = space.params(point), space.params(np.tile(point[:, None], _PARTICLES))
    fault = _try_walk(target, model.with_params(each))
    if fault and not _try_walk(target, model.with_params(single)):
        blamed = [n for n in each if _try_walk(target, model.with_params({**single, n: each[n]}))]
        raise InputError(
            f"The model cannot take an array for {listed(blamed or list(each))}. {fault}\n{_REMEDY}"
        )
    if not fault and (function := _mixes_particles(target, point)):
        raise InputError(
            f"The model's {function} gives other numbers when its parameters are arrays. Look for "
            f"a sum or mean of a parameter that runs over the particles too.\n{_REMEDY}"
        )


def _mixes_particles(target: Target, point: np.ndarray) -> str | None:
    space, start = target.space, target.timeline.step(0)
    single = target.model.with_params(space.params(point))
    each = target.model.with_params(space.params(np.tile(point[:, None], _PARTICLES)))

    def differ(one: np.ndarray, other: np.ndarray) -> bool:
        # The two may draw differently, so only a gross difference counts.
        error = np.sqrt((one.var(axis=1) + other.var(axis=1)) / _PARTICLES)
        gap = np.abs(one.mean(axis=1) - other.mean(axis=1))
        return bool((gap > 8 * error + 1e-6 * np.abs(one).max(axis=1) + 1e-9).any())

    x = single.initial(_PARTICLES, Stream(0, target.streams), start)
    if differ(x, each.initial(_PARTICLES, Stream(0, target.streams), start)):
        return "initial"
    rngs = Stream(1, target.streams), Stream(1, target.streams)
    for step, y in target.rows[:5]:
        if step.dt > 0:
            other = each.transition(x.copy(), step, rngs[0])
            if differ(x := single.transition(x, step, rngs[1]), other):
                return "transition"
        if y is not None:
            terms = [model.log_likelihood(x, y, step) for model in (single, each)]
            if not np.allclose(terms[0], terms[1], rtol=1e-4, atol=1e-4, equal_nan=True):
                return "log_likelihood"
    return None
