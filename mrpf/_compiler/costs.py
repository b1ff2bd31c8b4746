"""Where compiling pays. The rules use no clock, so that a run always compiles the same functions.

Work is counted in particles, for one of the model's operations at one row.
"""

from opcode import opmap
from types import FunctionType
from typing import NamedTuple

from mrpf._model.form import Model

# What NumPy's own call costs.
NUMPY_CALL = 2_000
# A recording costs about as much as this many plain calls on a few hundred particles.
_RECORDING = 100
# It is also checked on all the particles, which takes what a program saves in this many calls.
_CHECKING = 12
_FIRST_RECORDINGS, _FREE_RECORDINGS = 4, 12
# After the first recordings, a path must have been taken this often.
_COMMON = 12
# A function's first calls are made both ways.
_LEAST_CALLS = 30


class Demand(NamedTuple):
    """What this process expects to ask of a function at each row."""

    calls: float
    particles: int = 0
    rows: int = 1

    @property
    def work(self) -> float:
        return self.calls * (self.particles + NUMPY_CALL)

    def repays_recording_a_row(self, visits: int, calls: int) -> bool:
        """So many of the calls so far took its path. Two or more foretell its share of the rows."""
        rows = max(1.0, self.rows * (visits - 1) / max(calls, _COMMON) / 2)
        return rows * self.work >= 2 * _RECORDING * NUMPY_CALL + _CHECKING * self.particles

    def may_record_again(self, recorded: int, ran: int, visits: int) -> bool:
        """A path taken so many times, through a function whose programs have run `ran` times."""
        is_dear = self.particles > _RECORDING * NUMPY_CALL / _CHECKING and self.calls < _CHECKING
        is_common = recorded < (1 if is_dear else _FIRST_RECORDINGS) or visits >= _COMMON
        return is_common and recorded < _FREE_RECORDINGS + ran / (4 * _RECORDING)


def delay(libraries: int) -> int:
    """Each number of particles needs its own recordings. One of many must first prove common."""
    return 0 if libraries < _FREE_RECORDINGS else _RECORDING


def repays_breaks(parts: int, crossings: int, operations: int) -> bool:
    """Entering the interpreter costs about as much as three of NumPy's calls, and an array that
    crosses between the two as much as one."""
    return 3 * parts + crossings <= 24 + operations


def _is_brief(function: object) -> bool:
    """Whether it has no loop, and calls no other function of its file."""
    if not isinstance(function, FunctionType):
        return False
    code, names = function.__code__, function.__globals__
    callees = [getattr(names.get(name), "__globals__", None) for name in code.co_names]
    return opmap["FOR_ITER"] not in code.co_code[::2] and not any(c is names for c in callees)


def may_repay_loading(model: Model, demand: Demand) -> bool:
    """Judged before the recorder is loaded, and so from a guess at the number of operations."""
    if demand.calls * demand.rows < _LEAST_CALLS:
        return False
    is_brief = all(_is_brief(model.attribute(name)) for name in ("transition", "log_likelihood"))
    return demand.work * demand.rows >= (4e7 if is_brief else 4e6)
