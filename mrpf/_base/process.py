"""Getting a process ready to filter."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout

from mrpf._base.system import usable_cores as usable_cores

BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def _keep_freed_memory() -> None:
    # Freeing one large block teaches glibc to keep smaller ones, so that NumPy's temporaries
    # stop being returned to the system and faulted back in at every row.
    import numpy as np

    np.empty(30 << 20, np.uint8)


def _one_blas_thread() -> AbstractContextManager[object]:
    """Workers already fill the cores, and the thread count can change a product's last bits."""
    if all(os.environ.get(name) == "1" for name in BLAS_THREAD_VARIABLES):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


@contextmanager
def filtering() -> Iterator[None]:
    """Within this, a model's prints go to stderr and BLAS uses one thread."""
    _keep_freed_memory()
    with redirect_stdout(sys.stderr), _one_blas_thread():
        yield


@contextmanager
def uncollected() -> Iterator[None]:
    """For reading a table or importing a library: the collector would free nothing, many times."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
