"""One reading passes the checks, or each that does is named with its flag."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrpf._base.errors import InputError

TIMES = {
    "years": lambda n: f"{1990 + n}",
    "days": lambda n: f"{n + 1} Jan 2020",
    "American days": lambda n: f"Jan {n + 1}, 2020",
    "hours": lambda n: f"2020-01-01 {n:02}:00",
}


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    separator=st.sampled_from([",", ", ", ";", "; ", "\t", "|", " | ", " ", "   "]),
    decimal=st.sampled_from(".,"),
    time=st.sampled_from(sorted(TIMES)),
    label=st.sampled_from(["A", "New York", "Zone 12", "Paris, FR", "a|b", "x;y", "15 to 19"]),
    name=st.sampled_from(["y", "flow rate", "heat, C", "a;b"]),
    title=st.sampled_from(["", "Flow of the river\n", "Made on 3 May 2020, by hand\n\n"]),
    values=st.lists(st.integers(-9999, 9999), min_size=5, max_size=12),
)
def test_marks_inside_cells_never_pass_for_the_separator(
    read, separator, decimal, time, label, name, title, values
):
    mark = separator.strip(" ") or " "
    cells = [("date", "site", name)]
    cells += [(TIMES[time](n), label, f"{v}{decimal}25") for n, v in enumerate(values)]
    lines = [separator.join(f'"{c}"' if mark in c else c for c in row) for row in cells]
    series, _ = read(title + "\n".join(lines), observe=("3",))
    assert series.observed == [name]
    assert series.observations[:, 0].tolist() == [float(f"{v}.25") for v in values]


def test_two_separators_that_pass_are_both_named(read):
    content = "1 120,5\n2 121,5\n3 122,5\n"
    with pytest.raises(
        InputError, match=r"--separator ',' for '1 120' and '5' or .* space for '1'"
    ):
        read(content)
    spaced, _ = read(content, separator="space", observe=("2",))
    assert spaced.observations[:, 0].tolist() == [120.5, 121.5, 122.5]
    assert read(content, separator=",", observe=("2",))[0].observations[0, 0] == 5


def test_a_lone_column_with_decimal_commas_may_start_with_a_gap(read):
    assert read("y\n\n3,5\n2,25\n")[0].observations[1:, 0].tolist() == [3.5, 2.25]


def test_a_second_line_that_passes_as_the_header_is_named(read):
    content = "year,heat\ndate,temp\n2001,4.5\n2002,5.5\n"
    series, said = read(content)
    assert series.observed == ["temp"]
    assert "give --header-line 1 --first-data-line 3." in said
    other, _ = read(content, header_line=1, first_data_line=3)
    assert other.observed == ["heat"]
    assert other.observations.tolist() == series.observations.tolist() == [[4.5], [5.5]]


NAMES = ["t", "T", "year", "day", "x", "y", "n"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True),
    rising=st.lists(st.booleans(), min_size=4, max_size=4),
    states=st.lists(st.sampled_from(NAMES), max_size=3, unique=True),
)
def test_a_models_states_never_turn_one_reading_into_another(read, names, rising, states):
    columns = [[1, 2, 3, 4, 5, 6] if up else [4, 9, 2, 7, 1, 8] for up in rising[: len(names)]]
    rows = [[value + 10 * n for n, value in enumerate(row)] for row in zip(*columns, strict=True)]
    content = "".join(",".join(map(str, row)) + "\n" for row in (names, *rows))
    try:
        alone, _ = read(content, observe=(str(len(names)),))
    except InputError:
        return
    series, _ = read(content, observe=(str(len(names)),), states=states)
    assert (series.time_column, series.labels) == (alone.time_column, alone.labels)
    assert series.observations.tolist() == alone.observations.tolist()


@pytest.mark.parametrize("cell", ["2024-01-0{0}/2024-01-0{0}", "2024010{}:0010", "0{}.01.2024 am"])
def test_times_that_cannot_be_read_are_not_passed_over_in_silence(read, cell):
    content = "span,y\n" + "".join(f"{cell.format(day)},{day}.5\n" for day in (1, 2, 5))
    assert "The times in column 'span' cannot be read" in read(content, observe=("y",))[1]
    assert "cannot be read" not in read(content, observe=("y",), time="none")[1]


def test_a_first_line_of_codes_is_named_as_a_possible_header(read):
    content = "90210,1000\n" + "".join(f"{day},{day}.5\n" for day in range(1, 6))
    assert "If it is a header, give --first-data-line 2." in read(content, observe=("2",))[1]
    series, _ = read(content, observe=("2",), first_data_line=2)
    assert series.observations[:, 0].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5]


def test_a_day_of_the_year_before_the_month_is_not_taken_for_the_month(read):
    content = "".join(f"2016 1 1 1 {h} {m} {h}.5\n" for h in (0, 1) for m in (0, 30))
    with pytest.raises(InputError, match=r"--time 1\+2\+3\+4\+5\+6 or --time 1\+3\+4\+5\+6"):
        read(content, observe=("7",))
    assert read(content, observe=("7",), time="1+3+4+5+6")[0].labels[1] == "2016-01-01T00:30:00"
    assert read(content, observe=("7",), time="none")[0].labels == ["1", "2", "3", "4"]
