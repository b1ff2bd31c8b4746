"""mrpf beside its own release, pomp, pypomp, `particles`, JAX and plain NumPy.

Times are of whole processes, in float64, each held to one core unless its name says 2 workers.
pomp's include compiling its snippets, and JAX's its own compiling; pypomp's leave that out. A slow
entrant does a stated share of the work, and the time of that work, not of its start-up, is scaled.
A peer that is not installed is skipped. --install fetches the Python ones, and pomp is whatever
`Rscript -e 'library(pomp)'` finds. Dacca's and London's data come from pypomp.
"""

import argparse
import time
from pathlib import Path

import contest
import filter_races
import fit_races
import harness as h
import release_races

CASES = {
    "paper": filter_races.paper,
    "consett": filter_races.consett,
    "london": filter_races.london,
    "dacca": filter_races.dacca,
    "built-in": release_races.built_in,
    "memory": release_races.memory,
    "likelihood": fit_races.likelihood,
    "if2-consett": fit_races.if2_consett,
    "if2-dacca": fit_races.if2_dacca,
    "pmmh": fit_races.pmmh,
    "volatility": filter_races.volatility,
    "lorenz96": filter_races.lorenz96,
}


def existing(name: str) -> Path:
    if not Path(name).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {name}")
    return Path(name).absolute()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}  [all]")
    parser.add_argument("--rounds", type=int, help="[each case's own, mostly 3]")
    parser.add_argument("--size", type=float, default=1, help="a share of the work, for a trial")
    parser.add_argument("--consett", type=existing, help="the CSV of King and Ionides' course")
    parser.add_argument("--gompertz", type=existing, help="pomp's Gompertz series, as time,Y")
    parser.add_argument("--install", action="store_true", help=f"into {contest.ENVIRONMENTS}")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]}; choose from {', '.join(CASES)}")
    if options.install:
        contest.install()
    if not contest.has_release():
        print("Skipping the release and its model files: this checkout has no git history.")
    failed = []
    for name in options.cases or CASES:
        began = time.perf_counter()
        try:
            with h.scratch_folder():
                CASES[name](options)
        except SystemExit as failure:  # one broken entrant must not cost the other cases
            print(failure)
            failed.append(name)
        print(f"\n{name} took {time.perf_counter() - began:.0f} s\n", flush=True)
    if failed:
        parser.exit(1, f"Failed: {', '.join(failed)}\n")


if __name__ == "__main__":
    main()
