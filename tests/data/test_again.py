import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mrpf._base.series import Series
from mrpf._data import ReadOptions, read_series

UTC = ["2024-03-03T15:00:00Z", "2024-03-04T15:00:00Z", "2024-03-05T15:00:00Z"]


def again(tmp_path, content, before, **options):
    (tmp_path / "data").write_text(content)
    return read_series(tmp_path / "data", ReadOptions(**options), before=before)[0]


# Each with the labels, times and time column that the first release gives it.
@pytest.mark.parametrize(
    ("content", "labels", "times", "column"),
    [
        ("t,y\n200111,5\n200112,6\n200201,7\n", ["200111", "200112", "200201"], None, "t"),
        ("YY,MM,y\n2001,11,5\n2001,12,6\n2002,1,7\n", ["1", "2", "3"], None, None),
        (
            "date,y\n" + "".join(f"2024-03-0{n - 1} 00:00+09:00,{n}\n" for n in (5, 6, 7)),
            UTC,
            [19785.625, 19786.625, 19787.625],
            "date",
        ),
    ],
)
def test_a_stored_run_keeps_its_reading_of_the_time(tmp_path, content, labels, times, column):
    dated, times = times is not None, np.array(times or labels, float)
    values = np.array([[5.0], [6.0]])
    before = Series(labels[:2], times[:2], 0, ["y"], values, time_column=column, dated=dated)
    series = again(tmp_path, content, before, observe=("y",))
    assert (series.labels, series.times.tolist()) == (labels, times.tolist())


def test_a_stored_run_keeps_the_gaps_that_were_header_lines(tmp_path):
    values = np.array([[np.nan], [np.nan], [5.0]])
    before = Series(["1", "2", "3"], np.arange(1.0, 4), 0, ["y"], values)
    content = "date,y,y\n,,\n,,quality\n2020-01-01,5,8\n2020-01-02,6,8\n"
    series = again(tmp_path, content, before, time="none", observe=("2",))
    assert series.labels == ["1", "2", "3", "4"]
    assert_array_equal(series.observations[:, 0], [np.nan, np.nan, 5, 6])


def test_a_gap_that_was_filled_in_is_not_taken_for_a_header_line(tmp_path):
    before = again(tmp_path, "y\nNA\n0\n", None)
    assert again(tmp_path, "y\n0\n0\n", before).observations.tolist() == [[0], [0]]


def test_weeks_keep_their_days_when_a_new_week_53_shows_their_calendar(tmp_path):
    content = "year,week,y\n2014,51,1\n2014,52,2\n"
    before = again(tmp_path, content, None)
    series = again(tmp_path, content + "2014,53,3\n2015,1,4\n", before)
    assert series.labels == [*before.labels, "2014-12-29", "2015-01-05"]
    assert series.times.tolist() == [before.times[0] + 7 * n for n in range(4)]
