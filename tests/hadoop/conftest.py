"""One real cluster for all these tests, started as a user would but with YARN's own memory checks.

What it takes for the machine's network is a namespace that has only loopback.
"""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT

WITH_HADOOP = str(ROOT / "scripts" / "with-hadoop")
_NAMESPACE = ROOT / "scripts" / "hadoop" / "namespace.py"
namespace = SimpleNamespace(**runpy.run_path(str(_NAMESPACE)))


def _missing():
    for program in ("java", "mvn", "unshare", "nsenter"):
        if not shutil.which(program):
            return f"there is no {program}"
    return None if namespace.is_allowed() else "network namespaces are not allowed"


class Cluster:
    def __init__(self, state, machine):
        self.state, self.machine = state, machine
        self.prefix = [
            *namespace.entry_prefix(machine),
            "env",
            f"MRPF_HADOOP_STATE={state}",
            WITH_HADOOP,
        ]

    def call(self, *arguments):
        done = subprocess.run([*self.prefix, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    if reason := _missing():
        stop = pytest.fail if os.environ.get("MRPF_REQUIRE_HADOOP") == "1" else pytest.skip
        stop(f"real Hadoop cannot run: {reason}")
    fetch = "from hadoop.distribution import fetch; fetch()"  # while there is a network
    subprocess.run([sys.executable, "-c", fetch], cwd=ROOT / "scripts", check=True)
    with subprocess.Popen(namespace.holder_command([]), stdout=subprocess.PIPE) as machine:
        assert machine.stdout.readline()
        cluster = Cluster(tmp_path_factory.mktemp("hadoop") / "state", machine.pid)
        try:
            cluster.call("--check-virtual-memory", "--nodes", "2", "--start")
            yield cluster
        finally:
            try:
                cluster.call("--stop")
            finally:
                machine.kill()


def _python(folder, with_numpy):
    """A Python that cannot see mrpf, mrjob or the checkout."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    packages = next(folder.glob("lib/*/site-packages"))
    for source in Path(np.__file__).parents[1].glob("numpy*") if with_numpy else ():
        shutil.copytree(source, packages / source.name, ignore=shutil.ignore_patterns("tests"))
    python = folder / "bin" / "python"
    assert subprocess.run([python, "-I", "-c", "import mrpf"], capture_output=True).returncode
    return python


@pytest.fixture(scope="package")
def numpy_python(tmp_path_factory):
    return _python(tmp_path_factory.mktemp("node") / "it's a python", with_numpy=True)


@pytest.fixture(scope="package")
def bare_python(tmp_path_factory):
    return _python(tmp_path_factory.mktemp("node") / "bare", with_numpy=False)
