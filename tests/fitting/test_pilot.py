"""The pilot's particle count, and the progress of a fit that the pilot makes longer."""

import numpy as np
import pytest
from fit_support import fit_plain

from mrpf._base.terminal import Terminal
from mrpf._fitting.rounds import noise

SHORT = {"method": "posterior", "chains": 2, "warmup": 200, "draws": 100, "particles": None}
# One small filter in ten ends far too low.
LOSES_TRACK = """
def initial(n, p, rng):
    return np.full(n, 100.0 * (rng.random() < 0.1 and n < 1000))
"""
# Noise that the first pilot, with its 1,000 particles, does not see.
NOISY_WHEN_SMALL = """
def initial(n, p, rng):
    return np.full(n, rng.normal(0, 1.5) if n < 1000 else 0.0)
"""


@pytest.mark.parametrize("sd", [0.1, 3.0, 50.0])
@pytest.mark.parametrize("repeats", [2, 8])
def test_normal_noise_is_measured_at_any_size(sd, repeats):
    values = np.random.default_rng(1).normal(-100, sd, (400, repeats))
    standard_error = sd / (2 * 400 * (repeats - 1)) ** 0.5
    assert abs(noise(values) - sd) < 4 * standard_error


def test_how_far_a_lost_filter_fell_makes_no_difference():
    values = np.random.default_rng(1).normal(-100, 0.5, (64, 2))
    found = []
    for fallen in (-150, -1e6, -np.inf):
        values[7, 1] = fallen
        found.append(noise(values))
    assert found == pytest.approx([found[0]] * 3)
    assert 0.5 < found[0] < 1


def test_rare_lost_filters_do_not_bring_the_most_particles(here):
    fit = fit_plain({"a": "uniform(0, 4)"}, more=LOSES_TRACK, **SHORT)
    warm_ups = [job for job in fit.info["stages"] if job["doing"].startswith("warm-up")]
    assert warm_ups[1]["effort"] < 20 * warm_ups[0]["effort"]


def test_progress_goes_back_when_a_fit_turns_out_far_longer(here, monkeypatch):
    shown = []
    monkeypatch.setattr(Terminal, "replan", lambda self, share: shown.append(share))
    fit_plain({"a": "uniform(0, 4)"}, more=NOISY_WHEN_SMALL, **SHORT)
    steps = np.array(shown[1:]) / np.maximum(shown[:-1], 1e-9)
    assert steps.min() < 0.7
