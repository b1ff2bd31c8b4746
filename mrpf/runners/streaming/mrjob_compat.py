"""Every workaround for mrjob 0.7.4, its last release. Import mrjob's names from here.

mrjob imports `pipes` and `distutils`, which Python has dropped. Stand-ins for the three names that
it uses exist only while it loads, so no other package ever sees them.
"""

import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any


def _version_key(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))


@contextmanager
def _stand_ins() -> Iterator[None]:
    contents: dict[str, dict[str, Any]] = {
        "pipes": {"quote": shlex.quote},
        "distutils": {},
        "distutils.spawn": {
            "find_executable": lambda name, path=None: shutil.which(name, path=path)
        },
        "distutils.version": {"LooseVersion": _version_key},
    }
    displaced = {name: sys.modules[name] for name in contents if name in sys.modules}
    for name, members in contents.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(members)
    try:
        yield
    finally:
        for name in contents:
            del sys.modules[name]
        sys.modules.update(displaced)


with _stand_ins():
    from mrjob.job import MRJob
    from mrjob.protocol import BytesProtocol
    from mrjob.step import StepFailedException
    from mrjob.util import to_lines

__all__ = ["BytesProtocol", "MRJob", "StepFailedException", "mended_runner", "to_lines"]


def mended_runner(find_class: Callable[[], Any]) -> Any:
    """The runner class that `find_class` imports, fit for today's Python.

    The local runner calls its `around_map(task, input, output)`, if set, in place of a map task.
    """
    with _stand_ins():
        found = find_class()
    if found.alias != "local":
        return found

    def run_on_threads(runner: Any, tasks: Iterable[Callable[[], None]], _: object = None) -> None:
        # Tasks are subprocesses already. mrjob's process pool would outlive a killed driver.
        with import_module("multiprocessing.pool").ThreadPool(runner._num_cores()) as pool:
            for _ in pool.imap_unordered(lambda task: task(), list(tasks)):
                pass

    def task_function(runner: Any, kind: str, step: int, number: int, *split: object) -> Any:
        task = found._run_task_func(runner, kind, step, number, *split)
        if kind != "mapper" or not hasattr(runner, "around_map"):
            return task
        paths = (runner._task_input_path, runner._task_output_path)
        return partial(runner.around_map, task, *(Path(path(kind, step, number)) for path in paths))

    methods = {"_run_multiple": run_on_threads, "_run_task_func": task_function}
    return type(found.__name__, (found,), methods)
