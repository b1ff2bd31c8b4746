"""The Python that tasks get on EMR's nodes, and whether a model can run on it."""

import ast
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata

from mrpf._base.errors import InputError
from mrpf._model.files import ModelFile
from mrpf.runners.emr import kernel_build

_VERSION = (3, 11)  # the Python that every 7.x release can have
_ENVIRONMENT = "/opt/mrpf"
# The second serves a cluster that mrpf did not make.
PYTHONS = [f"{_ENVIRONMENT}/bin/python", "python3.11"]
PYTHON_REMEDY = "Install NumPy for python3.11 on every node, or use a cluster from mrpf emr start."

# Here and not under scripts/, so that a wheel carries it.
_BOOTSTRAP = """\
#!/bin/bash
# Gives mrpf's tasks a Python of their own, and leaves EMR's as it is.
set -euo pipefail
provide() {{
    python=$1
    shift
    (command -v "$python" >/dev/null || sudo dnf install -y "$python") &&
        sudo "$python" -m venv --clear {environment} &&
        sudo {environment}/bin/python -m pip install --no-cache-dir --only-binary numpy "$@"
}}
{attempts}
{kernels}sudo chmod -R a+rX {environment}
"""


def _project(requirement: str) -> str:
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement.strip())[0]).lower()


def _drivers_python() -> str:
    return "python{}.{}".format(*sys.version_info)


def _pin(project: str) -> str:
    """The driver's version. If Python 3.11 cannot have it, then that or the nearest below."""
    about = metadata.metadata(project).json
    least = re.search(r">=\s*3\.(\d+)", str(about.get("requires_python")))
    too_new = least and (3, int(least[1])) > _VERSION
    # PyPI has no local versions, such as 2.4.6+mkl.
    return f"{project}{'<=' if too_new else '=='}{str(about['version']).partition('+')[0]}"


def bootstrap_script(packages: list[str], build_kernels: bool = False) -> str:
    """Tries the driver's Python first: it can have the driver's NumPy, and so give its bits."""
    wanted = packages if "numpy" in map(_project, packages) else [_pin("numpy"), *packages]
    pythons = dict.fromkeys([_drivers_python(), "python3.11"])
    return _BOOTSTRAP.format(
        environment=_ENVIRONMENT,
        attempts=" ||\n    ".join(f"provide {python} {shlex.join(wanted)}" for python in pythons),
        kernels=kernel_build.script(_ENVIRONMENT) if build_kernels else "",
    )


def built_kernels() -> str:
    """Where a node has them, if its bootstrap built them."""
    return kernel_build.folder(_ENVIRONMENT)


def describe_python() -> str:
    if (python := _drivers_python()) == "python3.11":
        return python
    return f"{python}, or python3.11 with the nearest NumPy if the release lacks it"


def _imports(name: str, source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source, feature_version=_VERSION)
    except SyntaxError as error:
        raise InputError(
            f"EMR's nodes may have only Python 3.11, which cannot read line {error.lineno} of "
            f"{name}: {error.msg}."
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
        _pin(projects[0])
        for module in foreign
        if (projects := providers.get(module)) and installed.isdisjoint(map(_project, projects))
    }
    if lacking:
        setting = shlex.quote(f"packages={' '.join([*packages, *sorted(lacking)])}")
        raise InputError(
            f"The model imports packages that EMR's nodes would not have. Pass --emr {setting}"
        )
