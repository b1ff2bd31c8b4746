"""Whether to compile a model. The recorder is imported only where it will be used."""

from collections.abc import Sequence
from opcode import opmap
from types import FunctionType

import numpy as np

from mrpf._base.errors import InputError
from mrpf._model.faults import ModelFault
from mrpf._model.form import SIGNATURES, Model
from mrpf._model.step import Timeline
from mrpf.smc import kernels
from mrpf.smc.streams import Purpose, Stream

# Work is counted in particles, for one operation of the model's. NumPy's own call costs this much.
_CALL = 2_000
# Less work than this at a row cannot repay recording it.
_LEAST_AT_A_ROW = 10_000
# What repays loading the recorder, over all rows: for a model of a few lines, and for a longer one.
_LEAST_IF_BRIEF, _LEAST_OTHERWISE = 30_000_000, 2_000_000
# A function's first calls are made both ways.
_LEAST_CALLS = 30
_TRIAL_PARTICLES = 149
_NO_INTERPRETER = "mrpf's compiled kernels are not in use here"


def _is_brief(function: object) -> bool:
    """Whether it has no loop, and calls no other function of its file."""
    if not isinstance(function, FunctionType):
        return False
    code, names = function.__code__, function.__globals__
    callees = [getattr(names.get(name), "__globals__", None) for name in code.co_names]
    return opmap["FOR_ITER"] not in code.co_code[::2] and not any(c is names for c in callees)


def _may_pay(model: Model, work: float, calls: int, rows: int) -> bool:
    brief = all(_is_brief(model.attribute(name)) for name in ("transition", "log_likelihood"))
    least = _LEAST_IF_BRIEF if brief else _LEAST_OTHERWISE
    return work >= _LEAST_AT_A_ROW and work * rows >= least and calls * rows >= _LEAST_CALLS


def compiled(model: Model, mode: str, calls: int, particles: int, rows: int) -> Model:
    """`model`, with its functions run as recorded programs where `mode` says so.

    This process expects `calls` calls of a function at each of `rows`, each on `particles`.
    """
    work = calls * (particles + _CALL) if mode == "auto" else np.inf
    if type(model) is not Model or mode == "never":
        return model
    if mode == "auto" and not _may_pay(model, work, calls, rows):
        return model
    if kernels.interpreter is None:
        if mode == "auto":
            return model
        raise InputError(
            f"The model cannot be compiled: {_NO_INTERPRETER}. Install mrpf where there is a C "
            "compiler, with MRPF_KERNELS unset, or leave out --compile always."
        )
    from mrpf.smc.programs.model import CompiledModel

    return CompiledModel(model, work, insists=mode == "always")


def obstacles(
    model: Model,
    timeline: Timeline,
    streams: int,
    functions: Sequence[str] = tuple(SIGNATURES),
    work: float = np.inf,
) -> dict[str, str | None]:
    """For each of the model's `functions`, what stops it compiling at its first row, or None."""
    functions = [name for name in functions if name != "initial" and model.has(name)]
    if kernels.interpreter is None:
        return dict.fromkeys(functions, _NO_INTERPRETER)
    from mrpf.smc.programs.model import CompiledModel

    trial = CompiledModel(model.plain, work, insists=False)
    found: dict[str, str | None] = {}
    for function in functions:
        rng = Stream(0, streams).at(Purpose.FILTER, 0, 0)
        try:
            with np.errstate(all="ignore"):
                _try(trial, function, timeline, rng)
        except ModelFault as fault:
            found[function] = f"it fails in a trial. {str(fault).splitlines()[0].rstrip(':.')}"
        else:
            draws = SIGNATURES[function].endswith("rng)")
            found[function] = trial.library(function, rng if draws else None).last_refusal
    return found


def _try(model: Model, function: str, timeline: Timeline, rng: Stream) -> None:
    series = timeline.series
    usable = ~np.isnan(series.observations).all(axis=1)
    usable |= function not in ("log_likelihood", "propose")
    usable[0] &= series.times[0] > series.t0 or function in ("log_likelihood", "observe")
    if not usable.any():
        return
    row = int(usable.argmax()) + 1
    step, y = timeline.step(row), series.observations[row - 1]
    x = model.initial(_TRIAL_PARTICLES, rng, timeline.step(0))
    moved = model.plain.transition(x.copy(), step, rng) if step.dt > 0 else x
    arguments = {
        "transition": (x, step, rng),
        "propose": (x, y, step, rng),
        "log_likelihood": (moved, y, step),
        "observe": (moved, step, rng),
        "log_transition": (x, moved, step),
    }
    getattr(model, function)(*arguments[function])


def compiled_functions(
    model: Model, timeline: Timeline, streams: int, functions: Sequence[str]
) -> list[str]:
    """Those of `functions` that run as programs, in a model that `compiled` gave."""
    if type(model) is Model:
        return []
    from mrpf.smc.programs.model import CompiledModel
    from mrpf.smc.programs.session import cannot_compile

    assert isinstance(model, CompiledModel)
    found = obstacles(model, timeline, streams, functions, model.work)
    for function, obstacle in found.items():
        if obstacle and model.insists:
            raise InputError(cannot_compile(function, obstacle))
    return [function for function, obstacle in found.items() if not obstacle]
