"""A try of the model on a few particles, before time or money is spent."""

import random
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np

from mrpf._base.cautions import Flaw
from mrpf._base.errors import InputError
from mrpf._model.faults import ModelFault, ShapeFault
from mrpf._model.form import Model
from mrpf._model.independence import Call, moves_by_company, shares_a_draw, weighs_by_company
from mrpf._model.step import Step


def try_model(
    model: Model,
    beginning: Step,
    moving: Step | None,
    weighing: tuple[Step, np.ndarray] | None,
    observing: bool = False,
    also: Collection[str] = (),
) -> list[Flaw]:
    """Check each function's shape, and that all its randomness comes from `rng`.

    `beginning` is t0, `moving` a row that has a transition, and `weighing` one that has data.
    `also` may name propose and log_transition. Returns where particles are not independent.
    """
    # A count unlike any dimension, so that a transposed result cannot pass.
    dimensions = (len(model.states), len(weighing[1]) if weighing else 0)
    count = next(n for n in (37, 41, 43) if n not in dimensions)
    model, tried = model.plain, {}

    def attempt(function: str, call: Call, x: np.ndarray) -> np.ndarray:
        tried[function] = call, x
        return _repeatable(function, lambda rng: call(x.copy(), rng))

    def propose(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        assert moving is not None
        assert weighing is not None
        step, y = weighing
        return np.vstack(model.propose(x, y, step if step.dt > 0 else moving, rng))

    with np.errstate(all="ignore"):
        try:
            nothing = np.empty((0, count))
            start = x = attempt(
                "initial", lambda _, rng: model.initial(count, rng, beginning), nothing
            )
            if moving:
                x = attempt("transition", lambda x, rng: model.transition(x, moving, rng), start)
            if moving and observing:
                attempt("observe", lambda x, rng: model.observe(x, moving, rng), x)
            if weighing:
                step, y = weighing
                attempt("log_likelihood", lambda x, _: model.log_likelihood(x, y, step)[None], x)
            if moving and weighing and "propose" in also:
                attempt("propose", propose, start)
            if moving and "log_transition" in also:
                attempt(
                    "log_transition",
                    lambda pair, _: model.log_transition(pair[: len(x)], pair[len(x) :], moving)[
                        None
                    ],
                    np.vstack([start, x]),
                )
        except ShapeFault as fault:
            raise InputError(str(fault)) from None
        # Where all particles start alike, only moved ones can show what their company does.
        varied = start if np.ptp(start, axis=1).any() else x
        flaws = (
            _flaw(function, call, varied if given is start else given)
            for function, (call, given) in tried.items()
        )
        return [flaw for flaw in flaws if flaw]


def _flaw(function: str, call: Call, x: np.ndarray) -> Flaw | None:
    is_density = function.startswith("log_")
    # The model may refuse a state that it would never meet. Its real faults show in the run.
    with suppress(ModelFault):
        if not is_density and shares_a_draw(call, x):
            size = "n" if function == "initial" else "x.shape[-1]"
            return Flaw(
                f"In the model's {function}, all particles share one random draw, so the results "
                f"are wrong. Give every draw a size, as in rng.normal(0, 1, {size})."
            )
        if len(x) and (weighs_by_company if is_density else moves_by_company)(call, x):
            remedy = (
                "Do not normalise it or subtract its maximum: mrpf guards against underflow."
                if is_density
                else "Look for a sum, mean, maximum or sort along the particles' axis, the last."
            )
            return Flaw(
                f"In the model's {function}, one particle's result depends on the other "
                f"particles, so the results are wrong. {remedy}"
            )
    return None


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
    if function.startswith("log_"):
        remedy = "Draw in transition instead, and carry the draw as a state"
    raise InputError(
        f"The model's {function} {cause}. {remedy}, so that one seed gives one answer."
    )
