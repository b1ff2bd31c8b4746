"""Learned asymmetric resampling: slots choose in turn, each seeing what was already chosen.

Slot i takes particle j with probability proportional to w[j] * tilt[i, j], where log tilt is a
two-layer network. The slot's weight undoes the tilt, so the likelihood is unbiased for any network.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

# Bounds log tilt, and with it the variance that a poor policy can add to a weight.
TILT_LIMIT = 12.0
_LEAST_WEIGHT = 1e-4  # relative to the mean
_MOST_OWED = 2.0
_SHARED_FEATURES = 7
_FEATURES_PER_STATE = 3

Layers = Mapping[str, Any]  # hidden_weights, hidden_bias, output_weights


def feature_count(states: int) -> int:
    return _SHARED_FEATURES + _FEATURES_PER_STATE * states


def log_tilt(layers: Layers, features: np.ndarray, xp: Any = np) -> Any:
    """The network. Training passes a NumPy look-alike that differentiates as `xp`."""
    linear = xp.dot(features, layers["hidden_weights"]) + layers["hidden_bias"]
    elu = xp.where(linear > 0, linear, xp.exp(xp.minimum(linear, 0.0)) - 1)
    return TILT_LIMIT * xp.tanh(xp.dot(elu, layers["output_weights"]) / TILT_LIMIT)


def feature_slopes(features: np.ndarray) -> np.ndarray:
    """Each feature's derivative by its candidate's weight, which earlier choices have tilted.

    `features` has shape (slots, sets, size, features).
    """
    size, weight, owed = len(features), features[..., 0], features[..., 2]
    slopes = np.zeros(features.shape)
    slopes[..., 0] = 1.0
    np.divide(0.25, weight, out=slopes[..., 1], where=weight * size > _LEAST_WEIGHT)
    slopes[..., 2] = np.arange(1, size + 1)[:, None, None] * (np.abs(owed) < _MOST_OWED)
    return slopes


class Choice(NamedTuple):
    features: np.ndarray  # (sets, size, features): what the slot saw of each candidate
    ancestors: np.ndarray  # (sets,)
    log_weights: np.ndarray  # (sets,), relative to the set's mean weight


class Policy(NamedTuple):
    layers: Layers
    steps: int  # the length of the training series; later rows look like its last

    @property
    def copies(self) -> bool:
        return True

    def choices(
        self, x: np.ndarray, weights: np.ndarray, rng: np.random.Generator, row: int
    ) -> Iterator[Choice]:
        """Each slot's choice in turn, for all sets at once."""
        states, sets, size = x.shape
        each_set = np.arange(sets)
        # Standardised within the set, so the features stay bounded wherever the series wanders.
        centred = np.moveaxis(x - x.mean(axis=2, keepdims=True), 0, 2)
        scaled = centred / (centred.std(axis=1, keepdims=True) + 1e-300)
        features = np.zeros((sets, size, feature_count(states)))
        weight, log_weight, owed, slot_number, time, copies, nearness = np.moveaxis(
            features[..., :_SHARED_FEATURES], 2, 0
        )
        position, from_chosen, from_last = np.split(features[..., _SHARED_FEATURES:], 3, axis=2)
        time[:] = min(row, self.steps) / self.steps
        weight[:] = weights
        log_weight[:] = np.log(np.maximum(weights * size, _LEAST_WEIGHT)) / 4
        position[:] = scaled
        chosen_sum = np.zeros((sets, 1, states))

        for slot in range(size):
            slot_number[:] = slot / size
            owed[:] = np.clip(weights * (slot + 1) - copies, -_MOST_OWED, _MOST_OWED)
            tilts = log_tilt(self.layers, features.reshape(sets * size, -1)).reshape(sets, size)
            reach = (weights * np.exp(tilts)).cumsum(axis=1)
            total = reach[:, -1]
            ancestors = (reach < ((1 - rng.random(sets)) * total)[:, None]).sum(axis=1)
            yield Choice(features, ancestors, np.log(total) - tilts[each_set, ancestors])

            last = scaled[each_set, ancestors][:, None]
            chosen_sum += last
            copies[each_set, ancestors] += 1
            from_chosen[:] = np.abs(scaled - chosen_sum / (slot + 1))
            from_last[:] = np.abs(scaled - last)
            nearness += (np.exp(-(from_last**2).mean(axis=2)) - nearness) / (slot + 1)

    def resample(
        self,
        x: np.ndarray,
        weights: np.ndarray,
        rng: np.random.Generator,
        row: int,
        families: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        new_x, _, log_weights = self.resample_followed(x, x[:0], weights, rng, row, families)
        return new_x, log_weights

    def resample_followed(
        self,
        x: np.ndarray,
        followers: np.ndarray,
        weights: np.ndarray,
        rng: np.random.Generator,
        row: int,
        families: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        _, ancestors, log_weights = zip(*self.choices(x, weights, rng, row), strict=True)
        parents = np.column_stack(ancestors)[None]
        if families is not None:
            families[:] = np.take_along_axis(families, parents[0], axis=1)
        x, followers = (
            np.ascontiguousarray(np.take_along_axis(values, parents, axis=2))
            for values in (x, followers)
        )
        return x, followers, np.column_stack(log_weights)
