"""Writes the Dacca and London series and their covariates, from the installed pypomp package.

Argument: FOLDER. Menno Bouma collected the cholera deaths; Bryan Grenfell digitised the measles.
"""

import sys
from pathlib import Path
from typing import Any

import pypomp
from pypomp.models import UKMeasles, dhaka


def london(**options: Any) -> Any:
    """pypomp's own form of the model of He, Ionides and King, at their estimates."""
    estimates = UKMeasles.AK_mles()["London"].to_dict() | {"mu": 0.02, "alpha": 0.976}
    return UKMeasles.pomp("London", pypomp.PompParameters(estimates), model="001", **options)


def write(path: Path, frame: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index_label="time")


def main(folder: Path) -> None:
    cholera, measles = dhaka(), london(clean=True)
    write(folder / "dacca/deaths.csv", cholera.ys)
    seasons = {f"seas{k}": f"seas_{k}" for k in range(1, 7)}
    write(folder / "dacca/covariates.csv", cholera.covars.rename(columns=seasons))
    # pypomp blanks one doubtful week, for which the published likelihood has 76 cases.
    write(folder / "london/cases.csv", measles.ys.fillna(76).astype(int))
    write(folder / "london/covariates.csv", measles.covars[["pop", "birthrate"]])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
