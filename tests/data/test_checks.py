"""Readings that only the checks on the result tell apart."""

import io
import lzma
import zipfile

import pandas as pd
import pytest

from mrpf._base.errors import InputError
from mrpf._data import future_times


def table(header, *rows):
    return f"{header},y\n" + "".join(f"{row},{n + 0.5}\n" for n, row in enumerate(rows))


@pytest.mark.parametrize(
    ("header", "rows", "first", "step"),
    [
        ("year_week", ["2022-01", "2022-02", "2022-03"], "2022-01-03", "every week"),
        ("when", ["2022-01", "2022-02", "2022-03"], "2022-01", "every month"),
        ("when", ["2021-51", "2021-52", "2022-01"], "2021-12-20", "every week"),
        ("code", ["202151", "202152", "202201"], "2021-12-20", "every week"),
        ("epi_week", ["193051", "193052", "193053"], "1930-12-14", "every week"),
        ("week", ["2015w51", "2015w52", "2016w1"], "2015-12-17", "every week"),
        ("year", ["1998-99", "1999-00", "2000-01"], "1998", "every 1"),
        ("season", ["2003/2004", "2004/2005", "2005/2006"], "2003", "every 1"),
        ("season,week", ["2021/22,51", "2021/22,52", "2021/22,1"], "2021-12-20", "every week"),
        ("Report Year,MMWR week", ["2022,1", "2022,2", "2022,3"], "2022-01-02", "every week"),
        ("Year,Period", ["2021,M11", "2021,M12", "2022,M01"], "2021-11", "every month"),
        ("Month,Day", ["1,30", "1,31", "2,1"], "30", "every 1"),
        (
            "gauge,TAG",
            ["1975,20210227", "1975,20210228", "1975,20210301"],
            "2021-02-27",
            "every day",
        ),
        ('""', ["1981", "1982", "1983", "1987"], "1981", "every 1 but"),
        (
            "<DATE>,<TIME>",
            ["20220103,95500", "20220103,100000"],
            "2022-01-03T09:55:00",
            "5 minutes",
        ),
        ("sec,nanosec", ["1600000000,500000000", "1600000001,0"], "1600000000.5", "every 0.5"),
        ("time", ["00:59:59.5", "01:00:00.0"], "3599.5", "every 0.5"),
        ("date", ["11/1/2021", "12/1/2021", "1/1/2022", "2/1/2022"], "2021-11-01", "every month"),
        ("t,days", ["1,9", "2,3", "3,7", "4,1", "5,8"], "1", "every 1"),
    ],
)
def test_the_one_reading_whose_steps_make_sense_is_taken(read, header, rows, first, step):
    series, account = read(table(header, *rows), observe=("y",))
    assert series.labels[0] == first
    assert step in account.splitlines()[0]
    assert ("uneven" in account) == ("but" in step)


def test_weeks_of_52_carry_on_into_the_next_year(read):
    series, _ = read(table("week", "2015w51", "2015w52"), calendar="52-weeks")
    assert future_times(series, 2)[0] == ["2016-01-01", "2016-01-08"]


def test_a_mistyped_month_does_not_make_the_others_weeks(read):
    months = [f"{year}-{month:02}" for year in (2020, 2021) for month in range(1, 13)]
    with pytest.raises(InputError, match=r"Line 26.*'2021-13' is not a date"):
        read(table("when", *months, "2021-13"))


@pytest.mark.parametrize("name", ["x", "X", "week", "cases", "north"])
@pytest.mark.parametrize("role", ["states", "observed"])
def test_the_models_names_change_no_reading(read, role, name):
    rows = "".join(f"North,{n},{'X' if n < 5 else n},{10 * n}\n" for n in range(1, 13))
    series, _ = read("area,week,young,cases\n" + rows, observe=("4",), **{role: [name]})
    assert (series.time_column, series.observed) == ("week", ["cases"])
    assert series.observations[:, 0].tolist() == [10 * n for n in range(1, 13)]


def test_tabs_among_spaces_are_spaces(read):
    rows = "".join(f"1999 03 0{day}\t{day}.5\t9.1\n" for day in (1, 2, 3))
    series, _ = read(" 12.5\nYear Mnth Day rain heat\n" + rows, observe=("4",))
    assert (series.observed, series.labels[0]) == (["rain"], "1999-03-01")


def test_padded_commas_under_a_header_with_no_first_name_are_commas(read):
    rows = "".join(f"20010{month},   {month}.5,   -2.25\n" for month in (1, 2, 3))
    series, _ = read("Made from the 2005 data.\n\n,a,b\n" + rows, observe=("a",))
    assert (series.labels[0], series.observations[0, 0]) == ("2001-01", 1.5)


def test_a_list_of_cases_is_named_as_one(read):
    rows = [f"{n},{20 + 7 * n % 50},{'FM'[n % 2]},2021-03-0{1 + n // 3}\n" for n in range(12)]
    with pytest.raises(InputError, match="list of cases"):
        read("id,age,sex,onset\n" + "".join(rows))


@pytest.mark.parametrize(
    ("name", "cells", "values"),
    [
        ("Vol.", ["1.25K", "3K"], [1250, 3000]),
        ("y", ["9K", "1.1M"], [9e3, 1.1e6]),
        ("y", ["5%", "-0.5%"], [5, -0.5]),
    ],
)
def test_a_suffix_that_can_mean_one_thing_is_read(read, name, cells, values):
    series, _ = read(f"t,{name}\n1,{cells[0]}\n2,{cells[1]}\n", observe=(name,))
    assert series.observations[:, 0].tolist() == values


@pytest.mark.parametrize(
    ("cell", "message"),
    [("<5", "only the low values"), ("290K", "because of 'K'"), ("$4", r"'\$'")],
)
def test_a_cell_that_holds_a_number_is_never_offered_as_a_gap(read, cell, message):
    with pytest.raises(InputError, match=message) as caught:
        read(f"t,y\n1,7\n2,{cell}\n3,9\n")
    assert "--missing" not in str(caught.value)


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_archives_give_up_their_table(read):
    assert read(zipped(a="y\n4\n"))[0].observations[0, 0] == 4
    assert read(lzma.compress(b"y\n4\n"))[0].observations[0, 0] == 4
    with pytest.raises(InputError, match="--sheet"):
        read(two := zipped(a="y\n4\n", b="y\n5\n"))
    assert read(two, sheet="b")[0].observations[0, 0] == 5


def test_other_formats_are_named(read):
    pd.DataFrame({"y": [1]}).to_stata(content := io.BytesIO())
    for source, name in [(content.getvalue(), "Stata"), ("[[1,2],[3,4]]", "is JSON")]:
        with pytest.raises(InputError, match=name):
            read(source)


def test_periods_in_parquet_are_dates(read):
    frame = pd.DataFrame({"y": [1, 2]}, index=pd.period_range("2021-12", periods=2, freq="M"))
    assert read(frame.to_parquet())[0].labels == ["2021-12", "2022-01"]


def test_observed_names_find_a_header_only_where_nothing_else_reads(read):
    titled = "Flow of the river\ny\n2\n3\n5\n"
    with pytest.raises(InputError, match="--header-line 2"):
        read(titled)
    series, said = read(titled, observed=("y",))
    assert series.observations.ravel().tolist() == [2, 3, 5]
    assert "Flow of the river" in said
