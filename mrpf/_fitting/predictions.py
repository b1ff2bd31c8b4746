"""What the fitted model expects of each row, given the rows before it: for the fit's report."""

from collections.abc import Iterator

import numpy as np

from mrpf._fitting.rounds import Result
from mrpf._fitting.target import Worker
from mrpf._model.faults import ModelFault
from mrpf._model.form import Model
from mrpf.smc.resampling import systematic

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_SAMPLES = 640  # of each row, from all the points together


def predict(worker: Worker, points: np.ndarray, particles: int) -> Result:
    """`bands` has shape (levels, observed columns, rows). Without it, `why` says why."""
    target = worker.target
    if not target.model.has("observe"):
        return {"why": "Give the model an observe function to see its predictions."}
    each = min(particles, _SAMPLES // len(points))
    chosen = np.linspace(0, particles - 1, each).astype(int)
    bands = np.full((len(LEVELS), len(target.timeline.series.observed), len(target.rows)), np.nan)
    # Several points take turns at each row, and a compiled model is slow to change between them.
    model = target.fast if len(points) == 1 else target.model
    filters = [_samples(worker, model, point, particles, chosen) for point in points]
    try:
        for row in range(len(target.rows)):
            worker.spend(particles * len(points) / len(target.rows))
            samples = [sample for rows in filters if (sample := next(rows, None)) is not None]
            if samples and len(samples[0]) == bands.shape[1]:
                bands[..., row] = np.quantile(np.hstack(samples), LEVELS, axis=1)
    except ModelFault as fault:
        return {"why": f"There are no predictions. {fault}"}
    return {"bands": bands}


def _samples(
    worker: Worker, model: Model, point: np.ndarray, particles: int, chosen: np.ndarray
) -> Iterator[np.ndarray]:
    """Draws of each row's data, until every particle is impossible."""
    target = worker.target
    model, rng = model.with_params(worker.space.params(point)), worker.own_stream()
    x = model.initial(particles, rng, target.timeline.step(0))
    for step, y in target.rows:
        # A guided proposal has seen the row, so its particles would flatter the model.
        unguided = (
            target.advance(model, x[:, chosen], step, None, rng)[0] if target.guided else None
        )
        x, terms = target.advance(model, x, step, y, rng)
        yield model.observe(x[:, chosen] if unguided is None else unguided, step, rng)
        if not np.isfinite(terms.max()):
            return
        weights = np.exp(terms - terms.max())
        x = systematic(x[:, None], (weights / weights.sum())[None], rng.plain)[:, 0]
