"""What compiling gains on the built-in models, and what its programs add to a long run's memory."""

import argparse
from collections.abc import Iterator

import harness as h

CASES = [
    ("kitagawa", 100, 5e5),
    ("stochastic-volatility", 100, 5e5),
    ("sir", 42, 2e5),
    ("lorenz63", 30, 5e4),
    ("lorenz96", 30, 4e4),
]
LONG_SERIES = 100_000


def run(model: str, rows: int, particles: float, mode: str) -> h.Command:
    return [
        *h.MRPF, "run", "--model", model, "--data", h.simulated(model, rows, 1), "--seed", 1,
        "--particles", round(particles), "--compile", mode, "--workers", 1, "--out", "run",
        "--overwrite",
    ]  # fmt: skip


def gains(size: float, rounds: int) -> Iterator[list[object]]:
    for model, rows, particles in CASES:
        commands = {mode: run(model, rows, particles * size, mode) for mode in ("never", "auto")}
        plain, fast = h.rounds(commands, rounds).values()
        times = h.median_seconds(plain), h.median_seconds(fast), h.median_ratio(plain, fast)
        yield [f"{model}, {particles * size:,.0f} by {rows}", *times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--size", type=float, default=1.0, help="scales the particles and rows")
    parser.add_argument("--only", choices=["time", "memory"])
    options = parser.parse_args()
    with h.scratch_folder():
        if options.only != "memory":
            header = ["model, particles by rows", "never (s)", "auto (s)", "ratio"]
            h.print_table(header, gains(options.size, options.rounds))
        if options.only != "time":
            rows = round(LONG_SERIES * options.size)
            peaks = (
                [mode, h.peak_megabytes([*run("kitagawa", rows, 64, mode), "--quantiles", "none"])]
                for mode in ("never", "always")
            )
            h.print_table([f"--compile, on {rows:,} rows", "peak MB"], peaks)


if __name__ == "__main__":
    main()
