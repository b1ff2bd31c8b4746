"""The MapReduce particle filter paper's experiment, beside its published figures."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from mrpf._base.records import atomically
from mrpf._base.settings import Settings
from mrpf._base.terminal import Terminal
from mrpf._driver.panels.choice import start_run
from mrpf._driver.storage.outputs import write_csv
from mrpf._results.run import StoredRun

# Seconds on 1 to 16 EMR instances. The paper labels the first two rows 10K and 50K.
_INSTANCES = (1, 2, 4, 8, 16)
_PUBLISHED = {
    ("no-iteration", 100_000): (3068, 1571, 1531, 1523, 1548),
    ("no-iteration", 500_000): (9210, 4591, 3099, 2578, 1625),
    ("no-iteration", 1_000_000): (19798, 11715, 6422, 3312, 1867),
    ("iterative", 100_000): (85, 78, 56, 51, 50),
    ("iterative", 500_000): (245, 196, 119, 71, 51),
    ("iterative", 1_000_000): (473, 380, 211, 109, 62),
}
_PUBLISHED_TRANSFER = {100_000: 75, 500_000: 351, 1_000_000: 761}
_TITLES = {
    "no-iteration": "Table 1: no-iteration, seconds for the series",
    "iterative": "Table 2: iterative, seconds of computing for one step",
    "hierarchical": "Hierarchical (not in the paper), seconds for the series",
}


class Cell(NamedTuple):
    algorithm: str
    particles: int
    workers: int
    rows: int
    seconds: float  # of one step, for the iterative filter
    transfer_seconds: float
    published_seconds: float
    published_transfer_seconds: float


def measure(
    base: Settings, algorithms: list[str], particles: list[int], workers: list[int], steps: int
) -> Iterator[Cell]:
    """`steps` is how many rows the iterative filter is timed over."""
    assert base.data is not None
    lines = Path(base.data).read_text().splitlines(keepends=True)
    for algorithm, count, width in product(algorithms, particles, workers):
        is_iterative = algorithm == "iterative"
        with TemporaryDirectory(prefix="mrpf-") as folder:
            data = Path(folder, "data.csv")
            data.write_text("".join(lines[: 1 + steps] if is_iterative else lines))
            settings = replace(
                base, algorithm=algorithm, particles=count, data=str(data), out=folder
            )
            settings = replace(settings, rewrite=base.rewrite if is_iterative else "cluster")
            if base.runner == "emr":
                settings = replace(settings, emr={**base.emr, "instance_count": width})
            else:
                settings = replace(settings, workers=width)
            info = StoredRun(start_run(settings, Terminal(quiet=True))).info
        published = dict(zip(_INSTANCES, _PUBLISHED.get((algorithm, count), ()), strict=False))
        rewrites = is_iterative and base.rewrite == "driver"
        yield Cell(
            algorithm,
            count,
            width,
            info["rows"],
            (info["seconds"] - info["transfer_seconds"]) / (info["rows"] if is_iterative else 1),
            info["transfer_seconds"] / (info["rows"] - 1) if rewrites else np.nan,
            published.get(width, np.nan),
            _PUBLISHED_TRANSFER.get(count, np.nan) if rewrites else np.nan,
        )


def _series(cells: list[Cell]) -> dict[str, dict[int, list[Cell]]]:
    grouped: dict[str, dict[int, list[Cell]]] = {}
    for cell in cells:
        grouped.setdefault(cell.algorithm, {}).setdefault(cell.particles, []).append(cell)
    return grouped


def tables(cells: list[Cell]) -> Iterator[str]:
    def table(title: str, rows: dict[int, list[Cell]], ours: str) -> Iterator[str]:
        yield f"\n{title} (published in brackets)"
        yield f"{'particles':>11}" + "".join(
            f"{f'C={c.workers}':>19}" for c in next(iter(rows.values()))
        )
        for count, row in rows.items():
            pairs = ((getattr(cell, ours), getattr(cell, f"published_{ours}")) for cell in row)
            texts = (f"{a:.4g}" + ("" if np.isnan(b) else f" ({b:,})") for a, b in pairs)
            yield f"{count:>11,}" + "".join(f"{text:>19}" for text in texts)

    for algorithm, rows in _series(cells).items():
        yield from table(_TITLES[algorithm], rows, "seconds")
        if not np.isnan(next(iter(rows.values()))[0].transfer_seconds):
            yield from table("Table 3: seconds of transfer for one step", rows, "transfer_seconds")


def write_table(path: Path, cells: list[Cell]) -> None:
    algorithms, *numbers = zip(*cells, strict=True)
    write_csv(path, list(Cell._fields), list(algorithms), [np.array(column) for column in numbers])


def write_plot(path: Path, cells: list[Cell], runner: str) -> None:
    """Speed-up over the fewest workers, as in the paper's figure 9, and the times themselves."""
    from matplotlib.figure import Figure

    grouped = _series(cells)
    ticks = sorted({*_INSTANCES, *(cell.workers for cell in cells)})
    figure = Figure(figsize=(4.2 * len(grouped), 7), layout="constrained")
    grid = figure.subplots(2, len(grouped), squeeze=False, sharex=True)
    for (algorithm, rows), (speed_up, seconds) in zip(grouped.items(), grid.T, strict=True):
        for colour, (count, row) in enumerate(rows.items()):
            lines = [([c.workers for c in row], [c.seconds for c in row], "o-", runner)]
            if published := _PUBLISHED.get((algorithm, count)):
                lines.append((list(_INSTANCES), list(published), "x:", "published"))
            for widths, times, style, source in lines:
                look = {"color": f"C{colour}", "label": f"{count:,}, {source}"}
                speed_up.plot(widths, times[0] / np.array(times), style, **look)
                seconds.plot(widths, times, style, **look)
        speed_up.set(title=algorithm, ylabel="speed-up")
        speed_up.legend(frameon=False, fontsize=8)
        unit = "seconds for one step" if algorithm == "iterative" else "seconds"
        seconds.set(xlabel="workers or instances", ylabel=unit, xscale="log", yscale="log")
        seconds.set_xticks(ticks, labels=map(str, ticks))
        seconds.set_xticks([], minor=True)
    with atomically(path) as file:
        figure.savefig(file, format="png", dpi=110)
