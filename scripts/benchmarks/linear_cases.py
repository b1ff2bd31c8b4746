"""Linear Gaussian models from easy to hopeless, with data and the Kalman filter's answers."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Case:
    """x[t] = keep x[t-1] + N(0, q) and y[t] = x[t] + N(0, r), in each state, from N(0, 1)."""

    kind: str
    q: float = 1.0
    r: float = 1.0
    keep: float = 1.0
    states: int = 1
    rows: int = 80
    trend: bool = False  # the second state is the first one's slope, and is not observed
    true_q: float | None = None  # that made the data, where the model has it wrong
    shift: float = 0.0  # added to the second half of the data
    outlier: float = 0.0  # added to its middle row
    gaps: float = 0.0  # the share of rows that are not observed

    @property
    def move(self) -> np.ndarray:
        return self.keep * np.eye(self.states) + self.trend * np.eye(self.states, k=1)

    @property
    def observed(self) -> int:
        return 1 if self.trend else self.states

    def model(self) -> dict[str, Any]:
        move, seen, noise = self.move, self.observed, self.q**0.5
        constant = seen * np.log(2 * np.pi * self.r)

        def transition(x: np.ndarray, step: Any, p: Any, rng: np.random.Generator) -> np.ndarray:
            return (move @ x if self.trend else self.keep * x) + rng.normal(0.0, noise, x.shape)

        def log_likelihood(x: np.ndarray, y: Any, step: Any, p: Any) -> np.ndarray:
            squares = (y - x) ** 2 if x.ndim == 1 else ((y - x[:seen].T) ** 2).sum(axis=1)
            return -0.5 * (squares / self.r + constant)

        return {
            "states": [f"x{number}" for number in range(self.states)],
            "initial": lambda n, p, rng: rng.standard_normal((self.states, n)),
            "transition": transition,
            "log_likelihood": log_likelihood,
        }

    def data(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        noise = (self.q if self.true_q is None else self.true_q) ** 0.5
        x, y = rng.standard_normal(self.states), np.empty((self.rows, self.observed))
        for row in y:
            x = self.move @ x + rng.normal(0.0, noise, self.states)
            row[:] = rng.normal(x[: self.observed], self.r**0.5)
        y[self.rows // 2 :] += self.shift
        y[self.rows // 2] += self.outlier
        y[1:][rng.random(self.rows - 1) < self.gaps] = np.nan
        return y

    def kalman(self, y: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood, and the filtered means of shape (rows, states)."""
        move, seen, eye = self.move, self.observed, np.eye(self.states)
        mean, variance, total, means = np.zeros(self.states), eye, 0.0, []
        for row in y:
            mean, variance = move @ mean, move @ variance @ move.T + self.q * eye
            if not np.isnan(row).any():
                spread, surprise = variance[:seen, :seen] + self.r * np.eye(seen), row - mean[:seen]
                gain = np.linalg.solve(spread, variance[:seen]).T
                total -= surprise @ np.linalg.solve(spread, surprise) / 2
                total -= np.linalg.slogdet(2 * np.pi * spread)[1] / 2
                mean, variance = mean + gain @ surprise, variance - gain @ variance[:seen]
            means.append(mean)
        return float(total), np.array(means)


CASES = {
    "random walk": Case("easy"),
    "slow walk": Case("easy", q=0.05),
    "fast walk": Case("easy", q=4.0),
    "autoregression": Case("easy", keep=0.7),
    "walk with gaps": Case("easy", gaps=0.3),
    "level and slope": Case("easy", q=0.05, states=2, trend=True),
    "two states": Case("easy", q=0.3, keep=0.9, states=2),
    "shift of 2": Case("level shifts", q=0.01, shift=2.0),
    "shift of 3": Case("level shifts", q=0.01, shift=3.0),
    "shift of 5": Case("level shifts", q=0.01, shift=5.0),
    "shift of 8, more noise": Case("level shifts", q=0.2, shift=8.0),
    "q / 10": Case("too little noise", q=0.01, true_q=0.1),
    "q / 100": Case("too little noise", q=0.001, true_q=0.1),
    "q / 10,000": Case("too little noise", q=1e-5, true_q=0.1),
    "stiff slope": Case("too little noise", q=1e-5, true_q=1e-3, states=2, trend=True),
    "outlier of 6": Case("outliers", outlier=6.0),
    "outlier of 9": Case("outliers", outlier=9.0),
    "outlier of 15": Case("outliers", outlier=15.0),
    "r = 1e-3": Case("sharp data", r=1e-3),
    "r = 1e-5": Case("sharp data", r=1e-5),
    "r = 1e-7": Case("sharp data", r=1e-7),
    "4 states": Case("many states", keep=0.9, states=4, rows=40),
    "7 states": Case("many states", keep=0.9, states=7, rows=40),
    "12 states": Case("many states", keep=0.9, states=12, rows=20),
    "500 rows, r = 0.01": Case("long series", r=0.01, rows=500),
    "400 rows, q / 5": Case("long series", q=0.2, true_q=1.0, rows=400),
}
