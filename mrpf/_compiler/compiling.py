"""Whether to compile a model. The recorder is imported only where it will be used."""

from collections.abc import Iterator, Sequence

import numpy as np

from mrpf._base.errors import InputError
from mrpf._compiler import costs
from mrpf._kernels import kernels
from mrpf._model.form import SIGNATURES, Model
from mrpf._model.step import Timeline

_NO_INTERPRETER = "mrpf's compiled kernels are not in use here"


def compiled(model: Model, mode: str, calls: int, particles: int, rows: int) -> Model:
    """`model`, with its functions run as recorded programs where `mode` says so.

    This process expects `calls` calls of a function at each of `rows`, each on `particles`.
    """
    demand = costs.Demand(calls if mode == "auto" else np.inf, particles, rows)
    if type(model) is not Model or mode == "never":
        return model
    if mode == "auto" and not costs.may_repay_loading(model, demand):
        return model
    if kernels.interpreter is None:
        if mode == "auto":
            return model
        raise InputError(
            f"The model cannot be compiled: {_NO_INTERPRETER}. Install mrpf where there is a C "
            "compiler, with MRPF_KERNELS unset, or leave out --compile always."
        )
    from mrpf._compiler.programs.model import CompiledModel

    return CompiledModel(model, demand, insists=mode == "always")


def obstacles(
    model: Model,
    timeline: Timeline,
    streams: int,
    functions: Sequence[str] = tuple(SIGNATURES),
    insists: bool = False,
) -> dict[str, str | None]:
    """For each of the model's `functions`, what stops it compiling at its first row, or None."""
    functions = [name for name in functions if name != "initial" and model.has(name)]
    if kernels.interpreter is None:
        return dict.fromkeys(functions, _NO_INTERPRETER)
    from mrpf._compiler.trial import Trial

    trial = Trial(model, timeline, streams, insists)
    return {function: trial.obstacle(function) for function in functions}


def explanation(model: Model, timeline: Timeline, streams: int) -> Iterator[str]:
    """Lines for `mrpf check`: what compiles, and what leaves the compiled path, at what cost."""
    if kernels.interpreter is None:
        yield f"runs as plain NumPy, because {_NO_INTERPRETER}"
        return
    from mrpf._compiler.trial import Trial

    functions = [name for name in SIGNATURES if name != "initial" and model.has(name)]
    yield from Trial(model, timeline, streams, insists=False).explanation(functions)


def compiled_functions(
    model: Model, timeline: Timeline, streams: int, functions: Sequence[str]
) -> list[str]:
    """Those of `functions` that run as programs, in a model that `compiled` gave."""
    if type(model) is Model:
        return []
    from mrpf._compiler.programs.model import CompiledModel
    from mrpf._compiler.programs.session import cannot_compile

    assert isinstance(model, CompiledModel)
    found: dict[str, str | None] = {f: None for f in functions if model.has_compiled(f)}
    if unknown := [function for function in functions if function not in found]:
        found |= obstacles(model, timeline, streams, unknown, model.insists)
    for function, obstacle in found.items():
        if obstacle and model.insists:
            raise InputError(cannot_compile(function, obstacle))
    return [function for function in functions if function in found and not found[function]]
