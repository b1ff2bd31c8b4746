"""Drawing series from a model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mrpf._base.errors import InputError
from mrpf._driver.outputs import write_csv
from mrpf._model.form import Model
from mrpf._model.step import Step
from mrpf._model.trial import try_model
from mrpf.smc.streams import Purpose, Stream


def numbered_steps(count: int) -> list[Step]:
    return [Step(row, float(row), 1.0, str(row), {}) for row in range(1, count + 1)]


BEGINNING = Step(0, 0.0, 0.0, "0", {})


def require_simulation(model: Model) -> None:
    model.require("observe")
    if model.covariates:
        raise InputError(
            f"The model reads the covariates {', '.join(model.covariates)}, which cannot be "
            "simulated. Use a copy of it that computes them from step.time."
        )
    try_model(model, BEGINNING, numbered_steps(1)[0], None, observing=True)


def draw(
    model: Model, steps: list[Step], count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The states and the observations of `count` series, row by row."""
    x = model.initial(count, rng, BEGINNING)
    for step in steps:
        x = model.transition(x.copy(), step, rng).copy()
        if not np.isfinite(x).all():
            raise model.bad_state("transition", step, x)
        yield x, model.observe(x, step, rng).copy()


def simulate(model: Model, rows: int, rng: Stream, path: Path) -> None:
    require_simulation(model)
    steps = numbered_steps(rows)
    with np.errstate(all="ignore"):
        drawn = list(draw(model, steps, 1, rng.at(Purpose.SIMULATE, 0, 0)))
    x, y = (np.hstack(part) for part in zip(*drawn, strict=True))
    names = model.observed or (["y"] if len(y) == 1 else [f"y{i + 1}" for i in range(len(y))])
    header = [
        "time",
        *(f"obs_{n}" if n in model.states and not model.observed else n for n in names),
    ]
    header += [f"true_{name}" if name in header else name for name in model.states]
    columns = [c.astype(np.int64) if _is_whole(c) else c for c in (*y, *x)]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(path, header, [step._label for step in steps], columns)


def _is_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values % 1 == 0).all())
