"""Private: where jobs run. A runner knows jobs and records, and nothing of what they mean."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrpf.runners.base import Runner


_MODULES = {
    "embedded": "embedded.runner",
    "local": "streaming.local",
    "hadoop": "hadoop.runner",
    "emr": "emr.runner",
}


def runner_class(name: str) -> "type[Runner]":
    return import_module(f"{__name__}.{_MODULES[name]}").RUNNER
