from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrpf._base.errors import InputError
from mrpf._data import future_times


def table(*times):
    return "date,y\n" + "".join(f'"{time}",1\n' for time in times)


@pytest.mark.parametrize(
    ("spelt", "label"),
    [
        *[
            (spelt, "2024-01-31")
            for spelt in (
                *("2024/1/31", "31.01.2024", "1/31/2024", "31 Jan 2024", "January 31st, 2024"),
                *("Wed, 31 Jan 2024", "31-Jan-24", "2024年1月31日", "20240131", "31JAN2024"),
                "45322",
            )
        ],
        *[(spelt, "2024-04") for spelt in ("2024-04", "4/2024", "Apr 2024", "2024M04", "202404")],
        ("2024Q2", "2024-04"),
        ("Q2 2024", "2024-04"),
        ("2024-W05", "2024-01-29"),
        ("2024-01-31 14:30", "2024-01-31T14:30:00"),
        ("1/31/2024 12:30 AM", "2024-01-31T00:30:00"),
        ("2024-01-31T14:30:00.25", "2024-01-31T14:30:00.250"),
        ("2024-01-31T14:30:00-05:30", "2024-01-31T20:00:00Z"),
        ("20240131T143000Z", "2024-01-31T14:30:00Z"),
    ],
)
def test_dates_in_their_usual_spellings_become_iso(read, spelt, label):
    series, _ = read(table(spelt))
    assert series.labels == [label]
    assert series.dated


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.sets(st.dates(date(1950, 1, 1), date(2049, 12, 31)), min_size=1, max_size=5),
    st.sampled_from([("%d/%m/%y", "dmy"), ("%m-%d-%Y", "mdy"), ("%y.%m.%d", "ymd")]),
)
def test_dates_count_days_from_1970(read, days, form):
    series, _ = read(table(*(day.strftime(form[0]) for day in sorted(days))), date_order=form[1])
    assert [date(1970, 1, 1) + timedelta(time) for time in series.times] == sorted(days)


def test_the_hour_that_summer_time_repeats_is_an_even_step(read):
    _, account = read(table("2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00"))
    assert "every hour" in account


@pytest.mark.parametrize(
    "content", ["date,time,y\n2024-01-31,09:00,1\n", "year,month,y\n2024,1,1\n2024,2,1\n"]
)
def test_a_date_spread_over_columns_is_joined(read, content):
    assert read(content)[0].labels in (["2024-01-31T09:00:00"], ["2024-01", "2024-02"])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2024", "01/03/2024"], "Line 2.*--date-order dmy for 2024-02-01"),
        (["31/01/24"], "--date-order ymd for 2031-01-24"),
        (["Jan 24", "Jan 25"], "day or a year"),
        (["13/01/2024", "01/14/2024"], "Line 3.*not a date"),
        (["2023-02-28", "2023-02-29"], "Line 3.*not a date"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "Line 3.*time zone"),
        (["2024-01-01 10:00 EST"], "Line 2.*time zone"),
        (["10:00", "11:00"], "--time none"),
        ([1, 2, 2], "Line 4.*repeats line 3"),
        ([1, 3, 2], "Line 4.*earlier than 3 on line 3"),
        ([1, "", 3], "Line 3.*missing"),
    ],
)
def test_doubtful_times_are_refused_by_line(read, times, message):
    with pytest.raises(InputError, match=message):
        read(table(*times))


@pytest.mark.parametrize(
    ("times", "t0", "expected"),
    [
        ([10, 12, 13], None, 8),
        ([10], None, 9),
        ([10, 12], "10", 10),
        (["1971-01-01"], "1970-01-03", 2),
        (["1971-01-01"], 1970.0, 0),
    ],
)
def test_t0_is_one_gap_before_the_first_row_unless_given(read, times, t0, expected):
    assert read(table(*times), t0=t0)[0].t0 == expected


@pytest.mark.parametrize(
    ("time", "t0"), [(10, 11), (10, "nan"), (10, "1970-01-01"), ("1971-01-01", "5")]
)
def test_a_late_t0_or_one_of_the_wrong_kind_is_refused(read, time, t0):
    with pytest.raises(InputError, match="--t0"):
        read(table(time), t0=t0)


@pytest.mark.parametrize(
    ("times", "future"),
    [
        (["0.1", "0.2", "0.3"], ["0.4", "0.5"]),
        ([5], ["6", "7"]),
        (["2023-10", "2023-11", "2023-12"], ["2024-01", "2024-02"]),
        (["2023-11-30", "2023-12-31", "2024-01-31"], ["2024-02-29", "2024-03-31"]),
        (["2023-12-30", "2024-01-30"], ["2024-02-29", "2024-03-30"]),
        (["2023-07-15", "2023-10-15"], ["2024-01-15", "2024-04-15"]),
        (["2022-01-01", "2023-01-01"], ["2024-01-01", "2025-01-01"]),
        (["2024-01-05", *(f"2024-01-{d:02}" for d in range(8, 12))], ["2024-01-12", "2024-01-15"]),
        (["2024-01-01", "2024-01-08"], ["2024-01-15", "2024-01-22"]),
        (["2024-01-01 00:00", "2024-01-01 12:00"], ["2024-01-02T00:00:00", "2024-01-02T12:00:00"]),
    ],
)
def test_a_regular_series_is_called_even_and_carries_on(read, times, future):
    series, account = read(table(*times))
    labels, values = future_times(series, 2)
    assert labels == future
    assert values == pytest.approx(read(table(*future))[0].times)
    assert "uneven" not in account


def test_an_uneven_series_carries_on_at_its_commonest_step(read):
    series, _ = read(table(1, 3, 5, 6))
    assert future_times(series, 2)[0] == ["8", "10"]
    assert future_times(series, 0)[0] == []


@pytest.mark.parametrize(
    "zone", ["Asia/Tokyo", "America/New_York", "Europe/London", "Africa/Cairo"]
)
def test_local_midnights_keep_their_days_across_summer_time(read, zone):
    days = pd.bdate_range("2024-03-04", "2024-05-03")
    stamps = days.tz_localize(zone, nonexistent="shift_forward")
    for source in (table(*stamps), pd.Series(1.0, index=stamps)):
        series, _ = read(source, t0=str(stamps[0]))
        assert series.labels == list(days.strftime("%Y-%m-%d"))
        assert series.t0 == series.times[0]
        assert future_times(series, 2)[0] == ["2024-05-06", "2024-05-07"]


@pytest.mark.parametrize("step", [1_000_001, 333_333_333, 10**9])
def test_even_stamps_in_nanoseconds_are_called_even(read, step):
    stamps = 1_700_000_000_123_456_789 + step * np.arange(52)
    for times in (stamps[:50], stamps[:50].astype("datetime64[ns]")):
        for source in (table(*times), {"time": times, "y": np.ones(50)}):
            assert "uneven" not in read(source)[1]
    assert future_times(read(table(*stamps[:50]))[0], 2)[0] == list(map(str, stamps[50:]))
    assert "uneven" in read(table(*np.delete(stamps, 9)))[1]
