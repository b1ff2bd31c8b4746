import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrpf
from mrpf._base.errors import InputError
from mrpf._base.terminal import Caution
from mrpf._data import ReadOptions, future_times, read_series

STACKED = "day,region,y\n1,North,3\n2,North,5\n1,Far South,30\n2,Far South,33\n"


def test_newest_first_is_read_in_reverse_with_every_column(read):
    content = "date,y,rain\n2024-03-08,3,30\n2024-03-07,,20\n2024-03-05,1,10\n"
    series, account = read(content, covariates=["rain"])
    assert series.labels == ["2024-03-05", "2024-03-07", "2024-03-08"]
    assert (series.observations[0, 0], series.times[0] - series.t0) == (1, 2)
    assert series.covariates["rain"].tolist() == [10, 20, 30]
    assert "in reverse" in account
    assert "on line 3" in account


@pytest.mark.parametrize(
    ("name", "times", "warned"),
    [
        ("date", ["2024-03-08", "", "2024-03-06"], True),
        ("date", ["03/03/2024", "02/03/2024", "01/03/2024"], True),
        ("ym", [200302, 200301, 200212], True),
        ("year", [2003, 2002, 2001], True),
        ("date", ["2024-03-06", "2024-03-07", "2024-03-08"], False),
        ("week", [52, 1, 2], False),
    ],
)
def test_counting_rows_past_a_falling_time_is_warned_of(name, times, warned):
    series, notes = read_series({name: times, "y": [1, 2, 3]}, ReadOptions("none", ("y",)))
    assert series.observations[:, 0].tolist() == [1, 2, 3]
    assert any(isinstance(note, Caution) and f"--time {name}" in note for note in notes) == warned


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STACKED, r"'region' \('North', 'Far South'\).*--where region=North"),
        ("t,site,y\n1,a b,3\n1,c,4\n2,a b,5\n2,c,6\n", "--where 'site=a b'"),
        ("t,n,id,y\n2,7,1,3\n2,8,2,4\n1,9,1,5\n1,6,2,6\n", "--where id=1"),
        ("t,site,y\n5,a,3\n6,a,4\n1,b,5\n2,b,6\n", "--where site=a"),
        (
            "t,site,sex,y\n"
            + "".join(f"{t},{s},{x},1\n" for t in "12" for s in "ab" for x in "fm"),
            "--where site=a --where sex=f",
        ),
        ("week,y\n51,1\n52,2\n1,3\n2,4\n", "starts again"),
        ("t,y\n1,1\n2,2\n1,3\n2,4\n", "one series"),
        ("date,y\n2024-01-01,1\n2024-01-02,2\n2024-01-01,3\n", "another series"),
        ("date,y\n30-Dec-49,1\n31-Dec-49,2\n13-Jan-50,3\n", "years in full"),
    ],
)
def test_rows_that_a_sort_would_scramble_get_other_advice(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content, observe=("y",))
    assert "sort" not in str(caught.value).lower()


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.permutations([1, 2, 3] * 4), st.sampled_from([1, 2, 3]), st.booleans())
def test_where_gives_one_series_however_they_are_mixed(read, sites, wanted, backwards):
    times = [sites[:row].count(site) for row, site in enumerate(sites)]
    rows = [f"{t},0{site},{10 * site + t}\n" for t, site in zip(times, sites, strict=True)]
    content = "t,site,y\n" + "".join(rows[:: -1 if backwards else 1])
    series, _ = read(content, where=[f"SITE={wanted}"])
    assert series.observations[:, 0].tolist() == [10 * wanted + t for t in range(4)]


@pytest.mark.parametrize(
    ("where", "message"),
    [("region=East", "one of 'North', 'Far South'"), ("regio=x", "'region'"), ("x", "COL=VALUE")],
)
def test_a_wrong_where_is_explained(read, where, message):
    with pytest.raises(InputError, match=message):
        read(STACKED, where=[where])


def test_rows_at_one_time_are_all_kept(read):
    series, account = read("t,y\n2,1\n2,2\n4,3\n4,4\n4,5\n")
    assert (series.t0, series.times.tolist()) == (0, [2, 2, 4, 4, 4])
    assert "lines 3, 5-6" in account
    assert future_times(series, 2)[0] == ["6", "8"]
    assert future_times(read("t,y\n2,1\n2,2\n")[0], 1)[0] == ["3"]


def test_where_can_ask_for_several_series_at_once(read):
    series, _ = read("t,site,y\n1,a,3\n1,b,4\n1,c,9\n2,a,5\n2,b,6\n", where=["site=a", "site=b"])
    assert series.observations[:, 0].tolist() == [3, 4, 5, 6]


def test_a_few_rows_of_a_second_series_are_warned_of():
    data = {"t": [1, 2, 3, 4, 5, 5], "site": list("aaaaab"), "y": np.arange(6)}
    _, notes = read_series(data, ReadOptions())
    assert any(isinstance(note, Caution) and "--where site=a" in note for note in notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,y\n1,5\n1,6\n1,5\n", "Line 4.*repeats line 2, and so does the rest"),
        ("t,y\n1700000000000000001,5\n1700000000000000002,6\n", "too close"),
        ("t,y\n2024-01-01T00:00:00.0000001,5\n2024-01-01T00:00:00.0000002,6\n", "too close"),
    ],
)
def test_a_tie_that_is_a_mistake_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_tied_rows_give_the_exact_likelihood_of_one_state_measured_twice():
    times, values = [1, 1, 2, 2, 3], np.array([0.3, 1.4, -0.6, 0.2, 1.1])
    # A random walk of unit steps from a unit prior, with unit noise.
    covariance = 1 + np.minimum.outer(times, times) + np.eye(5)
    spread = np.linalg.slogdet(2 * np.pi * covariance)[1]
    exact = -0.5 * (spread + values @ np.linalg.solve(covariance, values))
    result = mrpf.run(
        model="local-level",
        data={"t": times, "y": values},
        params={"v0": 1, "q": 1, "r": 1},
        particles=40_000,
        set_size=1000,
        seed=1,
        workers=1,
        quiet=True,
    )
    assert abs(result.log_likelihood - exact) < 4 * result.log_likelihood_se < 0.1
