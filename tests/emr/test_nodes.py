"""The bootstrap script, run by bash with stand-ins for the node's programs."""

import ast
import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, record

from mrpf.runners.emr import kernel_build, nodes
from mrpf.runners.streaming import payload

OTHER_PROCESSOR = "m5.xlarge" if os.uname().machine in ("aarch64", "arm64") else "m6g.xlarge"


def boot(script, **programs):
    """What the programs printed."""
    Path("bin").mkdir(exist_ok=True)
    for name, body in programs.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{body}\n")
        Path("bin", name).chmod(0o755)
    Path("bootstrap.sh").write_text(script)
    environment = {"PATH": f"{Path('bin').resolve()}:{os.defpath}", "TMPDIR": os.getcwd()}
    return subprocess.check_output(["bash", "bootstrap.sh"], env=environment, text=True)


SHOW = 'printf "%s|" "$@"; echo'


@pytest.fixture
def newer_driver(monkeypatch):
    """Its Python is one that this machine lacks, and its packages do not run on 3.11."""
    about = SimpleNamespace(json={"requires_python": ">=3.12", "version": "9.1.0"})
    monkeypatch.setattr(nodes.metadata, "metadata", lambda _: about)
    monkeypatch.setattr(nodes, "_drivers_python", lambda: "python3.99")


def test_the_bootstrap_installs_the_drivers_numpy_for_the_python_that_tasks_prefer():
    calls = boot(nodes.bootstrap_script(["scipy>=1.11,<2"]), sudo=SHOW)

    (install,) = [call for call in calls.splitlines() if "|pip|install|" in call]
    assert install.startswith(f"{nodes.PYTHONS[0]}|")
    assert re.search(rf"\|numpy[=<]={np.__version__}\|scipy>=1.11,<2\|$", install)


@pytest.mark.parametrize(("lacks", "python"), [("nothing", "3.99"), ("python3.99", "3.11")])
def test_a_newer_driver_gets_its_own_python_or_else_packages_that_fit_the_nodes(
    aws, mrpf, on_emr, newer_driver, lacks, python
):
    mrpf("emr", "start", *on_emr[2:4])
    (action,) = aws.requests["RunJobFlow"][0]["BootstrapActions"]
    script = aws.bucket.read(action["ScriptBootstrapAction"]["Path"]).decode()

    calls = boot(script, sudo=f'[ "$*" != "dnf install -y {lacks}" ] || exit 1; {SHOW}')

    assert re.findall(r"^python([\d.]+)\|-m\|venv", calls, re.M) == [python]
    assert re.findall(r"\|--only-binary\|numpy\|(.*)\|", calls) == ["numpy<=9.1.0"]


def test_a_failed_install_fails_the_bootstrap(newer_driver):
    with pytest.raises(subprocess.CalledProcessError):
        boot(nodes.bootstrap_script(["sicpy"]), sudo='case "$*" in *pip*) exit 1 ;; esac')


def test_a_package_that_the_model_imports_must_be_among_the_nodes_packages(
    aws, mrpf, small, on_emr, request
):
    built_in = ROOT / "mrpf" / "models" / "local_level.py"
    Path("river.py").write_text(f"{built_in.read_text()}\nimport dateutil\n")
    run = [*small, *on_emr, "--model", "river.py"]

    pin = f"python-dateutil=={metadata.version('python-dateutil')}"
    assert f"--emr packages={pin}" in mrpf("run", *run, status=2).stderr
    assert aws.calls == []
    mrpf("check", *run, "--emr", "packages=Python_Dateutil>=2")
    mrpf("check", *run, "--emr", "packages=botocore")  # which depends on it
    request.getfixturevalue("newer_driver")
    assert "--emr 'packages=python-dateutil<=9.1.0'" in mrpf("run", *run, status=2).stderr


def test_nodes_build_the_kernels_only_where_the_drivers_do_not_fit(
    mrpf, small, on_emr, monkeypatch
):
    def builds(*flags):
        printed = mrpf("run", *small, *on_emr, *flags, "--dry-run").stdout
        assert len(printed) < 10_000
        return "build_kernels" in printed

    assert builds("--emr", f"instance_type={OTHER_PROCESSOR}")
    if (sys.platform, os.uname().machine) == ("linux", "x86_64"):
        assert not builds()
    monkeypatch.setattr(kernel_build.platform, "machine", lambda: "riscv64")
    assert builds()


def test_given_nodes_of_another_processor_bring_a_warning(aws, mrpf, small, on_emr):
    given = aws.start_foreign_cluster(instance_type=OTHER_PROCESSOR)

    told = mrpf("check", *small, *on_emr, "--emr", f"cluster_id={given}").stderr

    assert "cannot load the kernels" in told


def test_nodes_compile_with_the_flags_of_the_package():
    (flags,) = [
        ast.literal_eval(node.value)
        for node in ast.walk(ast.parse((ROOT / "setup.py").read_text()))
        if isinstance(node, ast.keyword) and node.arg == "extra_compile_args"
    ]
    assert flags == kernel_build.FLAGS


def test_kernels_built_by_the_bootstrap_are_the_ones_that_tasks_use(
    mrpf, small, on_emr, embedded_summary, tmp_path, monkeypatch
):
    monkeypatch.setattr(nodes, "_ENVIRONMENT", str(environment := tmp_path / "opt"))
    (environment / "bin").mkdir(parents=True)
    (python := environment / "bin" / "python").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\n')
    python.chmod(0o755)
    boot(
        nodes.bootstrap_script([], build_kernels=True),
        sudo='[ "$1" != install ] || "$@"',
        gcc=f'exec {shutil.which("gcc")} "$@" -O0',  # which is quicker, and gives the same bits
    )
    shipped = payload.code_files
    monkeypatch.setattr(
        payload,
        "code_files",
        lambda *given: {n: b"foreign" if ".so" in n else d for n, d in shipped(*given).items()},
    )

    mrpf("run", *small, *on_emr)

    assert record("out")["kernels"] == "compiled"
    assert Path("out/summary.csv").read_bytes() == embedded_summary(*small)


def test_a_node_that_cannot_build_the_kernels_still_starts():
    script = nodes.bootstrap_script([], build_kernels=True)

    assert "chmod" in boot(script, sudo=f'[ "$4" != gcc ] || exit 1; {SHOW}')
