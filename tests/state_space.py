"""Linear Gaussian models, and their exact answers from the joint normal of all rows."""

from dataclasses import dataclass

import numpy as np


def _log_normal(residuals, covariance):
    """`residuals` has a column for each particle."""
    squares = (residuals * np.linalg.solve(covariance, residuals)).sum(axis=0)
    return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * covariance)[1])


@dataclass
class Linear:
    """x[0] ~ N(0, I); x' = A x + N(0, Q); y = H x + N(0, R). There are at least two states."""

    A: np.ndarray
    Q: np.ndarray
    H: np.ndarray
    R: np.ndarray

    def simulate(self, rows, seed=1):
        model, rng = self.model(), np.random.default_rng(seed)
        x, ys = model["initial"](1, None, rng), []
        for _ in range(rows):
            x = model["transition"](x, None, None, rng)
            ys.append(model["observe"](x, None, None, rng)[:, 0])
        return np.array(ys)

    def model(self, *without):
        A, Q, H, R, d = self.A, self.Q, self.H, self.R, len(self.A)

        def noise(covariance, n, rng):
            return np.linalg.cholesky(covariance) @ rng.standard_normal((len(covariance), n))

        def seen_part(y):
            y = np.atleast_1d(y)
            seen = ~np.isnan(y)
            return y[seen, None], H[seen], R[np.ix_(seen, seen)]

        def log_likelihood(x, y, step, p):
            y, h, r = seen_part(y)
            return _log_normal(y - h @ x, r)

        def log_transition(x, new_x, step, p):
            return _log_normal(new_x - A @ x, Q)

        def propose(x, y, step, p, rng):
            y, h, r = seen_part(y)
            gain = Q @ h.T @ np.linalg.inv(h @ Q @ h.T + r)
            mean, covariance = A @ x + gain @ (y - h @ A @ x), Q - gain @ h @ Q
            new = mean + noise(covariance, x.shape[1], rng)
            return new, log_transition(x, new, step, p) - _log_normal(new - mean, covariance)

        functions = {
            "states": [f"x{n}" for n in range(d)],
            "initial": lambda n, p, rng: rng.standard_normal((d, n)),
            "transition": lambda x, step, p, rng: A @ x + noise(Q, x.shape[1], rng),
            "observe": lambda x, step, p, rng: H @ x + noise(R, x.shape[1], rng),
            "log_likelihood": log_likelihood,
            "log_transition": log_transition,
            "propose": propose,
        }
        return {name: value for name, value in functions.items() if name not in without}

    def _joint(self, rows):
        d = len(self.A)
        covariance, own = np.zeros((rows, d, rows, d)), np.eye(d)
        for t in range(rows):
            later = own = self.A @ own @ self.A.T + self.Q
            for s in range(t, rows):
                covariance[s, :, t], covariance[t, :, s] = later, later.T
                later = self.A @ later
        return covariance.reshape(rows * d, -1)

    def given(self, y, through=None):
        """The log-likelihood of the first `through` rows, and given those, all rows' means
        (rows, states) and covariances (rows, states, rows, states)."""
        rows, d = len(y), len(self.A)
        seen = (
            ~np.isnan(y) & (np.arange(rows) < (rows if through is None else through))[:, None]
        ).ravel()
        prior, h = self._joint(rows), np.kron(np.eye(rows), self.H)[seen]
        spread = h @ prior @ h.T + np.kron(np.eye(rows), self.R)[np.ix_(seen, seen)]
        gain, values = np.linalg.solve(spread, h @ prior).T, y.ravel()[seen]
        return (
            float(_log_normal(values[:, None], spread)[0]),
            (gain @ values).reshape(rows, d),
            (prior - gain @ h @ prior).reshape(rows, d, rows, d),
        )

    def moments(self, y, lag):
        """Each row's means and deviations, given `lag` more rows."""
        found = [self.given(y, t + 1 + lag)[1:] for t in range(len(y))]
        means = [mean[t] for t, (mean, _) in enumerate(found)]
        return np.array(means), np.sqrt([np.diag(c[t, :, t]) for t, (_, c) in enumerate(found)])


TRACK = Linear(
    A=np.array([[0.9, 0.4], [-0.1, 0.7]]),
    Q=np.array([[0.5, 0.1], [0.1, 0.3]]),
    H=np.array([[1.0, 0.0], [0.5, 1.0]]),
    R=np.array([[1.0, 0.2], [0.2, 2.0]]),
)


def gappy_track(rows):
    y = TRACK.simulate(rows)
    y[3], y[5, 0], y[6, 1] = np.nan, np.nan, np.nan
    return y


def by_state(frame, statistic):
    return frame.filter(regex=f"_{statistic}$").to_numpy()
