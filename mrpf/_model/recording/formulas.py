"""What a function works out from its estimated parameters alone, to redo at other values.

Python and NumPy themselves redo it, so it rounds and fails just as in a plain call.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

_BYTES_EACH = 320


def identity_of(value: Any) -> tuple[Any, ...]:
    """Equal only for values that no operation could tell apart, as it can 0.0 and -0.0."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.hasobject:
            raise TypeError("an array of objects")
        return type(value), value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return type(value), *map(identity_of, value)
    return type(value), repr(value) if isinstance(value, float | complex | slice) else value


def _expect(value: Any, expected: Any) -> None:
    if value is not expected and identity_of(value) != identity_of(expected):
        raise ValueError("the recording was made for another value")


class Formulas:
    """Values have places. `table` holds the words of those that programs read."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.values = list(parameters.values())
        self.places = {name: place for place, name in enumerate(parameters)}
        self.table = b""
        self.bytes = 0
        self._known: dict[Hashable, int] = {}
        self._steps: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        self._exported: dict[int, int] = {}

    def _keep(self, key: Hashable, value: Any) -> int:
        self._known[key] = place = len(self.values)
        self.values.append(value)
        self.bytes += _BYTES_EACH + (2 * value.nbytes if type(value) is np.ndarray else 0)
        return place

    def literal(self, value: Any) -> int:
        key = identity_of(value)
        if key in self._known:
            return self._known[key]
        return self._keep(key, value.copy("K") if isinstance(value, np.ndarray) else value)

    def apply(self, function: Callable[..., Any], places: tuple[int, ...]) -> int:
        key = places, function
        if key not in self._known:
            value = function(*[self.values[place] for place in places])
            self._steps.append((self._keep(key, value), function, places))
        return self._known[key]

    def pin(self, place: int) -> Any:
        """The value, which the recordings from now on depend on."""
        self.apply(_expect, (place, self.literal(self.values[place])))
        return self.values[place]

    def export(self, place: int) -> int:
        """Where in the table the word at `place` is."""
        if place not in self._exported:
            self._exported[place] = len(self._exported)
            self.table += self.values[place]
        return self._exported[place]

    def move_to(self, parameters: Mapping[str, Any]) -> bool:
        """False if the recordings do not hold at these values."""
        values = self.values
        for name, place in self.places.items():
            values[place] = parameters[name]
        try:
            for place, function, of in self._steps:
                if len(of) == 2:
                    values[place] = function(values[of[0]], values[of[1]])
                else:
                    values[place] = function(*[values[at] for at in of])
        except Exception:
            return False
        self.table = b"".join([values[place] for place in self._exported])
        return True
