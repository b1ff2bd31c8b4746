"""The variables outside a model's functions that they can reach.

A program does only what its function returns. So a function that changes one of these must run as
plain NumPy, and a program that may have read one holds only until it changes.
"""

import os
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from operator import is_
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mrpf._model.recording.substitutes import BUILT_IN, SUBSTITUTES

# Of a larger container, only the length and this much of each end are watched.
_MOST_ITEMS, _MOST_VALUES = 256, 4096
_INSTALLED = os.path.dirname(os.__file__) + os.sep, "site-packages", "dist-packages"
_ABSENT = object()


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if type(constant) is CodeType)
    return set(code.co_names).union(*inner)


def _contents(holder: Any) -> list[Any]:
    """What is compared, by identity."""
    if type(holder) is CellType:
        with suppress(ValueError):
            return [holder.cell_contents]
        return []
    if isinstance(holder, set):
        return list(islice(holder, _MOST_ITEMS))
    items = holder.values() if isinstance(holder, dict) else holder
    if len(items) <= 2 * _MOST_ITEMS:
        return list(items)
    return [*islice(items, _MOST_ITEMS), *islice(reversed(items), _MOST_ITEMS)]


def _ends(array: np.ndarray) -> bytes:
    if array.size <= 2 * _MOST_VALUES:
        return array.tobytes()
    return array.flat[:_MOST_VALUES].tobytes() + array.flat[-_MOST_VALUES:].tobytes()


class Surroundings:
    """As they were when this was made."""

    def __init__(self, roots: Iterable[Any]) -> None:
        roots = list(roots)
        functions = [getattr(root, "__func__", root) for root in roots]
        self._homes = {id(f.__globals__) for f in functions if type(f) is FunctionType}
        self._seen: dict[int, Any] = {}
        self._names: set[str] = set()
        self.spaces: dict[int, dict[str, Any]] = {}  # of the model's own modules, by id
        self._holders: list[tuple[Any, Any, list[Any]]] = []
        self._arrays: list[tuple[np.ndarray, bytes]] = []
        while fresh := [root for root in roots if id(root) not in self._seen]:
            self._explore(fresh)
            roots = [s[name] for s in self.spaces.values() for name in self._names & s.keys()]
        self.sets_errors = not self._names.isdisjoint(("errstate", "seterr"))
        self._order = sorted(self._names)
        self._bound = [(space, self._bindings(space)) for space in self.spaces.values()]
        self._swaps = list(self._find_swaps())

    def _is_own(self, space: dict[str, Any]) -> bool:
        file, name = space.get("__file__"), str(space.get("__name__"))
        if id(space) in self._homes or name in ("__main__", "mrpf_model"):
            return True
        installed = not file or any(place in str(file) for place in _INSTALLED)
        return not installed and name.split(".")[0] != "mrpf"

    def _explore(self, waiting: list[Any]) -> None:
        while waiting:
            value = waiting.pop()
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                waiting += self._visit(value)

    def _visit(self, value: Any) -> Iterable[Any]:
        """Watches `value`, and gives what it leads to."""
        if type(value) in (float, int, str, bool):
            return ()
        if isinstance(value, ModuleType):
            if self._is_own(vars(value)):
                self.spaces[id(vars(value))] = vars(value)
        elif isinstance(value, np.ndarray):
            if value.flags.writeable:
                self._arrays.append((value, _ends(value)))
        elif isinstance(value, dict | list | set | deque | CellType):
            copy = None if type(value) is CellType else value.copy()
            self._holders.append((value, copy, _contents(value)))
            return self._holders[-1][2]
        elif isinstance(value, tuple):
            return _contents(value)
        elif type(value) is FunctionType:
            if self._is_own(value.__globals__):
                self.spaces[id(value.__globals__)] = value.__globals__
                self._names |= _names_in(value.__code__)
            return value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)
        elif type(value) is MethodType:
            return value.__func__, value.__self__
        elif type(value) is partial:
            return value.func, value.args, value.keywords
        elif hasattr(type(value), "__mro__") and type(vars_of(value)) is dict:
            return self._parts_of_object(value)
        return ()

    def _parts_of_object(self, value: Any) -> Iterator[Any]:
        module = sys.modules.get(type(value).__module__)
        is_own = module is None or self._is_own(vars(module))
        if is_own or type(value).__name__ == "SimpleNamespace":
            yield vars(value)
            for ancestor in type(value).__mro__[:-1] if is_own else ():
                yield from (getattr(v, "__func__", v) for v in vars(ancestor).values())
        yield vars(value).get("__wrapped__")

    def _bindings(self, space: dict[str, Any]) -> list[Any]:
        return [space.get(name, _ABSENT) for name in self._order]

    def _find_swaps(self) -> Iterator[tuple[dict[str, Any], str, Any, Any]]:
        for space, values in self._bound:
            for name, value in zip(self._order, values, strict=True):
                if id(value) in SUBSTITUTES:
                    yield space, name, value, SUBSTITUTES[id(value)]
                elif value is _ABSENT and name in BUILT_IN:
                    yield space, name, value, BUILT_IN[name]

    @contextmanager
    def substituted(self) -> Iterator[None]:
        try:
            for space, name, _, substitute in self._swaps:
                space[name] = substitute
            yield
        finally:
            for space, name, original, _ in self._swaps:
                _bind(space, name, original)

    def changed(self) -> bool:
        return not (
            all(all(map(is_, self._bindings(space), values)) for space, values in self._bound)
            and all(_same(*held) for held in self._holders)
            and all(_ends(array) == ends for array, ends in self._arrays)
        )

    def restore(self) -> None:
        for space, values in self._bound:
            for name, value in zip(self._order, values, strict=True):
                _bind(space, name, value)
        for holder, copy, contents in self._holders:
            if _same(holder, copy, contents):
                continue
            if copy is not None:
                holder.clear()
                (getattr(holder, "update", None) or holder.extend)(copy)
            elif contents:
                holder.cell_contents = contents[0]
            else:
                del holder.cell_contents
        for array, ends in self._arrays:
            if _ends(array) != ends and not array.dtype.hasobject:
                before = np.frombuffer(ends, array.dtype)
                half = len(before) // 2
                array.flat[:half], array.flat[half - len(before) :] = before[:half], before[half:]


def vars_of(value: Any) -> Any:
    return getattr(value, "__dict__", None)


def _same(holder: Any, copy: Any, contents: list[Any]) -> bool:
    now = _contents(holder)
    sized = copy is None or len(holder) == len(copy)
    return sized and len(now) == len(contents) and all(map(is_, now, contents))


def _bind(space: dict[str, Any], name: str, value: Any) -> None:
    if value is _ABSENT:
        space.pop(name, None)
    else:
        space[name] = value
