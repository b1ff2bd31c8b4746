"""The Python that tasks get on EMR's nodes, and whether a model can run on it."""

import ast
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata

import numpy as np

from mrpf._base.errors import InputError
from mrpf._model.files import ModelFile

_VERSION = (3, 11)
_ENVIRONMENT = "/opt/mrpf"
# The second serves a cluster that mrpf did not make.
PYTHONS = [f"{_ENVIRONMENT}/bin/python", "python3.11"]
PYTHON_REMEDY = "Install NumPy for python3.11 on every node, or use a cluster from mrpf emr start."

# Here and not under scripts/, so that a wheel carries it.
_BOOTSTRAP = """\
#!/bin/bash
# Gives mrpf's tasks a Python of their own, and leaves EMR's as it is.
set -euo pipefail
command -v python3.11 >/dev/null || sudo dnf install -y python3.11
sudo python3.11 -m venv {environment}
sudo {environment}/bin/python -m pip install --no-cache-dir --only-binary numpy {requirements}
sudo chmod -R a+rX {environment}
"""


def _project(requirement: str) -> str:
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement.strip())[0]).lower()


def requirements(packages: list[str]) -> list[str]:
    """With the driver's NumPy, unless another is named: its version can change random draws."""
    if "numpy" in map(_project, packages):
        return packages
    least = re.search(r">=\s*3\.(\d+)", metadata.metadata("numpy")["Requires-Python"] or "")
    if least and (3, int(least[1])) > _VERSION:
        raise InputError(
            f"NumPy {np.__version__} does not run on Python 3.11, which EMR's nodes use. Install "
            "an older one here, or give the nodes their own with --emr packages=numpy==2.4.6."
        )
    return [f"numpy=={np.__version__}", *packages]


def bootstrap_script(packages: list[str]) -> str:
    return _BOOTSTRAP.format(
        environment=_ENVIRONMENT, requirements=shlex.join(requirements(packages))
    )


def _imports(name: str, source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source, feature_version=_VERSION)
    except SyntaxError as error:
        raise InputError(
            f"EMR's nodes use Python 3.11, which cannot read line {error.lineno} of {name}: "
            f"{error.msg}."
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _with_dependencies(packages: list[str]) -> set[str]:
    """As far as this machine's copies of them tell."""
    found: set[str] = set()
    waiting = list(packages)
    while waiting:
        if (project := _project(waiting.pop())) not in found:
            found.add(project)
            with suppress(metadata.PackageNotFoundError):
                needs = metadata.requires(project) or []
                waiting += [need for need in needs if "extra" not in need.partition(";")[2]]
    return found


def require_model_packages(model: ModelFile, packages: list[str]) -> None:
    """Refuse a model that has imported a package which a new cluster would lack."""
    sources = {name: data for name, data in model.contents.items() if name.endswith(".py")}
    siblings = {name.removesuffix(".py").partition("/")[0] for name in sources}
    imported = {module for name, data in sources.items() for module in _imports(name, data)}
    shipped = {"mrpf", "mrjob", "numpy", *siblings, *sys.stdlib_module_names}
    if not (foreign := imported & sys.modules.keys() - shipped):
        return
    providers, installed = metadata.packages_distributions(), _with_dependencies(packages)
    lacking = {
        f"{projects[0]}=={metadata.version(projects[0])}"
        for module in foreign
        if (projects := providers.get(module)) and installed.isdisjoint(map(_project, projects))
    }
    if lacking:
        setting = shlex.quote(f"packages={' '.join([*packages, *sorted(lacking)])}")
        raise InputError(
            f"The model imports packages that EMR's nodes would not have. Pass --emr {setting}"
        )
