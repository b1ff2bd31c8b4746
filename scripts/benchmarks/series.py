"""The data that the races run on. None of it may be kept in this repository."""

import tomllib
from pathlib import Path
from typing import NamedTuple

import contest
import harness as h

_FILES = {"dacca": "deaths.csv", "london": "cases.csv"}


class Study(NamedTuple):
    """A model of the literature, with its data."""

    name: str
    data: Path
    covariates: Path

    @property
    def config(self) -> Path:
        return contest.MODELS / f"{self.name}.toml"

    @property
    def model(self) -> Path:
        return self.config.with_suffix(".py")

    @property
    def t0(self) -> float:
        return tomllib.loads(self.config.read_text())["t0"]


def study(name: str) -> Study | None:
    folder = contest.ENVIRONMENTS / "data"
    found = Study(name, folder / name / _FILES[name], folder / name / "covariates.csv")
    if not found.covariates.exists():
        if (export := contest.python_peer("pypomp", "datasets.py", folder)) is None:
            print(f"Skipping {name}: its data comes with pypomp, which is not installed.")
            return None
        h.timed(export)
    return found


def consett(given: Path | None) -> Path:
    """The outbreak's 42 weeks."""
    if given is None:
        print("Without --consett, the outbreak is a simulated one.")
    lines = (given or h.CONFIGS / "sir.csv").read_text().splitlines()[:43]
    path = Path("consett.csv").absolute()
    path.write_text("".join(",".join(line.split(",")[:2]) + "\n" for line in lines))
    return path


def gompertz(given: Path | None) -> Path:
    if given is None:
        print("Without --gompertz, the series is simulated.")
    return given or h.simulated(str(contest.MODELS / "gompertz.py"), 100, 1)
