"""With many parameters, iterated filtering stalls short of the peak, and evolution goes on.

It learns the directions in which the peak is long and narrow, which a swarm's walk does not. Each
generation is one job.
"""

import numpy as np

from mrpf._fitting.evolution import Evolution
from mrpf._fitting.maximum.shape import Shape
from mrpf._fitting.rounds import Expected, Round, Rounds, effort_of, evaluated, evaluation
from mrpf._fitting.space import Space

LEAST_PARAMETERS = 9
_WINDOW = 8  # generations, whose gain over the last such decides whether to go on
_SMALL_GAIN = 0.25
_FIRST_SPREAD, _WIDEST = 0.7, 0.5  # of a parameter's own width, and of its prior's spread


def _population(parameters: int) -> int:
    return 4 * (3 + parameters // 3)


def _most_generations(parameters: int) -> int:
    return 4 * parameters


def expected(parameters: int, particles: int) -> list[Expected]:
    population = _population(parameters)
    generations = _most_generations(parameters) // 2 * (parameters >= LEAST_PARAMETERS)
    return [Expected(population // 2, particles, population)] * generations


def refine(
    name: str, space: Space, shape: Shape, seed: int, particles: int, after: float
) -> Rounds[tuple[np.ndarray, bool]]:
    """A higher point, and whether the log-likelihood was still rising there."""
    widest, population = _WIDEST * space.spread, _population(len(space))
    root = np.diag(np.minimum(_FIRST_SPREAD * shape.widths, widest))
    evolution, rng = Evolution(shape.point, root, widest), np.random.default_rng([seed, 2])
    ahead, centres = expected(len(space), particles), []
    heights: list[float] = []
    gain, error = np.inf, 0.0
    while gain + error > _SMALL_GAIN and len(heights) < _most_generations(len(space)):
        tasks = evaluation(f"{name}/{len(heights)}", evolution.ask(population, rng), particles, 2)
        doing = "refining" + (f", at about {heights[-1]:.1f}" if heights else "")
        left = effort_of(ahead[len(heights) + 1 :])
        values = evaluated((yield Round(doing, tasks, after + left)))
        evolution.tell(values)
        centres.append(evolution.centre)
        heights.append(float(np.median(values)))
        if len(heights) >= 2 * _WINDOW:
            recent = np.array(heights[-2 * _WINDOW :])
            gain = recent[_WINDOW:].mean() - recent[:_WINDOW].mean()
            error = np.diff(recent).std() / np.sqrt(_WINDOW)
    # Noise keeps the centre wandering.
    return np.mean(centres[-_WINDOW // 2 :], axis=0), bool(gain - 2 * error > 4 * _SMALL_GAIN)
