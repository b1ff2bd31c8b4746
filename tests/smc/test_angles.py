import numpy as np
import pytest
from scipy import stats
from support import rms

import mrpf


def compass(centre, concentration):
    """A heading that is drawn afresh at each row, wound some whole turns, beside a plain state."""

    def transition(x, step, p, rng):
        heading = rng.vonmises(centre, concentration, x.shape[1])
        return x[0] * 0 + 7, heading + 2 * np.pi * rng.integers(-2, 3, x.shape[1])

    return {
        "states": ["speed", "heading"],
        "angles": ["heading"],
        "initial": lambda n, p, rng: np.zeros((2, n)),
        "transition": transition,
        "log_likelihood": lambda x, y, step, p: concentration * np.cos(x[1] - y),
    }


@pytest.mark.parametrize("centre", [0.0, 1.6, 3.14, -2.9])
@pytest.mark.parametrize("concentration", [0.4, 300.0])
def test_an_angle_is_summarised_on_the_circle(centre, concentration):
    given = {"data": np.full(12, centre), "particles": 3e4, "set_size": 1000, "ess_threshold": 1}
    result = mrpf.run(model=compass(centre, concentration), smooth=1, seed=1, workers=1, **given)
    exact = stats.vonmises(2 * concentration)
    assert list(result.to_frame())[:2] == ["speed_mean", "speed_sd"]
    np.testing.assert_allclose(result["speed_mean"], 7)
    for frame in (result.to_frame(), result.to_frame("smoothed")):
        mean, se = frame["heading_mean"], frame["heading_se"]
        assert (np.abs(mean) <= np.pi).all()
        miss = np.angle(np.exp(1j * (mean - centre)))
        assert 0.4 < rms(miss / se) < 1.8
        deviation = np.sqrt(-2 * np.log(exact.expect(np.cos)))
        assert rms((frame["heading_sd"] - deviation) / se) < 1.8
        for level, name in ((0.05, "q05"), (0.5, "q50"), (0.95, "q95")):
            assert rms((frame[f"heading_{name}"] - mean + miss - exact.ppf(level)) / se) < 4


def test_a_misspelt_angle_is_pointed_out():
    model = compass(0, 1) | {"angles": ["headng"]}
    assert "Did you mean 'heading'" in mrpf.run(model=model, data=[0.0], particles=1e3).warnings[0]
