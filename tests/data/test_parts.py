from datetime import date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrpf._base.errors import InputError


def table(header, *times):
    return (f"{header},y\n" if header else "") + "".join(f"{time},0.5\n" for time in times)


@pytest.mark.parametrize(
    ("header", "times", "flag", "labels"),
    [
        ("Yr,Mn", ["2001,11", "2001,12"], None, ["2001-11", "2001-12"]),
        ("month,year", ["Dec,2001", "January,2002"], None, ["2001-12", "2002-01"]),
        ("year,quarter", ["2001,Q4", "2002,1"], None, ["2001-10", "2002-01"]),
        ("Year,day", ["2000,366", "2001,1"], None, ["2000-12-31", "2001-01-01"]),
        ("YEAR,WEEK", ["2014,53", "2015,1"], None, ["2014-12-28", "2015-01-04"]),
        ("YEAR,WEEK", ["2015,53", "2016,1"], None, ["2015-12-28", "2016-01-04"]),
        ("YEAR,WEEK", ["2015,52", "2016,1"], None, ["2015-12-27", "2016-01-03"]),
        ("YEAR,WEEK", ["2024,1", "2024,2"], None, ["2024-01-01", "2024-01-08"]),
        ("year,epiweek", ["2024,1", "2024,2"], None, ["2023-12-31", "2024-01-07"]),
        ("week", ["2014-W53", "2015-W01"], None, ["2014-12-28", "2015-01-04"]),
        ("week", ["202401", "202402"], None, ["2024-01-01", "2024-01-08"]),
        ("t", ["200112", "200201"], None, ["2001-12", "2002-01"]),
        ("t", ["200112.0", "200201.0"], None, ["2001-12", "2002-01"]),
        ("t", ["200112", "200113"], None, ["200112", "200113"]),
        ("", ["200112", "200201"], None, ["2001-12", "2002-01"]),
        ("datum", ["2024013123"], None, ["2024-01-31T23:00:00"]),
        ("t", ["1801011200"], None, ["1801011200"]),
        ("YY,MM,DD,hh,mm", ["98,05,02,03,10"], None, ["1998-05-02T03:10:00"]),
        ("year,doy,hour", ["2001,32,1430"], None, ["2001-02-01T14:30:00"]),
        ("year,month,day,time", ["2001,2,1,14:30"], None, ["2001-02-01T14:30:00"]),
        ("date,hour", ["20010131,23", "20010131,24"], None,
         ["2001-01-31T23:00:00", "2001-02-01T00:00:00"]),
        ("", ["2001,11", "2001,12", "2002,1"], None, ["2001-11", "2001-12", "2002-01"]),
        ("", ["2001,1,30", "2001,1,31"], None, ["2001-01-30", "2001-01-31"]),
        ("a,b", ["2001,4", "2002,1"], "a+b", ["2001-10", "2002-01"]),
        ("a,b", ["2001,365", "2002,1"], "1+2", ["2001-12-31", "2002-01-01"]),
        ("day,month,year", ["1.0,2.0,2001.0"], "day + month + year", ["2001-02-01"]),
        ("a+b", ["7"], "a+b", ["7"]),
        # Where one column is enough, another that only sounds like a part is left alone.
        ("year,mm", ["2001,3", "2002,7"], None, ["2001", "2002"]),
        ("year,doy", ["2001,95", "2002,91"], None, ["2001", "2002"]),
    ],
)  # fmt: skip
def test_a_time_in_parts_is_a_date(read, header, times, flag, labels):
    last = str(times[0].count(",") + 2)
    assert read(table(header, *times), time=flag, observe=(last,))[0].labels == labels


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.dates(date(1900, 1, 1), date(2090, 1, 1)), st.sampled_from([0, 6]))
def test_weeks_of_either_calendar_come_back_as_their_first_days(read, start, weekday):
    start -= timedelta((start.weekday() - weekday) % 7)
    days = [start + timedelta(weeks=n) for n in range(700)]
    # A week belongs to the year of its fourth day.
    middles = [(day + timedelta(3)).timetuple() for day in days]
    rows = [f"{middle.tm_year},{(middle.tm_yday + 6) // 7}" for middle in middles]
    assert read(table("year,week", *rows))[0].labels == list(map(str, days))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.sets(st.datetimes(datetime(1800, 1, 1), datetime(2099, 1, 1)), min_size=1, max_size=4),
    st.sampled_from([("year,month,day", "%Y,%m,%d"), ("year,doy", "%Y,%j"), ("date", "%Y-%m-%d")]),
)
def test_any_minute_comes_back_from_its_parts(read, moments, form):
    minutes = sorted({moment.replace(second=0, microsecond=0) for moment in moments})
    header = f"{form[0]},hour,minute"
    rows = [minute.strftime(f"{form[1]},%H,%M") for minute in minutes]
    series, _ = read(table(header, *rows), time=header.replace(",", "+"))
    assert list(map(datetime.fromisoformat, series.labels)) == minutes


@pytest.mark.parametrize(
    ("header", "times", "flag", "message"),
    [
        ("year,month", ["2001,12", "2001,13"], None, "Line 3, column 'month': '13'"),
        ("year,month", ["2001,12", "2002,"], None, "Line 3, column 'month'.*missing"),
        ("year,month,day", ["2001,2,30"], None, "Line 2.*not a date"),
        ("year,day", ["2001,365", "2001,366"], None, "Line 3.*no day 366"),
        ("year,week", ["2016,52", "2016,53"], None, "Line 3.*neither the ISO"),
        ("year,month", ["1,12", "2,1"], None, "Line 2.*not a year"),
        ("day,hour", ["1,5"], "day+hour", "Cannot make one time"),
        ("a,b", ["2001,20"], "a+b", "Cannot make one time"),
        ("year,week", ["2014,52", "2015,1", "2015,2"], "week", r"--time year\+week"),
        ("year,week", ["2014,52", "2015,1", "2015,2"], "year", r"--time year\+week"),
    ],
)
def test_parts_that_make_no_time_are_refused(read, header, times, flag, message):
    with pytest.raises(InputError, match=message):
        read(table(header, *times), time=flag, observe=("y",))
