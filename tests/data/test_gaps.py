import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mrpf._base.errors import InputError
from mrpf._base.terminal import Caution
from mrpf._data import ReadOptions, read_series


@pytest.mark.parametrize(
    ("source", "marks"),
    [
        ("t,y\n98,***\n99,2\n100,*\n", []),
        ("y t\n** 98\n2 99\n** 100\n* not yet final\n", []),
        ("y\n***\n2\n***\n", []),
        ("t,y\n98,99.00\n99,2\n100,-99.990\n", ["99", "-99.99"]),
        ("t;y\n98;-9,9\n99;2,0\n100;-9,90\n", ["-9.9"]),
        ("t MM y\n98 1 MM\n99 MM 2\n100 MM mm\n", ["MM"]),
        ("y\nno data\n2\nno data\n", ["no data"]),
        ({"t": [98, 99, 100], "y": [99, 2, 99]}, ["99"]),
        ({"y": np.array([-99.99, 2, -99.99], np.float32)}, ["-99.99"]),
        ({"y": [np.inf, 2, np.inf]}, ["inf"]),
    ],
)
def test_marks_are_gaps_in_values_and_leave_times_and_names_alone(read, source, marks):
    series, account = read(source, observe=("y",), missing=marks)
    assert_array_equal(series.observations[:, 0], [np.nan, 2, np.nan])
    assert series.labels[1] in ("99", "2")
    assert "--missing" not in account


def test_an_unknown_word_names_the_flag(read):
    with pytest.raises(InputError, match=r"Line 3.*--missing 'no data'"):
        read("t,y\n1,5\n2,no data\n3,6\n")


@pytest.mark.parametrize(
    ("values", "marks"),
    [
        ([20.1, -99.99, 20.9], ["-99.99"]),
        ([99, 1.2, 99, 99], ["99"]),
        ([5, 180, 355, 999], ["999"]),
        ([10, 50_000, -9999], ["-9999"]),
        ([1, -999, 2, 9999.9], ["-999", "9999.9"]),
        ([99, 99], ["99"]),
        ([1012, 999, 1013], []),
        ([3, 60, 99], []),
        ([-400, -99, 300], []),
        ([100, 100, 99], []),
    ],
)
def test_a_likely_mark_that_stands_apart_is_kept_with_a_warning(values, marks):
    series, notes = read_series(values, ReadOptions())
    assert series.observations[:, 0].tolist() == values
    warnings = [note for note in notes if isinstance(note, Caution)]
    assert [note.partition("--missing ")[2][:-1] for note in warnings] == marks
