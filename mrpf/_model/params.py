"""A model's parameters, as its functions read them and as a user overrides them."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from mrpf._base.errors import InputError, suggest


class Params:
    """The parameters, read as `p.name`. Every set shares them, so they cannot be changed."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.__dict__.update({name: _read_only(value) for name, value in values.items()})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise AttributeError(f"p.{name} is not in the model's params. {suggest(name, vars(self))}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"p.{name} cannot be set. Keep what changes in the state.")

    def __repr__(self) -> str:
        with np.printoptions(threshold=50):  # a value may have an entry for each particle
            return ", ".join(f"{name}={value!r}" for name, value in vars(self).items())


def frozen(value: Any) -> Any:
    """The order of an array in memory can change how its sums round, so this settles it."""
    return _read_only(value, "C")


def _read_only(value: Any, order: Literal["C", "K"] = "K") -> Any:
    if not isinstance(value, list | tuple | np.ndarray):
        return value
    try:
        array = np.array(value, order=order)
    except ValueError:
        return value
    array.flags.writeable = False
    return array


def override(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults with the user's values in place, each of the same kind as its default."""
    values = dict(defaults)
    for name, value in given.items():
        if name not in defaults:
            raise InputError(f"The model has no parameter {name!r}. {suggest(name, defaults)}")
        default = defaults[name]
        if default is not None and _kind(value) != _kind(default):
            raise InputError(f"The parameter {name!r} must be {_kind(default)}, not {value!r}.")
        if isinstance(default, float):
            value = float(value)
        elif type(default) is int and value == int(value):
            value = int(value)
        values[name] = value
    return values


def _kind(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true or false"
    if isinstance(value, int | float | np.number):
        return "a number"
    if isinstance(value, list | tuple | np.ndarray):
        return "a list"
    return "text" if isinstance(value, str) else f"a {type(value).__name__}"
