"""Which parameters a model's functions read."""

from collections.abc import Callable
from copy import copy
from typing import Any

from mrpf._model.form import Model
from mrpf._model.params import Params


def parameters_read(model: Model, use: Callable[[Model], object]) -> set[str]:
    """The parameters that are read while `use` calls the functions of the model it is given."""
    names = set(model.params)
    read: set[str] = set()

    class Watched(Params):
        def __getattribute__(self, name: str) -> Any:
            read.update(names if name == "__dict__" else names & {name})
            return super().__getattribute__(name)

    watched = copy(model.plain)
    watched._p = Watched(model.params)
    read.clear()
    use(watched)
    return read
