"""Private: each algorithm's map, its reduce, and which job comes next."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrpf.algorithms.base import Algorithm
    from mrpf.algorithms.problem import Problem


def module_name(algorithm: str) -> str:
    """The file of this algorithm, here and among the job classes."""
    return algorithm.replace("-", "_")


def algorithm_class(name: str) -> "type[Algorithm]":
    return import_module(f"{__name__}.{module_name(name)}").ALGORITHM


def algorithm_for(problem: "Problem") -> "Algorithm":
    return algorithm_class(problem.settings.algorithm)(problem)
