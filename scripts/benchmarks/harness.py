"""What the benchmarks share: timing whole processes, and printing Markdown tables."""

import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, chdir, contextmanager, redirect_stderr
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
CONFIGS = ROOT / "configs"
MRPF = [str(Path(sys.executable).with_name("mrpf"))]
USER_MODEL = HERE / "user_kitagawa.py"

Command = Sequence[object]


class Timed(NamedTuple):
    seconds: float
    output: str


def timed(command: Command) -> Timed:
    began = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return Timed(seconds, done.stdout)


def peak_megabytes(command: Command) -> float:
    """The largest resident size of the process or of any of its workers (Linux)."""
    # A fresh, small parent: a child starts with the peak of the process that forked it.
    program = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    return float(timed([sys.executable, "-c", program, *command]).output.split()[-1])


def rounds(
    commands: Mapping[str, Command], count: int, echo: bool = False
) -> dict[str, list[Timed]]:
    """Every command once in each round, so that a slow spell of the machine hits them alike."""
    results: dict[str, list[Timed]] = {name: [] for name in commands}
    for _ in range(count):
        for name, command in commands.items():
            results[name].append(timed(command))
            if echo:
                print(f"  {name}: {results[name][-1].seconds:.2f} s", file=sys.stderr)
    return results


def median_seconds(runs: list[Timed]) -> float:
    return statistics.median(run.seconds for run in runs)


def median_ratio(above: list[Timed], below: list[Timed]) -> float:
    return statistics.median(a.seconds / b.seconds for a, b in zip(above, below, strict=True))


def papers_run(*flags: object) -> list[object]:
    """A user's copy of the paper's model, 1e6 particles by 100 rows, resampled at every row."""
    return [
        *MRPF, "run", "--model", USER_MODEL, "--data", CONFIGS / "kitagawa.csv", "--seed", 1,
        "--particles", "1e6", "--ess-threshold", 1, "--out", "run", "--overwrite", *flags,
    ]  # fmt: skip


def simulated(model: str, steps: int, seed: int, *flags: object) -> Path:
    path = Path(f"{Path(model).stem}-{steps}-{seed}.csv").absolute()
    options = ("--steps", steps, "--seed", seed, "--out", path, "--overwrite", *flags)
    timed([*MRPF, "simulate", "--model", model, *options])
    return path


def observations(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]


def rms(values: object) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


@contextmanager
def scratch_folder() -> Iterator[None]:
    # Installed packages have their bytecode; let a checkout have its own too.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield


def without_warnings() -> AbstractContextManager[object]:
    """For benchmarks that use too few particles on purpose."""
    return redirect_stderr(io.StringIO())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def predicted(run: Command, place: str) -> float:
    """What mrpf plan says of a command from `papers_run`, in its row for `place`."""
    words = [str(word) for word in run if word not in ("run", "--out", "--overwrite")]
    plan = timed([words[0], "plan", "--algorithm", "no-iteration", *words[1:]]).output
    line = next(line for line in plan.splitlines() if line.startswith(place))
    return float(line.removeprefix(place).split()[0].replace(",", ""))
