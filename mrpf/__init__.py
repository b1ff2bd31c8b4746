"""MapReduce particle filters. The names in `__all__` are the whole public Python interface."""

from typing import TYPE_CHECKING, Any

from mrpf._base.errors import InputError, MrpfError, RunError

if TYPE_CHECKING:
    from mrpf._api.functions import Result, load, resume, run

__version__ = "0.1.0"
__all__ = ["InputError", "MrpfError", "Result", "RunError", "load", "resume", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: tasks need no driver, and the command sets BLAS up before NumPy loads.
    if name in __all__:
        from mrpf._api import functions

        return getattr(functions, name)
    raise AttributeError(f"module 'mrpf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
