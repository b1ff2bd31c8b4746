"""A try of the model on a few particles, before time or money is spent."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from mrpf._base.errors import InputError
from mrpf._model.faults import ShapeFault
from mrpf._model.form import Model
from mrpf._model.step import Step


def try_model(
    model: Model,
    beginning: Step,
    moving: Step | None,
    weighing: tuple[Step, np.ndarray] | None,
    observing: bool = False,
) -> None:
    """Check each function's shape, and that all its randomness comes from `rng`.

    `beginning` is t0, `moving` a row that has a transition, and `weighing` one that has data.
    """
    # A count unlike any dimension, so that a transposed result cannot pass.
    dimensions = (len(model.states), len(weighing[1]) if weighing else 0)
    count = next(n for n in (37, 41, 43) if n not in dimensions)
    try:
        with np.errstate(all="ignore"):
            start = x = _repeatable("initial", lambda rng: model.initial(count, rng, beginning))
            if moving:
                x = _repeatable(
                    "transition", lambda rng: model.transition(start.copy(), moving, rng)
                )
            if moving and observing:
                _repeatable("observe", lambda rng: model.observe(x, moving, rng))
            if weighing:
                step, y = weighing
                _repeatable("log_likelihood", lambda rng: model.log_likelihood(x, y, step))
    except ShapeFault as fault:
        raise InputError(str(fault)) from None


def _global_states() -> tuple[Any, ...]:
    _, words, *rest = np.random.get_state()  # noqa: NPY002
    return np.asarray(words).tobytes(), *rest


def _repeatable(function: str, call: Callable[[np.random.Generator], np.ndarray]) -> np.ndarray:
    numpy_before, python_before = _global_states(), random.getstate()
    first = call(np.random.default_rng(0)).copy()
    if _global_states() != numpy_before:
        cause = "uses NumPy's global generator (np.random.* or scipy's rvs without random_state)"
    elif random.getstate() != python_before:
        cause = "uses Python's global generator (the random module)"
    elif not np.array_equal(first, call(np.random.default_rng(0)), equal_nan=True):
        cause = "gives different results for the same input (has it a generator of its own?)"
    else:
        return first
    remedy = "Draw from its rng argument, as in rng.normal(0, 1, n)"
    if function == "log_likelihood":
        remedy = "Draw in transition instead, and carry the draw as a state"
    raise InputError(
        f"The model's {function} {cause}. {remedy}, so that one seed gives one answer."
    )
