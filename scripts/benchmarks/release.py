"""The released mrpf, built from git history, to run beside today's code on the same NumPy."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

COMMIT = "95e66ef"
ROOT = Path(__file__).resolve().parents[2]
# The extension uses the stable ABI, so one build serves every Python.
SITE = ROOT / "build" / f"release-{COMMIT}"
# -P keeps the working folder, which may be the checkout, off the path.
PYTHON = ["env", f"PYTHONPATH={SITE}", sys.executable, "-P"]
MRPF = [*PYTHON, "-m", "mrpf"]


class NoHistory(Exception):
    pass


def build() -> None:
    """Fills `SITE`, once."""
    if SITE.exists():
        return
    try:
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", COMMIT], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        raise NoHistory(
            f"the release, commit {COMMIT}, is not in this checkout: try git fetch --unshallow"
        ) from None
    SITE.parent.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=SITE.parent) as source:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=source, check=True)
        setup = [sys.executable, "setup.py", "-q", "build", "--build-lib", "site"]
        built = subprocess.run(setup, cwd=source, capture_output=True, text=True)
        if built.returncode:
            raise RuntimeError(f"The release does not build:\n{built.stderr}")
        try:
            Path(source, "site").rename(SITE)
        except OSError:
            if not SITE.exists():  # otherwise another process was quicker
                raise
